"""The two quantisers, the trellis that alternates them, and the rANS tables of their indices.

Quantiser 0 has the values 0, ±2, ±4..., and quantiser 1 has 0, ±1, ±3... A state's lowest bit names its quantiser, and
the parity of each index picks the next state.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import inline
from semgz.entropy import rans

STATES = 32
FEEDBACK, INPUT = 0o45 >> 1, 0o10 >> 1
"""Ungerboeck's (1987) 32-state code for amplitude modulation."""

GRADE_OF_ONE = 64
"""A grade is the expected size of a value, in eighths of an octave above 1/256."""
_PLAIN_GRADES = 96
MAX_GRADE = 311
SHAPE_POWERS = (3, 5, 8, 16)
_FAMILY = 88


@inline
def next_state(state: int, index: int) -> int:
    return (state >> 1) ^ (FEEDBACK * (state & 1)) ^ (INPUT * (index & 1))


@inline
def size_of(index: int, state: int) -> int:
    """The size of an index's value."""
    return max(2 * abs(index) - (state & 1), 0)


@inline
def place(grade: int, state: int) -> tuple[int, int]:
    """The table, and the low bits that an index sheds to fit it."""
    if grade < _PLAIN_GRADES:
        return 2 * grade + (state & 1), 0
    return 2 * _PLAIN_GRADES + (grade & 7), (grade >> 3) - (_PLAIN_GRADES // 8 - 1)


@cache
def index_tables(shape: int) -> rans.Tables:
    """For each grade, the member of a family of Student-t densities whose values have that mean size."""
    power, cuts = SHAPE_POWERS[shape], np.arange(rans.SYMBOLS) - (rans.RADIUS + 0.5)
    spreads = rans.eighth_octaves(1 / 64, _FAMILY)
    spreads = np.sort(np.concatenate([spreads, spreads * 1.0442737824274138]))
    sizes = np.append(2.0 * np.abs(np.arange(rans.ESCAPE) - rans.RADIUS), 0.0)
    family, mean_size = [], np.zeros(len(spreads))
    for quantiser in (0, 1):
        edges = np.sign(cuts) * np.maximum(2 * np.abs(cuts) - quantiser, 0.5)
        weights = rans.student_weights(np.tile(edges, (len(spreads), 1)), spreads, power)
        family.append(weights)
        mean_size += rans.row_sums(weights * np.maximum(sizes - quantiser, 0)) / rans.row_sums(weights) / 2
    wanted = rans.eighth_octaves(1 / 256, _PLAIN_GRADES)
    members = np.minimum((mean_size < wanted[:, None]).sum(axis=1), len(spreads) - 1)
    plain = np.stack(family, axis=1)[members].reshape(-1, rans.SYMBOLS)
    shedding = rans.student_weights(np.tile(2 * cuts + 1, (8, 1)), spreads[members[-8:]], power)
    return rans.build_tables(np.concatenate([plain, shedding]))
