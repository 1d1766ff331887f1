"""The searches of Melo et al. (2016), which put like segments side by side.

PDS and EDS start from the segment of least variance and keep appending the free segment nearest to the last one. PDS
divides the distance by the last segment's energy, which is the same for every candidate, so the two choose alike.
REDS starts afresh every 32 columns, from the closest pair left. SbS sorts nothing: it picks the segment length whose
neighbouring segments differ least. Ties go to the earlier segment and the shorter length.
"""

from __future__ import annotations

import heapq

import numpy as np

from semgz.base.jit import search_kernel
from semgz.model.channels import Array

SBS_LENGTHS = range(32, 1025, 16)
_REGION_COLUMNS = 32


def mean_percentage_difference(signal: Array, length: int) -> float:
    """The mean of PD(x, m) = Σ(x - m)² / Σx² over neighbouring whole segments, leaving out those where x is silent."""
    segments = signal[: len(signal) // length * length].reshape(-1, length).astype(np.float64, copy=False)
    steps = segments[1:] - segments[:-1]
    differences, energies = np.einsum("ij,ij->i", steps, steps), np.einsum("ij,ij->i", segments[:-1], segments[:-1])
    sounding = energies > 0
    return float(np.mean(differences[sounding] / energies[sounding])) if sounding.any() else np.inf


def most_similar_length(signal: Array) -> int:
    values = signal.astype(np.float64)
    return min(SBS_LENGTHS, key=lambda length: mean_percentage_difference(values, length))


def sort_by_distance(segments: Array) -> Array:
    """The order of PDS and EDS, as indices of the rows of `segments`."""
    values, free = segments.astype(np.float64), np.ones(len(segments), np.bool_)
    return np.array(_chain(values, free, int(values.var(axis=1).argmin()), len(values)))


def sort_by_regions(segments: Array) -> Array:
    """The order of REDS."""
    values, free = segments.astype(np.float64), np.ones(len(segments), np.bool_)
    variances = values.var(axis=1)
    pairs = [_pair_with_later(values, free, index) for index in range(len(values) - 1)]
    heapq.heapify(pairs)
    order: list[int] = []
    while len(values) - len(order) > 1:
        first, second = sorted(_pop_closest_pair(pairs, values, free), key=lambda index: variances[index])
        free[first] = False
        order.append(first)
        order += _chain(values, free, second, min(_REGION_COLUMNS - 1, len(values) - len(order)))
    return np.array(order + np.flatnonzero(free).tolist())


def _chain(values: Array, free: Array, start: int, count: int) -> list[int]:
    """Take `count` segments: `start`, then each time the nearest to the last."""
    chain = [start]
    free[start] = False
    while len(chain) < count:
        chain.append(_nearest(values, free, chain[-1], 0)[1])
        free[chain[-1]] = False
    return chain


def _pair_with_later(values: Array, free: Array, index: int) -> tuple[float, int, int]:
    distance, partner = _nearest(values, free, index, index + 1)
    return distance, index, partner


def _pop_closest_pair(pairs: list[tuple[float, int, int]], values: Array, free: Array) -> tuple[int, int]:
    """Losing a partner only lengthens a segment's distance, so an entry is renewed only when it reaches the top."""
    while True:
        _, index, partner = heapq.heappop(pairs)
        if free[index] and free[partner]:
            return index, partner
        if free[index]:
            heapq.heappush(pairs, _pair_with_later(values, free, index))


@search_kernel
def _nearest(values: Array, free: Array, index: int, first: int) -> tuple[float, int]:
    """The least Σ(x - y)² from segment `index` to a free one from `first` on, and which; infinite if there is none."""
    least, nearest = np.inf, index
    for other in range(first, len(values)):
        if free[other]:
            distance = 0.0
            for sample in range(values.shape[1]):
                step = values[index, sample] - values[other, sample]
                distance += step * step
            if distance < least:
                least, nearest = distance, other
    return least, nearest
