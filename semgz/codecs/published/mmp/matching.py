"""The encoder's search for the pattern with the least Lagrangian cost, `J = D + λR`.

That is equation 3 of Filho et al. 2008 and equation 1 of Melo et al. 2016. D is the sum of squared differences. Every
pattern of a scale is tried; its rate is the one that held at the start of the block.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from semgz.base.jit import inline, search_kernel
from semgz.codecs.published.mmp.dictionary import Dictionary, area_of, first_row_of, size_of
from semgz.codecs.published.mmp.symbols import symbol_bits
from semgz.model.channels import Array

_BARRED = np.float32(1e30)
_LOG2 = np.log2(np.maximum(np.arange(1 << 17), 1)).astype(np.float32)
"""Of every count that a pattern can have."""


class Prices(NamedTuple):
    patterns: Array
    """float32, scales x slots: λR of each pattern."""
    costs: Array
    """float32 for each slot: scratch."""
    ranks: Array
    """`costs` seen as int32, which sorts alike. Unlike that of floats, a minimum of integers is vectorised."""


def new_prices(dictionary: Dictionary) -> Prices:
    costs = np.zeros(len(dictionary.eligible), np.float32)
    return Prices(np.zeros(dictionary.counts.shape, np.float32), costs, costs.view(np.int32))


def update_prices(prices: Prices, dictionary: Dictionary, multiplier: float) -> None:
    _price_patterns(prices.patterns, dictionary, symbol_bits(dictionary.origin_counts), _LOG2, multiplier)


@search_kernel
def _price_patterns(prices: Array, dictionary: Dictionary, origin_bits: Array, log2: Array, multiplier: float) -> None:
    totals = dictionary.weights
    for scale in range(len(prices)):
        origins, counts, bits = dictionary.origins[scale], dictionary.counts[scale], origin_bits[scale]
        for origin in range(len(bits)):
            totals[origin] = 0
        for slot in range(size_of(dictionary, scale)):
            totals[origins[slot]] += counts[slot]
        for origin in range(len(bits)):
            bits[origin] += np.log2(max(totals[origin], 1))
        for slot in range(size_of(dictionary, scale)):
            prices[scale, slot] = multiplier * max(bits[origins[slot]] - log2[counts[slot]], 0.0)


@inline
def _add_squared_differences(costs: Array, samples: Array, value: float) -> None:
    for slot in range(len(costs)):
        difference = np.float32(samples[slot]) - value
        costs[slot] += difference * difference


@search_kernel
def best_pattern(dictionary: Dictionary, prices: Prices, scale: int, target: Array) -> tuple[float, Any]:
    """The least J among the eligible patterns, and the slot that has it. `target` is float32, row by row."""
    size = size_of(dictionary, scale)
    costs, ranks, rates, eligible = prices.costs, prices.ranks, prices.patterns[scale], dictionary.eligible
    for slot in range(size):
        costs[slot] = rates[slot] + _BARRED * np.float32(eligible[slot] == 0)
    for index in range(area_of(dictionary, scale)):
        samples = dictionary.samples[first_row_of(dictionary, scale) + index]
        _add_squared_differences(costs[:size], samples, target[index])
    least, best = ranks[0], np.int32(0)
    for slot in range(size):
        least = min(least, ranks[slot])
    for slot in range(size):
        best = max(best, np.int32(slot) if ranks[slot] == least else np.int32(0))
    return np.float64(costs[best]), np.int64(best)
