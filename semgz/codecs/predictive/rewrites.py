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
_FEWEST_STEPS = 256
_BINS = 4096
MAX_PERIOD = 32


class Rewriter:
    """Takes a quick look at all of a block's channels at once, and then rewrites those that seem to be of a kind."""

    def __init__(self, codes: Array) -> None:
        stride = 1 + codes.shape[1] // _STEPS_JUDGED | 1
        self._codes, self._steps = codes, codes[:, 1::stride] - codes[:, :-1:stride]
        sizes, count = np.abs(self._steps), self._steps.shape[1]
        self._is_held = (sizes == 0).sum(axis=1) > 0.02 * count + 2 * (sizes == 1).sum(axis=1)
        self._gains = _comb_gains(self._steps, sizes) if count >= _FEWEST_STEPS else {}
        self._first = max(codes.shape[1] // 2 - _STEPS_JUDGED // 2, 0)
        bends = np.abs(np.diff(codes[:, self._first : self._first + _STEPS_JUDGED], 2))
        self._corners = bends > 2  # Rounding alone bends a line by up to 2.
        corners = self._corners.sum(axis=1)
        self._has_lines = (corners >= 16) & (corners <= 0.51 * bends.shape[1])

    def as_runs(self, channel: int) -> Array | None:
        """Return the rows of a held channel, in which far more steps are 0 than are ±1."""
        if not self._is_held[channel]:
            return None
        samples = self._codes[channel]
        starts = np.append(0, np.flatnonzero(np.diff(samples)) + 1)
        return np.stack([samples[starts], np.diff(starts, append=len(samples))]).astype(np.int32)

    def with_guide(self, channel: int) -> Array | None:
        """Return the rows of a guided channel."""
        if channel not in self._gains:
            return None
        samples, steps, gain = self._codes[channel], self._steps[channel], self._gains[channel]
        for _ in range(2):
            counts = np.rint(steps / gain)
            gain = float((counts * steps).sum() / max((counts * counts).sum(), 1)) or gain
        guide = np.cumsum(np.rint(np.diff(samples, prepend=samples[0]) / gain))
        return np.stack([guide, samples]).astype(np.int32) if np.abs(guide).max() <= CODE_LIMIT else None

    def as_phases(self, channel: int) -> tuple[Array, int] | None:
        """Return the rows of a channel that bends only at every so many samples, and how many were put in front."""
        if not self._has_lines[channel]:
            return None
        samples, corners = self._codes[channel], self._first + 1 + self._corners[channel].nonzero()[0]
        period = int(np.gcd.reduce(corners[1:] - corners[:-1]))
        if not 2 <= period <= MAX_PERIOD:
            return None
        skip = int(-corners[0] % period)
        padded = np.pad(samples, (skip, -(skip + len(samples)) % period), "edge")
        return np.ascontiguousarray(padded.reshape(-1, period).T), skip


def _comb_gains(steps: Array, sizes: Array) -> dict[int, float]:
    """Return the rough gain of each channel whose steps' histogram is a comb: its spectrum falls, and peaks again."""
    rank = steps.shape[1] + -steps.shape[1] // 20
    large = np.partition(sizes, rank, axis=1)[:, rank]
    channels = (large >= 4).nonzero()[0]
    units = 1 + large[channels, None] // (_BINS // 8)
    bins = ((steps[channels] + units // 2) // units & _BINS - 1) + _BINS * np.arange(len(channels))[:, None]
    counts = np.bincount(bins.ravel(), minlength=_BINS * len(channels)).reshape(-1, _BINS)
    spectra, gains = np.fft.rfft(counts).real / steps.shape[1], {}
    for channel, unit, spectrum in zip(channels.tolist(), units.ravel().tolist(), spectra, strict=True):
        valley = int((spectrum < 0.3).argmax())
        if valley and (highest := spectrum[valley:].max()) >= 0.6:
            peak = valley + int(np.argmax(spectrum[valley:] > 0.85 * highest))
            gains[channel] = unit * _BINS / (peak + int(np.argmax(spectrum[peak : peak + valley + 1])))
    return gains


def from_runs(rows: Array, count: int) -> Array:
    if rows[1].min() < 1 or rows[1].sum(dtype=np.int64) != count:
        raise MalformedError("a channel's runs do not add up")
    return np.repeat(rows[0], rows[1])
