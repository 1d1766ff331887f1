"""Grids for lossy coding: even steps, whose values are rounded to the source's lattice and kept within its range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semgz.grid.lattice import BinaryLattice, Lattice, find_lattice, spacing
from semgz.grid.mapping import Grid, Line, Mode
from semgz.grid.patches import NO_PATCHES, Patches, hold_across
from semgz.model.channels import Array

_FINEST_CODES = 1 << 24


@dataclass(frozen=True)
class Span:
    """One channel of a chunk, ready to be put on an even grid of any step."""

    lattice: Lattice
    reals: Array
    """On the lattice's own scale, with the gaps bridged."""
    bounds: tuple[int, int]
    gaps: Patches
    spacing: float
    """The lattice's, where it is widest."""
    finest_step: float
    """The finest step that is of any use, and whose codes fit every codec."""

    @classmethod
    def of(cls, values: Array, gaps: Array) -> Span:
        """`gaps` marks the samples that stay exact, which include all that are not finite."""
        patches = NO_PATCHES
        if gaps.any():
            patches = Patches.of(values, gaps)
            values = np.zeros_like(values) if gaps.all() else hold_across(values, gaps)
        with np.errstate(all="ignore"):
            lattice = find_lattice(values, smooth=True)
            ordinals = lattice.ordinals(values)
            ends = np.array([ordinals.min(), ordinals.max()])
            low, high = lattice.reals(ends)
            widest, finest = spacing(lattice, ends).max(), spacing(lattice, np.clip([0], *ends))[0]
            needed = max((high / 2 - low / 2) / (_FINEST_CODES / 2), max(-low, high) / 2.0**50, 1e-300)
            if not isinstance(lattice, BinaryLattice):
                widest, finest = float(f"{widest:.0e}"), float(f"{finest:.0e}")
            step = finest if finest >= needed else 2.0 ** np.ceil(np.log2(needed))
        return cls(lattice, lattice.reals(ordinals), (int(ends[0]), int(ends[1])), patches, float(widest), float(step))

    def on_steps(self, step: float) -> tuple[Array, Grid]:
        """Int32 codes and their grid."""
        low = self.lattice.reals(np.array(self.bounds))[0]
        step = float(min(max(step, self.finest_step), 1e308))
        # A level on the usual value keeps rest from flickering between two codes.
        usual = 0.0 if step == self.finest_step else np.median(self.reals[:: 1 + len(self.reals) // 512] / 2) * 2
        offset = float(self.lattice.reals(self.lattice.snap(np.array([usual])))[0])
        first = int(np.rint(low / step - offset / step))
        with np.errstate(all="ignore"):
            codes = np.rint(self.reals / step - (offset / step + first)).astype(np.int32)
        return codes, Grid(Mode.CLIPPED, self.lattice, Line(first, step, offset), None, b"", self.bounds, self.gaps)

    def step_within(self, max_error: float) -> float:
        """The widest step whose rounded values stay within `max_error`. Below `finest_step` there is none."""
        if self.spacing == self.finest_step:
            return (2 * np.floor(max_error / self.spacing) + 1) * self.spacing
        return 2 * max_error - self.spacing
