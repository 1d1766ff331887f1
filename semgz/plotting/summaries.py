"""What is drawn of a channel, gathered in one pass: its envelope over time and its Welch spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semgz.model.channels import Array, Channel, Samples, physical, sweep
from semgz.model.measures import Meter

_BINS = 1200
"""About one for each column of pixels."""
_MOST_DRAWN_SINGLY = 4 * _BINS
_MOST_SEGMENTS = 1024
_SEGMENT_SECONDS, _SEGMENT_WITHOUT_RATE = 0.5, 512
_SHORTEST_SEGMENT, _USUAL_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 8, 256, 8192
_LARGEST_DRAWN = 1e140
"""Beyond this a square leaves float64, so the value is drawn as a gap."""


class Envelope:
    """The least and greatest value, the mean and the standard deviation, in bins of `width` samples."""

    def __init__(self, count: int) -> None:
        self.width = 1 if count <= _MOST_DRAWN_SINGLY else math.ceil(count / _BINS)
        firsts = np.arange(0, count, self.width)
        self.centres = (firsts + np.minimum(firsts + self.width, count) - 1) / 2
        self.low, self.high = np.full((2, len(firsts)), np.nan)
        self._sums = np.zeros((3, len(firsts)))
        self._origin = math.nan

    def add(self, start: int, values: Array) -> None:
        bins = slice(start // self.width, (start + len(values) - 1) // self.width + 1)
        edges = np.maximum(np.arange(bins.start, bins.stop) * self.width - start, 0)
        low, high = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
        counts = np.diff(edges, append=len(values))
        if has_gaps := np.isnan(low).any():
            low, high = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
            counts = np.add.reduceat(~np.isnan(values), edges)
        self.low[bins], self.high[bins] = np.fmin(self.low[bins], low), np.fmax(self.high[bins], high)
        if math.isnan(self._origin):
            self._origin = np.fmin.reduce(low)  # Sums about a near value survive a large DC offset.
        centred = np.nan_to_num(values - self._origin) if has_gaps else values - self._origin
        self._sums[:, bins] += counts, np.add.reduceat(centred, edges), np.add.reduceat(centred * centred, edges)

    def spread(self) -> tuple[Array, Array]:
        """One standard deviation either side of the mean."""
        mean, square = self._sums[1:] / np.where(self._sums[0] > 0, self._sums[0], np.nan)
        deviation, mean = np.sqrt(np.maximum(square - mean * mean, 0)), mean + self._origin
        return np.maximum(mean - deviation, self.low), np.minimum(mean + deviation, self.high)

    def limits(self) -> tuple[float, float]:
        return (0.0, 0.0) if math.isnan(self._origin) else (float(np.nanmin(self.low)), float(np.nanmax(self.high)))


class Spectrum:
    """Welch's mean of Hann-windowed periodograms. The segments overlap by half, or are spread over a long channel."""

    def __init__(self, count: int, rate: float | None) -> None:
        wanted = max(rate * _SEGMENT_SECONDS, _USUAL_SHORTEST_SEGMENT) if rate else _SEGMENT_WITHOUT_RATE
        self._length = 1 << round(math.log2(max(min(wanted, count / 4, _LONGEST_SEGMENT), _SHORTEST_SEGMENT)))
        self._hop = max(self._length // 2, count // _MOST_SEGMENTS)
        self._window, self._rate = np.hanning(self._length + 1)[:-1], rate or 1.0
        self.frequencies = np.fft.rfftfreq(self._length, 1 / self._rate)[1:]
        self._power, self._segments = np.zeros(len(self.frequencies)), 0
        self._held, self._next = np.zeros(0), 0

    def add(self, start: int, values: Array) -> None:
        """Stretches come in order. A segment with a gap is left out."""
        values = values[max(self._next - start, 0) :]
        values = np.concatenate([self._held, values]) if len(self._held) else values
        count = max((len(values) - self._length) // self._hop + 1, 0)
        self._held, self._next = values[count * self._hop :].copy(), self._next + count * self._hop
        if count:
            segments = np.lib.stride_tricks.sliding_window_view(values, self._length)[:: self._hop]
            segments = segments - segments.mean(axis=1, keepdims=True)
            transforms = np.fft.rfft(segments[~np.isnan(segments[:, 0])] * self._window)[:, 1:]
            self._power += (transforms.real**2 + transforms.imag**2).sum(axis=0)
            self._segments += len(transforms)

    def density(self) -> Array:
        """One-sided, in the unit squared for each hertz. It is NaN where there is no power, to suit a log scale."""
        density = 2 * self._power / (max(self._segments, 1) * self._rate * np.square(self._window).sum())
        return np.where(density > 0, density, np.nan)


@dataclass(frozen=True)
class Trace:
    envelope: Envelope
    spectrum: Spectrum


@dataclass(frozen=True)
class Summary:
    channel: Channel
    first: int
    """Its first sample's number in the whole recording."""
    traces: dict[str, Trace]
    """`decoded` alone, or `source`, `decoded` and `error`."""
    meter: Meter

    @property
    def reference(self) -> Trace:
        return next(iter(self.traces.values()))

    @property
    def times(self) -> Array:
        """Of the envelopes' bins, in seconds or else in samples."""
        return np.asarray((self.first + self.reference.envelope.centres) / (self.channel.rate or 1))


def summarise(decoded: Samples, source: Samples | None, firsts: Sequence[int]) -> list[Summary]:
    roles = ("decoded",) if source is None else ("source", "decoded", "error")
    summaries = [
        Summary(
            channel,
            first,
            {role: Trace(Envelope(channel.n_samples), Spectrum(channel.n_samples, channel.rate)) for role in roles},
            Meter(channel, spectra=False, band=False),
        )
        for channel, first in zip(decoded.channels, firsts, strict=True)
    ]
    for indices, start, stop in sweep(decoded.channels):
        originals = source.columns(indices, start, stop) if source else []
        for place, (index, raw) in enumerate(zip(indices, decoded.columns(indices, start, stop), strict=True)):
            values = {"decoded": _drawable(decoded.channels[index], raw)}
            if source:
                values["source"] = _drawable(source.channels[index], originals[place])
                values["error"] = values["decoded"] - values["source"]
                summaries[index].meter.add(values["source"], values["decoded"])
            for role, trace in summaries[index].traces.items():
                trace.envelope.add(start, values[role])
                trace.spectrum.add(start, values[role])
    return summaries


def _drawable(channel: Channel, raw: Array) -> Array:
    values = physical(channel, raw)
    if not -_LARGEST_DRAWN < values.min() <= values.max() < _LARGEST_DRAWN:
        values[~(np.abs(values) < _LARGEST_DRAWN)] = np.nan
    return values
