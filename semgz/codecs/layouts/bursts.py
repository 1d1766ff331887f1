"""The burst period of a cyclic contraction (Trabuco et al. 2018).

The signal is rectified and low-pass filtered to an envelope. A burst is a stretch where the envelope stands well above
its resting level, and the period is the mean distance between the bursts' peaks. The paper names no filter, and the
right one depends on the pace, so several widths are tried and the one that gives the steadiest rhythm is kept.
"""

from __future__ import annotations

import math

import numpy as np

from semgz._errors import TargetError
from semgz._model import Array

SHORTEST_PERIOD = 32
_NARROWEST_SECONDS = 0.05
_NARROWEST_CROSSINGS = 24
"""Without a rate, the narrowest filter spans this many zero crossings: about 0.1 s of surface EMG."""
_BASELINE_SAMPLES = 512
_LEAST_CONTRAST = 2.5
"""Between the active and the resting envelope. Steady noise stays under 2."""
_REST_PERCENTILE, _ACTIVE_PERCENTILE = 10, 97
_ONSET, _RELEASE = 0.4, 0.2
"""A burst reaches `_ONSET` of the way from rest to active, and lasts while it is above `_RELEASE` of the way."""


def burst_period(signal: Array, rate: float | None) -> int:
    """In samples. Raises `TargetError` where there are not two bursts."""
    values = signal.astype(np.float64)
    values -= _moving_mean(values, _BASELINE_SAMPLES)
    rectified = np.abs(values)
    width = _narrowest_width(values, rate)
    rhythms = []
    while 4 * width <= len(values):
        intervals = np.diff(burst_peaks(_moving_mean(_moving_mean(rectified, width), width)))
        if len(intervals) and intervals.mean() >= SHORTEST_PERIOD:
            rhythms.append(intervals)
        width *= 2
    if not rhythms:
        raise TargetError("the layout burst needs two or more bursts of activity and found none; use square or auto")
    return round(float(min(rhythms, key=_unsteadiness).mean()))


def burst_peaks(envelope: Array) -> list[int]:
    """Where each burst is highest."""
    rest, active = np.percentile(envelope, [_REST_PERCENTILE, _ACTIVE_PERCENTILE])
    if active <= _LEAST_CONTRAST * rest:
        return []
    raised = envelope > rest + _RELEASE * (active - rest)
    stretches = np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2)
    peaks = (int(start + envelope[start:stop].argmax()) for start, stop in stretches)
    return [peak for peak in peaks if envelope[peak] >= rest + _ONSET * (active - rest)]


def _narrowest_width(values: Array, rate: float | None) -> int:
    crossings = np.count_nonzero(np.diff(values > 0))
    width = _NARROWEST_SECONDS * rate if rate else _NARROWEST_CROSSINGS * len(values) / max(crossings, 1)
    return max(round(width), SHORTEST_PERIOD)


def _unsteadiness(intervals: Array) -> float:
    """The intervals' relative spread, plus a doubt that shrinks as they grow in number."""
    return float(intervals.std() / intervals.mean()) + 0.5 / math.sqrt(len(intervals))


def _moving_mean(values: Array, width: int) -> Array:
    sums = np.cumsum(np.pad(values, (width // 2 + 1, (width - 1) // 2), "symmetric"))
    return (sums[width:] - sums[:-width]) / width
