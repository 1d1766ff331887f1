"""The burst period of a cyclic contraction (Trabuco et al. 2018).

The signal is rectified and low-pass filtered to an envelope. A burst is a stretch where the envelope stands well above
its resting value, and the period is the mean distance between the bursts' peaks. The paper names no filter, and the
right one depends on the pace, so several widths are tried and the one that gives the steadiest rhythm is kept.
"""

from __future__ import annotations

import math

import numpy as np

from semgz.base.errors import TargetError
from semgz.model.channels import Array

_SHORTEST_PERIOD = 32
_NARROWEST_SECONDS = 0.05
_NARROWEST_CROSSINGS = 24
"""Without a rate, the narrowest filter spans this many zero crossings: about 0.1 s of surface EMG."""
_BASELINE_SAMPLES = 512
_CLEAR_CONTRAST, _FAINT_CONTRAST = 4.0, 2.0
"""Of the active envelope to the resting one. A held contraction wavers by up to 3.5, but not in a steady rhythm."""
_STEADY = 0.3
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
        intervals = _burst_intervals(_moving_mean(_moving_mean(rectified, width), width))
        if intervals is not None:
            rhythms.append(intervals)
        width *= 2
    if not rhythms:
        raise TargetError("the layout burst needs two or more bursts of activity and found none; use square or auto")
    return round(float(min(rhythms, key=_unsteadiness).mean()))


def _burst_intervals(envelope: Array) -> Array | None:
    """The distances between the bursts' peaks, if there are bursts."""
    rest, active = np.percentile(envelope, [_REST_PERCENTILE, _ACTIVE_PERCENTILE])
    if active <= _FAINT_CONTRAST * rest:
        return None
    raised = envelope > rest + _RELEASE * (active - rest)
    stretches = np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2)
    peaks = np.array([start + envelope[start:stop].argmax() for start, stop in stretches], np.int64)
    intervals = np.diff(peaks[envelope[peaks] >= rest + _ONSET * (active - rest)])
    if len(intervals) == 0 or intervals.mean() < _SHORTEST_PERIOD:
        return None
    return intervals if active > _CLEAR_CONTRAST * rest or _unsteadiness(intervals) < _STEADY else None


def _narrowest_width(values: Array, rate: float | None) -> int:
    crossings = int(np.count_nonzero(np.diff(values > 0)))
    width = _NARROWEST_SECONDS * rate if rate else _NARROWEST_CROSSINGS * len(values) / max(crossings, 1)
    return max(round(width), _SHORTEST_PERIOD)


def _unsteadiness(intervals: Array) -> float:
    """The intervals' relative spread, plus a doubt that shrinks as they grow in number."""
    return float(intervals.std() / intervals.mean()) + 0.5 / math.sqrt(len(intervals))


def _moving_mean(values: Array, width: int) -> Array:
    sums = np.cumsum(np.pad(values, (width // 2 + 1, (width - 1) // 2), "symmetric"))
    return (sums[width:] - sums[:-width]) / width
