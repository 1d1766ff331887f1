"""Three kinds of channel that a linear predictor misses, each rewritten as a few rows that it handles well.

*Held*: samples that repeat, from upsampling, dropouts or railing. The rows are each run's value and its length.

*Guided*: a coarse converter behind a gain and a slow filter, such as a DC blocker. Its steps cluster at multiples of
the gain while its levels drift. The rows are the converter's own counts, then the samples, which those predict.

*Interleaved*: a slower signal, joined up by straight lines. The rows are its own samples, then each phase in between.
"""

from __future__ import annotations

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.model.channels import Array

_STEPS_JUDGED = 2048
_BINS = 4096
MAX_PERIOD = 32


def some_steps(samples: Array) -> Array:
    stride = 1 + len(samples) // _STEPS_JUDGED | 1
    return samples[1::stride] - samples[:-1:stride]


def as_runs(samples: Array, steps: Array) -> Array | None:
    """Where far more steps are 0 than are ±1."""
    if np.count_nonzero(steps == 0) <= 0.02 * len(steps) + 2 * np.count_nonzero(np.abs(steps) == 1):
        return None
    starts = np.append(0, np.flatnonzero(np.diff(samples)) + 1)
    return np.stack([samples[starts], np.diff(starts, append=len(samples))]).astype(np.int32)


def from_runs(rows: Array, count: int) -> Array:
    if rows[1].min() < 1 or rows[1].sum(dtype=np.int64) != count:
        raise MalformedError("a channel's runs do not add up")
    return np.repeat(rows[0], rows[1])


def with_guide(samples: Array, steps: Array) -> Array | None:
    """Where the spectrum of the steps' histogram falls away and then peaks again, as a comb's does."""
    sizes = np.sort(np.abs(steps))
    if len(steps) < 256 or sizes[-len(steps) // 20] < 4:
        return None
    unit = 1 + int(sizes[-len(steps) // 20]) // (_BINS // 8)
    spectrum = np.fft.rfft(np.bincount((steps + unit // 2) // unit & _BINS - 1, minlength=_BINS)).real / len(steps)
    valley = int((spectrum < 0.3).argmax())
    if not valley or spectrum[valley:].max() < 0.6:
        return None
    peak = valley + int(np.argmax(spectrum[valley:] > 0.85 * spectrum[valley:].max()))
    gain = unit * _BINS / (peak + int(np.argmax(spectrum[peak : peak + valley + 1])))
    for _ in range(2):
        counts = np.rint(steps / gain)
        gain = float((counts * steps).sum() / max((counts * counts).sum(), 1)) or gain
    guide = np.cumsum(np.rint(np.diff(samples, prepend=samples[0]) / gain))
    return np.stack([guide, samples]).astype(np.int32) if np.abs(guide).max() <= CODE_LIMIT else None


def as_phases(samples: Array) -> tuple[Array, int] | None:
    """Where the signal bends only at every so many samples. The rows come with how many samples were put in front."""
    first = max(len(samples) // 2 - _STEPS_JUDGED // 2, 0)
    bends = np.abs(np.diff(samples[first : first + _STEPS_JUDGED], 2))
    corners = first + 1 + np.flatnonzero(bends > 2)  # Rounding alone bends a line by up to 2.
    if len(corners) < 16 or len(corners) > 0.51 * len(bends):
        return None
    period = int(np.gcd.reduce(np.diff(corners)))
    if not 2 <= period <= MAX_PERIOD:
        return None
    skip = int(-corners[0] % period)
    padded = np.pad(samples, (skip, -(skip + len(samples)) % period), "edge")
    return np.ascontiguousarray(padded.reshape(-1, period).T), skip
