"""A channel's error as an analyst meets it: in the EMG band, with and without mains hum, second by second.

`spec/band-measure.md` defines every figure here. A signal has three *views*: band-passed, then also notched at 50 Hz,
and instead at 60 Hz. Arrays of views have those as their first axis.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from semgz.model.channels import Array, Channel

MAINS = (50, 60)
HIGHEST_FIGURE = 10_000.0
"""In percent. A silent second that decodes with any error would otherwise have no finite figure."""
MARGIN_SECONDS = 2
"""Filtered on either side of the seconds that are measured, for the filters to settle in."""
_BLOCK_SECONDS = 12
_FAINTEST_RINGING = 1e-6
_SCRAPS_A_SECOND = 10
_LOW_EDGE, _HIGH_EDGE, _HIGHEST_SHARE_OF_RATE = 20.0, 450.0, 0.45
_NOTCH_QUALITY = 30
_LOWEST_RATE, _HIGHEST_RATE, _STAND_IN_RATE = 100, 200_000, 1000
_NO_FILTER = (1.0, 0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Band:
    """The filters and the length of a second at one rate. A filter's section is `b0, b1, b2, a1, a2`."""

    second: int
    """In samples."""
    edges: tuple[float, float] | None
    """In Hz; None where the rate is unknown or has no EMG band, and the filters of 1,000 Hz stand in."""
    sections: Array
    notches: Array

    def views(self, signal: Array) -> Array:
        """Return the three views of a signal, with its gaps (NaN) bridged by straight lines."""
        from semgz.model.filters import zero_phase_views  # Loads numba, which opening an archive does not need.

        gaps = np.isnan(signal)
        if gaps.all() or not signal.any():
            return np.zeros((1 + len(MAINS), len(signal)))
        if gaps.any():
            signal = np.interp(np.arange(len(signal)), np.flatnonzero(~gaps), signal[~gaps])
        return zero_phase_views(np.ascontiguousarray(signal), self.sections, self.notches)

    def energies(self, views: Array, gaps: Array) -> Array:
        """Return each view's sum of squares in each second, the last perhaps short, without the `gaps`."""
        views = np.where(gaps, 0, views) if gaps.any() else views
        whole = views.shape[1] // self.second * self.second
        seconds, rest = views[:, :whole].reshape(len(views), -1, self.second), views[:, None, whole:]
        parts = [np.einsum("vst,vst->vs", part, part) for part in (seconds, rest) if part.size]
        return np.concatenate(parts, axis=1)

    def changed_seconds(self, errors: Array) -> Array:
        """Mark each second in which any sample has an error."""
        return np.asarray(np.logical_or.reduceat(errors != 0, np.arange(0, len(errors), self.second)))

    def ends_in_a_scrap(self, count: int) -> bool:
        """Say whether `count` samples end in a part of a second that is too short to have a figure of its own."""
        return count > self.second and 0 < count % self.second < self.second / _SCRAPS_A_SECOND

    def figures(self, source: Array, error: Array, errors: Array) -> Array:
        """Return each second's PRD in its worst view, from the energies of both and from each sample's error."""
        changed = self.changed_seconds(errors)
        source, error = reference_energies(source, changed), error.copy()
        if self.ends_in_a_scrap(len(errors)):
            source[:, -1], error[:, -1] = source[:, -2:].sum(axis=1), error[:, -2:].sum(axis=1)
        return np.asarray(percent(error, source).max(axis=0) * with_neighbours(changed))

    def power_gain(self, cycles_per_sample: Array) -> Array:
        """Return what the band-pass, run both ways, multiplies the power at each frequency by."""
        delay = np.cos(2 * np.pi * cycles_per_sample) - 1j * np.sin(2 * np.pi * cycles_per_sample)
        b0, b1, b2, a1, a2 = self.sections.T[:, :, None]
        response = ((b0 + delay * (b1 + delay * b2)) / (1 + delay * (a1 + delay * a2))).prod(axis=0)
        return np.asarray((response.real**2 + response.imag**2) ** 2)


@lru_cache(64)
def band_at(rate: float | None) -> Band:
    """Return the band of a channel with this rate."""
    if rate is None or not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        second = _LOWEST_RATE if rate and rate < _LOWEST_RATE else _STAND_IN_RATE
        return Band(second, None, band_at(_STAND_IN_RATE).sections, np.array([_NO_FILTER] * len(MAINS)))
    low, high = _LOW_EDGE, min(_HIGH_EDGE, _HIGHEST_SHARE_OF_RATE * rate)
    notches = [_notch(mains / rate) if mains < rate / 2 else _NO_FILTER for mains in MAINS]
    return Band(round(rate), (low, high), _butterworth(low / rate, high / rate), np.array(notches))


def _butterworth(low: float, high: float) -> Array:
    """Return the band-pass of order 4 between two edges in cycles a sample. scipy's own design aborts under Wine."""
    low, high = math.tan(math.pi * low), math.tan(math.pi * high)
    width, sections = high - low, []
    for angle in (5 * math.pi / 8, 7 * math.pi / 8):
        centre = cmath.rect(width / 2, angle)
        spread = cmath.sqrt(centre * centre - low * high)
        for pole in (centre + spread, centre - spread):
            a, b = -2 * pole.real, abs(pole) ** 2
            sections.append(np.array([width, 0, -width, 2 * (b - 1), 1 - a + b]) / (1 + a + b))
    return np.array(sections)


def _notch(cycles_per_sample: float) -> tuple[float, ...]:
    """Return the section that `scipy.signal.iirnotch` designs."""
    gain = 1 / (1 + math.tan(math.pi * cycles_per_sample / _NOTCH_QUALITY))
    turn = -2 * gain * math.cos(2 * math.pi * cycles_per_sample)
    return gain, turn, gain, turn, 2 * gain - 1


@dataclass(frozen=True)
class Seconds:
    """Some consecutive seconds of one channel. Energies are sums of squares in the channel's unit."""

    first: int
    source: Array
    error: Array
    """Both views x seconds."""
    decoded: Array
    """The energy of the band-passed decoded signal."""
    figures: Array
    """The PRD of each second in its worst view, in percent."""
    passed: Array
    """The band-passed source and error themselves, as two rows, with NaN at gaps."""


class BandMeter:
    """Measures one channel in the band, from consecutive stretches of any length. It holds about 16 seconds."""

    def __init__(self, channel: Channel) -> None:
        self.band, self._count = band_at(channel.rate), channel.n_samples
        self.source, self.error = np.zeros((2, 1 + len(MAINS)))
        """Each view's energy so far."""
        self.worst_second = 0.0
        self._held: list[Array] = []
        self._held_from = self._held_to = self._done = 0

    @property
    def band_prd(self) -> float:
        """The whole channel's PRD in its worst view, in percent."""
        return float(percent(self.error, self.source).max())

    def add(self, source: Array, decoded: Array) -> list[Seconds]:
        """Take the next values, in the channel's unit, and return the seconds that can now be measured."""
        pair = np.empty((2, len(source)))
        with np.errstate(all="ignore"):
            pair[0] = source
            if (gaps := ~np.isfinite(np.subtract(decoded, source, out=pair[1]))).any():
                pair[:, gaps] = [[np.nan], [0.0]]
        self._held.append(pair)
        self._held_to += len(source)
        block, margin, measured = _BLOCK_SECONDS * self.band.second, MARGIN_SECONDS * self.band.second, []
        while self._done < self._count and self._held_to >= min(self._done + block + margin, self._count):
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held, axis=1)
            before = self._done - self._held_from
            measured.append(self._measure(held[:, : before + block + margin], slice(before, before + block)))
            self._done += block
            self._held, self._held_from = [held[:, before + block - margin :]], self._done - margin
        if measured:
            # A copy lets go of the samples that are done with.
            self._held = [self._held[0].copy()] if self._done < self._count else []
        return measured

    def _measure(self, window: Array, block: slice) -> Seconds:
        band, gaps = self.band, np.isnan(window[0])
        own = slice(block.start // band.second, block.stop // band.second)
        with np.errstate(all="ignore"):
            views = band.views(window[0]), band.views(window[1])
            source, error = (band.energies(each, gaps) for each in views)
            passed = np.stack([each[0, block] for each in views])
            decoded = band.energies((passed[0] + passed[1])[None], gaps[block])[0]
            self.source, self.error = self.source + source[:, own].sum(axis=1), self.error + error[:, own].sum(axis=1)
            figures = band.figures(source, error, window[1])[own]
        self.worst_second = max(self.worst_second, float(figures.max()))
        if gaps.any():
            passed[:, gaps[block]] = np.nan
        return Seconds(self._done // band.second, source[:, own], error[:, own], decoded, figures, passed)


def with_neighbours(seconds: Array) -> Array:
    """Return the largest of each second's value and its two neighbours', along the last axis."""
    largest = seconds.copy()
    np.maximum(largest[..., 1:], seconds[..., :-1], out=largest[..., 1:])
    np.maximum(largest[..., :-1], seconds[..., 1:], out=largest[..., :-1])
    return largest


def reference_energies(source: Array, changed: Array) -> Array:
    """Return what each second's error is measured against: the source's energy.

    A second that is not `changed` has no error but what rings into it, which must not be held against sheer silence.
    """
    return np.where(changed, source, np.maximum(source, _FAINTEST_RINGING * with_neighbours(source)))


def percent(error: Array, source: Array) -> Array:
    """Return the PRD for each pair of energies: 0 with no error, and never above `HIGHEST_FIGURE`."""
    with np.errstate(all="ignore"):
        return np.where(error == 0, 0, np.fmin(100 * np.sqrt(error / source), HIGHEST_FIGURE))
