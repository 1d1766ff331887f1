"""The sums of products from which a predictor is fitted.

A predictor's terms are mostly one channel at neighbouring times. Over a run of samples, the product of two terms is
that of the same two a sample later, but for the run's ends. So only each channel's newest term, its *leader*, is
multiplied with the others in full, and the rest follow from the ends. That takes a third of the time.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from semgz.base.jit import kernel, search_kernel
from semgz.base.lanes import LANES, load, multiply_add, store, to_floats
from semgz.codecs.predictive.model import FIRST_TAP, ORDER, SEGMENT, TAIL, TAPS
from semgz.model.channels import Array

_TILE = 256
"""Samples that are gathered at a time, to stay in cache. A quarter as many ends are."""
_TOGETHER = 5
"""Leaders that are multiplied at once, which is as many as there are registers for."""
_ROUNDING = 1e-12
"""Of what a term's power lost on its way from the leader. That much is put back, lest rounding leave it negative."""


class _Terms(NamedTuple):
    """A constant, a channel's own samples newest first, each reference's taps oldest first, and the next sample."""

    sources: Array
    """0 for the channel itself, and then its references from 1."""
    columns: Array
    """Where in its source's history each term for the first sample lies."""
    later: Array
    """The term that is the same a sample later; for a leader, -1 less its place in `leaders`."""
    leaders: Array
    newest_first: Array
    """The terms in an order in which each comes after its `later`."""


@cache
def _terms(order: int, references: int) -> _Terms:
    sources = np.array([0] * (1 + order) + [1 + index // TAPS for index in range(TAPS * references)] + [0])
    columns = np.array(
        [ORDER, *range(ORDER - 1, ORDER - order - 1, -1), *[*range(FIRST_TAP, FIRST_TAP + TAPS)] * references, ORDER]
    )
    later, last = np.arange(len(sources)) + np.where(sources, 1, -1), len(sources) - 1
    leaders = np.array([0, last, *range(order + TAPS, last, TAPS)])
    later[1], later[leaders] = last, -1 - np.arange(len(leaders))
    return _Terms(*(part.astype(np.int64) for part in (sources, columns, later, leaders, np.argsort(-columns))))


def weighted_products(history: Array, channels: Array, order: int, segments: Array, weights: Array, run: int) -> Array:
    """Return the products of all `_Terms` over the last `run` samples of some segments, each times its weight².

    `channels` are the one predicted, and then its references. `run` is a multiple of eight.
    """
    terms = _terms(order, len(channels) - 1)
    size, leaders = len(terms.later), -(-len(terms.leaders) // _TOGETHER) * _TOGETHER
    places, padded = channels[terms.sources] * history.shape[1] + terms.columns, -(-size // 4) * 4
    full, ends, gram = np.zeros((size, leaders, LANES)), np.zeros((2, padded, padded)), np.empty((size, size))
    runs = history, places, segments, weights, run
    _multiply_leaders(*runs, terms.leaders, np.zeros((leaders, _TILE)), np.empty(_TILE // LANES, np.int64), full)
    _multiply_ends(*runs, np.zeros((2, padded, min(len(segments), _TILE // 4))), ends)
    _follow_leaders(full, ends, terms.later, terms.newest_first, gram)
    return gram


@kernel
def _multiply_leaders(
    history: Array,
    places: Array,
    segments: Array,
    weights: Array,
    run: int,
    leaders: Array,
    tile: Array,
    times: Array,
    full: Array,
) -> None:
    """Add each term's products with the leaders to `full`, where they are left spread over eight lanes."""
    filled = 0
    for index in range(len(segments)):
        stop = min((segments[index] + 1) * SEGMENT, history.shape[1] - ORDER - TAIL)
        for t in range(max(stop - run, segments[index] * SEGMENT), stop, LANES):
            for lane in range(LANES):
                tile[0, filled * LANES + lane] = weights[segments[index]] ** 2 if t + lane < stop else 0.0
            weight = load(tile, filled * LANES)
            store(full, 0, load(full, 0) + weight)
            for leader in range(1, len(leaders)):
                weighted = weight * to_floats(load(history, places[leaders[leader]] + t))
                store(tile, leader * _TILE + filled * LANES, weighted)
            times[filled] = t
            filled += 1
        if filled * LANES + run <= _TILE and index + 1 < len(segments):
            continue
        for first in range(0, len(tile), _TOGETHER):
            for term in range(1, len(places)):
                at = (term * len(tile) + first) * LANES
                a, b, c = load(full, at), load(full, at + LANES), load(full, at + 2 * LANES)
                d, e = load(full, at + 3 * LANES), load(full, at + 4 * LANES)
                for block in range(filled):
                    x, row = to_floats(load(history, places[term] + times[block])), first * _TILE + block * LANES
                    a = multiply_add(x, load(tile, row), a)
                    b = multiply_add(x, load(tile, row + _TILE), b)
                    c = multiply_add(x, load(tile, row + 2 * _TILE), c)
                    d = multiply_add(x, load(tile, row + 3 * _TILE), d)
                    e = multiply_add(x, load(tile, row + 4 * _TILE), e)
                store(full, at, a)
                store(full, at + LANES, b)
                store(full, at + 2 * LANES, c)
                store(full, at + 3 * LANES, d)
                store(full, at + 4 * LANES, e)
        filled = 0


@kernel
def _multiply_ends(
    history: Array, places: Array, segments: Array, weights: Array, run: int, tiles: Array, ends: Array
) -> None:
    """Add to `ends` the terms' products at each run's first sample, and then at the sample after its last."""
    width = tiles.shape[2]
    for first in range(0, len(segments), width):
        for column in range(width):
            segment = segments[min(first + column, len(segments) - 1)]
            weight = weights[segment] if first + column < len(segments) else 0.0
            stop = min((segment + 1) * SEGMENT, history.shape[1] - ORDER - TAIL)
            start = max(stop - run, segment * SEGMENT)
            for term in range(np.uint64(1), np.uint64(len(places))):
                tiles[0, term, column] = weight * history.flat[places[term] + start]
                tiles[1, term, column] = weight * history.flat[places[term] + stop]
        add_products(tiles[0], ends[0])
        add_products(tiles[1], ends[1])


@kernel
def _follow_leaders(full: Array, ends: Array, later: Array, newest_first: Array, gram: Array) -> None:
    for a in newest_first:
        for b in range(len(gram)):
            if later[a] >= 0 and later[b] >= 0:
                row, column = max(a, b), min(a, b)
                gram[a, b] = gram[later[a], later[b]] + (ends[0, row, column] - ends[1, row, column])
                continue
            term, leader = (a, b) if b == 0 or later[a] >= 0 else (b, a)
            gram[a, b] = 0.0
            for lane in range(LANES):
                gram[a, b] += full[term, -1 - later[leader], lane]
    for a in range(len(gram)):
        term, largest = a, gram[a, a]
        while later[term] >= 0:
            term = later[term]
            largest = max(largest, gram[term, term])
        gram[a, a] += _ROUNDING * (largest - gram[a, a])


@search_kernel
def add_products(rows: Array, gram: Array) -> None:
    """gram += rows @ rows.T, on and below the diagonal. The number of rows is a multiple of 4."""
    for i in range(0, len(rows), 4):
        for j in range(0, i + 4, 2):
            s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = 0.0
            for t in range(rows.shape[1]):
                u, v = rows[j, t], rows[j + 1, t]
                a, b, c, d = rows[i, t], rows[i + 1, t], rows[i + 2, t], rows[i + 3, t]
                s00, s01, s10, s11 = s00 + a * u, s01 + a * v, s10 + b * u, s11 + b * v
                s20, s21, s30, s31 = s20 + c * u, s21 + c * v, s30 + d * u, s31 + d * v
            for k, (left, right) in enumerate(((s00, s01), (s10, s11), (s20, s21), (s30, s31))):
                gram[i + k, j] += left
                gram[i + k, j + 1] += right
