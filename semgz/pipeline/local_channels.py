"""One channel of one chunk under `local_prd=`: what error each second is allowed, and what error it has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from semgz.grid import Grid, Patches, Span, exact_grid
from semgz.grid.levels import distinct
from semgz.grid.mapping import Mode
from semgz.grid.patches import bit_patterns, hold_across
from semgz.model.band import MARGIN_SECONDS, band_at, near_an_error
from semgz.model.channels import Array, Channel, physical
from semgz.pipeline.chunks import native
from semgz.pipeline.local_steps import bin_weights
from semgz.pipeline.lossy_chunks import Outcome, gaps_in, patch_outside

_EXACT_BELOW = 0.15
"""An allowed mean squared error, in the converter's counts, under which rounding to them costs more than exactness."""
_NEARLY_EXACT_BELOW = 2.0
"""The same, under which lossless coding of the whole chunk is worth a try."""
_BINS_JUDGED = 64
_SAFETY = 0.9995
_SEAM_SHARE, _SEAM_RESERVE = 0.92, 0.03
"""Of a second's allowance. A chunk's first and last second get the first, times their share of its samples, plus the
second. The rest is room for the other chunk's error, which is not known yet."""


@dataclass(frozen=True)
class Stretch:
    """A chunk's samples `start:stop`, and the whole seconds `first:last` around them that its filters need."""

    start: int
    stop: int
    first: int
    last: int
    second: int

    @classmethod
    def around(cls, span: tuple[int, int], channel: Channel) -> Stretch:
        (start, stop), second = span, band_at(channel.rate).second
        first = max(start // second - MARGIN_SECONDS, 0) * second
        return cls(start, stop, first, min((-(-stop // second) + MARGIN_SECONDS) * second, channel.n_samples), second)

    @property
    def seconds(self) -> range:
        """The numbers of the seconds that the chunk has a part in."""
        return range(self.start // self.second, -(-self.stop // self.second))

    @property
    def edges(self) -> Array:
        """Where those parts begin and end, in the chunk."""
        return (
            np.clip(np.arange(self.seconds.start, self.seconds.stop + 1) * self.second, self.start, self.stop)
            - self.start
        )

    @property
    def own_samples(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)

    @property
    def own_seconds(self) -> slice:
        return slice(self.seconds.start - self.first // self.second, self.seconds.stop - self.first // self.second)


class LocalChannel:
    """Errors are squared, summed and in codes. `around` holds the raw values of the whole `stretch`.

    `share` is the bound as a fraction, `mean` the whole channel's, and `strictness` scales each second's allowance.
    """

    def __init__(
        self, channel: Channel, around: Array, stretch: Stretch, share: float, mean: float, strictness: Array
    ) -> None:
        self._channel, self._stretch, self._band = channel, stretch, band_at(channel.rate)
        around, lengths = native(around), np.diff(stretch.edges)
        self._gaps_around = gaps_in(channel, around)
        self.column, self._gaps = around[stretch.own_samples], self._gaps_around[stretch.own_samples]
        values = physical(channel, around)
        values[self._gaps_around] = np.nan
        own_values = values[stretch.own_samples]

        starts = np.arange(0, len(values), stretch.second)
        self._flat = ~(np.fmin.reduceat(values, starts) < np.fmax.reduceat(values, starts))[stretch.own_seconds]
        whole_lengths = np.diff(starts, append=len(values))[stretch.own_seconds]
        in_band = self._band.energies(self._band.views(values), self._gaps_around)[:, stretch.own_seconds]
        allowed, budget = share**2 * in_band * strictness, share**2 * np.nansum(np.square(own_values - mean))
        # The white noise that would use up either allowance, as a mean square.
        white = allowed.min(axis=0) / whole_lengths / bin_weights(channel.rate, _BINS_JUDGED).mean()
        white = np.minimum(white, budget / max(lengths @ ~self._flat, 1))

        span = Span.of(self.column, self._gaps)
        self.codes, self._grid = span.on_steps(span.finest_step)
        count = unit = span.finest_step
        if counted := _on_converters_grid(self.column, self._gaps):
            count = max(abs(counted[1].line.gain), unit)
        in_counts = white / (count * channel.gain) ** 2
        self.is_nearly_exact = bool(np.median(in_counts) < _NEARLY_EXACT_BELOW)
        """Whether lossless coding may well be smaller."""
        self.exact = self._flat | (in_counts < _EXACT_BELOW)
        """For each second."""
        if counted and (self.exact & ~self._flat).any():
            (self.codes, self._grid), unit = counted, count
        self._unit = unit * abs(channel.gain)
        self.allowed = _SAFETY * allowed * self._portions(lengths / whole_lengths) / self._unit**2
        """Views x seconds."""
        self.budget = _SAFETY * budget / self._unit**2
        """For the whole chunk, unfiltered."""
        self._source_levels = distinct(self.codes)[0] if self._grid.mode == Mode.CORRECTED else None
        self.make_exact(self.exact)

    def make_exact(self, seconds: Array) -> None:
        """Have more seconds decode exactly: by patches if they are flat or off the grid, and else by the residual."""
        self.exact, lengths = self.exact | seconds, np.diff(self._stretch.edges)
        self._by_residual = np.repeat(self.exact, lengths)
        if self.exact.any():
            off_grid = bit_patterns(self._grid.values(self.codes, self.column.dtype)) != bit_patterns(self.column)
            patched = (self._by_residual & off_grid) | np.repeat(self._flat, lengths)
            patched[self._grid.patches.positions] = True
            self._grid = replace(self._grid, patches=Patches.of(self.column, patched))
            self._by_residual &= ~patched

    def settled(self, decoded: Array) -> Array:
        """Return the codec's codes with the exact seconds put back, as the residual layer will."""
        return np.where(self._by_residual, self.codes, decoded) if self.exact.any() else decoded

    def outcome(self, decoded: Array) -> Outcome:
        """Return what a reader gets for the codec's codes."""
        codes = self.settled(decoded)
        return patch_outside(self._channel, self.column, self._gaps, codes, self._grid_for(codes), np.inf)

    def measure(self, errors: Array) -> tuple[Array, float]:
        """Return the squared error in each view and second, and in all, as if no other chunk had any."""
        around = np.zeros(len(self._gaps_around))
        own = np.divide(errors, self._unit, out=around[self._stretch.own_samples])
        in_band = self._band.energies(self._band.views(around), self._gaps_around)
        return (in_band * near_an_error(around, self._band.second))[:, self._stretch.own_seconds], float(
            np.einsum("i,i", own, own)
        )

    def _portions(self, shares: Array) -> Array:
        """Return how much of each second's allowance is this chunk's."""
        stretch, portions = self._stretch, np.ones(len(shares))
        reserve = _SEAM_RESERVE * min((stretch.stop - stretch.start) / stretch.second, 1)
        for end, is_seam in ((0, stretch.start > 0), (-1, stretch.stop < self._channel.n_samples)):
            if is_seam:
                portions[end] = _SEAM_SHARE * shares[end] + reserve
        return portions

    def _grid_for(self, codes: Array) -> Grid:
        """Return the grid for these codes. A converter's grid lists its levels, each within the source's range."""
        grid, known = self._grid, self._source_levels
        if known is None:
            return grid
        levels = distinct(codes)[0]
        inside = np.clip(levels, known[0], known[-1])
        corrections = grid.lattice.snap(grid.line.at(inside)) - grid.lattice.snap(grid.line.at(levels))
        if grid.corrections is not None:
            nearest = np.searchsorted(known, inside)
            corrections += np.where(known[nearest] == inside, grid.corrections[nearest], 0)
        return replace(grid, corrections=corrections if corrections.any() else None)


def _on_converters_grid(column: Array, gaps: Array) -> tuple[Array, Grid] | None:
    """Return the counts behind scaled or printed values, and their exact grid, if those are evenly spaced."""
    if gaps.all():
        return None
    values = hold_across(column, gaps) if gaps.any() else column
    codes, grid = exact_grid(values)
    if grid.mode != Mode.CORRECTED:
        return None
    patched = gaps.copy()
    patched[grid.patches.positions] = True
    if patched.all() or np.ptp((values - codes * np.float64(grid.line.gain))[~patched]) > abs(grid.line.gain):
        return None
    return codes, replace(grid, patches=Patches.of(column, patched))
