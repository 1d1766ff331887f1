"""The encoder's quantiser: the path through the trellis with the least squared error plus λ times bits."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, int64, kernel
from semgz.base.lanes import LANES, Lanes, deal, least, load, signs, store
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
_COST_UNIT, _UNREACHED = 1 << 16, 1 << 28
"""The search adds costs as int32, in these parts of a squared step."""


def quantise(targets: Array, grades: Array) -> tuple[Array, Array]:
    """The indices and their values, for frames x width targets."""
    indices, values = np.empty(targets.shape, np.int64), np.empty(targets.shape)
    choices, totals = np.empty(targets.size, np.uint32), np.full(STATES, _UNREACHED, np.int32)
    totals[0] = 0
    arguments = targets.ravel(), grades.ravel(), tables.index_tables(_USUAL_SHAPE).costs, choices
    _search(*arguments, totals, indices.ravel(), values.ravel())
    return indices, values


@inline
def _cost(target: float, index: int, quantiser: int, grade: int, costs: Array) -> float:
    table, shed = tables.place(grade, quantiser)
    bits = costs[np.uint64(table), np.uint64(min((index >> shed) + rans.RADIUS, rans.ESCAPE))]
    miss = target - tables.size_of(index, quantiser)
    return miss * miss + ERROR_PER_BIT * bits


@inline
def _best_index(target: float, quantiser: int, parity: int, grade: int, costs: Array) -> tuple[int, float]:
    below = int64((target + quantiser) * 0.5)
    index = below + ((below ^ parity) & 1)
    cost = _cost(target, index, quantiser, grade, costs)
    if parity:
        return index, cost
    zero = _cost(target, 0, quantiser, grade, costs) + 1e30 * (index != 2)  # A branch here could not be predicted.
    return index * (cost <= zero), min(cost, zero)


@inline
def _advance(low: Lanes, high: Lanes, quantiser: int, even_cost: int, odd_cost: int) -> tuple[Lanes, int]:
    """Return eight states' totals, from those of the sixteen before, and a bit for each that an odd index reaches."""
    turn = 2 * _TURN * quantiser + quantiser
    even, odd = deal(low, high, turn) + even_cost, deal(low, high, turn ^ 2 * _FLIP) + odd_cost
    return least(even, odd), signs(odd - even)


@kernel
def _search(
    targets: Array, grades: Array, costs: Array, choices: Array, totals: Array, indices: Array, values: Array
) -> None:
    """`choices` takes a bit for each state after each target: the parity of the best way to it."""
    a, b, c, d = load(totals, 0), load(totals, LANES), load(totals, 2 * LANES), load(totals, 3 * LANES)
    for i in range(len(targets)):
        target, grade, base = abs(targets[i]), int64(grades[i]), int64(totals[0])  # Less `base`, totals stay small.
        c00 = int64(_COST_UNIT * _best_index(target, 0, 0, grade, costs)[1]) - base
        c01 = int64(_COST_UNIT * _best_index(target, 0, 1, grade, costs)[1]) - base
        c10 = int64(_COST_UNIT * _best_index(target, 1, 0, grade, costs)[1]) - base
        c11 = int64(_COST_UNIT * _best_index(target, 1, 1, grade, costs)[1]) - base
        (a, odd_a), (b, odd_b), (c, odd_c), (d, odd_d) = (
            _advance(a, b, 0, c00, c01),
            _advance(c, d, 0, c00, c01),
            _advance(a, b, 1, c10, c11),
            _advance(c, d, 1, c10, c11),
        )
        choices[i] = odd_a | odd_b << LANES | odd_c << 2 * LANES | odd_d << 3 * LANES
        store(totals, 0, a)
    store(totals, LANES, b)
    store(totals, 2 * LANES, c)
    store(totals, 3 * LANES, d)
    state = 0
    for other in range(STATES):
        if totals[other] < totals[state]:
            state = other
    for i in range(len(targets) - 1, -1, -1):
        parity, quantiser = int64(choices[i]) >> state & 1, state // _HALF
        state = 2 * ((state % _HALF) ^ (_FLIP * parity) ^ (_TURN * quantiser)) + quantiser
        index = _best_index(abs(targets[i]), quantiser, parity, int64(grades[i]), costs)[0]
        sign = 1 if targets[i] >= 0 else -1
        indices[i], values[i] = sign * index, sign * tables.size_of(index, state)


def encode_indices(indices: Array, grades: Array, shape: int) -> bytes:
    shares, raw = rans.new_lists(indices.size)
    used = _list_indices(indices.ravel(), grades.ravel(), tables.index_tables(shape).starts, shares, raw)
    return rans.finish(shares, raw, used)


def bits_by_shape(indices: Array, grades: Array) -> list[float]:
    """Return the bits that the indices take under each shape of tables."""
    counts = np.zeros(tables.index_tables(0).costs.shape, np.int32)
    raw = _count_symbols(indices.ravel(), grades.ravel(), counts)
    used = np.flatnonzero(counts > 0)
    costs = (tables.index_tables(shape).costs.take(used) for shape in range(len(tables.SHAPE_POWERS)))
    return [raw + float((counts.take(used) * each).sum()) for each in costs]


@kernel
def _count_symbols(indices: Array, grades: Array, counts: Array) -> int:
    """Count each table's symbols, and return the number of low bits shed."""
    state = raw = 0
    for i in range(len(indices)):
        table, shed = tables.place(int64(grades[i]), state)
        counts[table, rans.symbol_of(indices[i] >> shed)] += 1
        state, raw = tables.next_state(state, indices[i]), raw + shed
    return raw


@kernel
def _list_indices(indices: Array, grades: Array, starts: Array, shares: Array, raw: Array) -> int:
    state = used = 0
    for i in range(len(indices)):
        table, shed = tables.place(int64(grades[i]), state)
        used = rans.write_value(shares, i, raw, used, starts, table, indices[i] >> shed)
        used = rans.write_bits(raw, used, indices[i], shed)
        state = tables.next_state(state, indices[i])
    return used
