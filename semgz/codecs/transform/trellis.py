"""The encoder's quantiser: the path through the trellis with the least squared error plus λ times bits."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, int64, kernel
from semgz.codecs.transform import tables
from semgz.codecs.transform.tables import STATES
from semgz.entropy import rans
from semgz.model.channels import Array

ERROR_PER_BIT = 0.28
"""λ."""
_TURN, _FLIP = tables.FEEDBACK - STATES // 2, tables.INPUT
"""Quantiser 1 leads to the upper half of the states with these bits changed; an odd index changes those."""
_USUAL_SHAPE = 2
_HALF = STATES // 2


def quantise(targets: Array, grades: Array) -> tuple[Array, Array]:
    """The indices and their values, for frames x width targets."""
    indices, values = np.empty(targets.shape, np.int64), np.empty(targets.shape)
    choices = np.empty((targets.size, STATES), np.uint8)
    totals = np.full((2, STATES), 1e20, np.float32)
    totals[0, 0] = 0
    arguments = targets.ravel(), grades.ravel(), tables.index_tables(_USUAL_SHAPE).costs, choices
    _search(*arguments, totals, indices.ravel(), values.ravel())
    return indices, values


@inline
def _cost(target: float, index: int, quantiser: int, grade: int, costs: Array) -> float:
    table, shed = tables.place(grade, quantiser)
    bits = costs[np.uint64(table), np.uint64(min((index >> shed) + rans.RADIUS, rans.ESCAPE))]
    return (target - tables.size_of(index, quantiser)) ** 2 + ERROR_PER_BIT * bits


@inline
def _best_index(target: float, quantiser: int, parity: int, grade: int, costs: Array) -> tuple[int, float]:
    below = int64((target + quantiser) * 0.5)
    index = below + ((below ^ parity) & 1)
    cost = _cost(target, index, quantiser, grade, costs)
    if index == 2:
        zero = _cost(target, 0, quantiser, grade, costs)
        if zero < cost:
            return 0, zero
    return index, cost


@kernel
def _search(
    targets: Array, grades: Array, costs: Array, choices: Array, totals: Array, indices: Array, values: Array
) -> None:
    for i in range(len(targets)):
        target, grade, before, after = abs(targets[i]), int64(grades[i]), i & 1, 1 - (i & 1)
        base = totals[before, 0]  # Taking it off keeps the float32 totals small.
        c00 = np.float32(_best_index(target, 0, 0, grade, costs)[1]) - base
        c01 = np.float32(_best_index(target, 0, 1, grade, costs)[1]) - base
        c10 = np.float32(_best_index(target, 1, 0, grade, costs)[1]) - base
        c11 = np.float32(_best_index(target, 1, 1, grade, costs)[1]) - base
        for state in range(_HALF):
            even = totals[before, 2 * state] + c00
            odd = totals[before, 2 * (state ^ _FLIP)] + c01
            totals[after, state], choices[i, state] = min(even, odd), odd < even
            even = totals[before, 2 * (state ^ _TURN) + 1] + c10
            odd = totals[before, 2 * (state ^ _TURN ^ _FLIP) + 1] + c11
            totals[after, _HALF + state], choices[i, _HALF + state] = min(even, odd), odd < even
    state = 0
    for other in range(STATES):
        if totals[len(targets) & 1, other] < totals[len(targets) & 1, state]:
            state = other
    for i in range(len(targets) - 1, -1, -1):
        parity, quantiser = int64(choices[i, state]), state // _HALF
        state = 2 * ((state % _HALF) ^ (_FLIP * parity) ^ (_TURN * quantiser)) + quantiser
        index = _best_index(abs(targets[i]), quantiser, parity, int64(grades[i]), costs)[0]
        sign = 1 if targets[i] >= 0 else -1
        indices[i], values[i] = sign * index, sign * tables.size_of(index, state)


def encode_indices(indices: Array, grades: Array, shape: int) -> bytes:
    shares, raw = rans.new_lists(indices.size)
    used = _list_indices(indices.ravel(), grades.ravel(), tables.index_tables(shape).starts, shares, raw)
    return rans.finish(shares, raw, used)


def cheapest_shape(indices: Array, grades: Array) -> int:
    counts = np.zeros(tables.index_tables(0).costs.shape, np.int32)
    _count_symbols(indices.ravel(), grades.ravel(), counts)
    bits = [float((counts * tables.index_tables(shape).costs).sum()) for shape in range(len(tables.SHAPE_POWERS))]
    return int(np.argmin(bits))


@kernel
def _count_symbols(indices: Array, grades: Array, counts: Array) -> None:
    state = 0
    for i in range(len(indices)):
        table, shed = tables.place(int64(grades[i]), state)
        counts[table, rans.symbol_of(indices[i] >> shed)] += 1
        state = tables.next_state(state, indices[i])


@kernel
def _list_indices(indices: Array, grades: Array, starts: Array, shares: Array, raw: Array) -> int:
    state = used = 0
    for i in range(len(indices)):
        table, shed = tables.place(int64(grades[i]), state)
        used = rans.write_value(shares, i, raw, used, starts, table, indices[i] >> shed)
        used = rans.write_bits(raw, used, indices[i], shed)
        state = tables.next_state(state, indices[i])
    return used
