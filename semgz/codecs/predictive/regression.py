"""The encoder's least-squares kernels. They avoid BLAS, whose threads would fight the chunks' own."""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import kernel, search_kernel
from semgz.codecs.predictive.model import ORDER, SEGMENT
from semgz.model.channels import Array

TILE = 128
"""Rows of the design matrix that are gathered at a time, to stay in cache."""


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


@kernel
def add_segments(
    history: Array, rows: Array, shifts: Array, segments: Array, weights: Array, run: int, tile: Array, gram: Array
) -> None:
    """Add the products of a constant and the terms over the last `run` samples of each segment, times its weight²."""
    samples, filled = history.shape[1] - ORDER - 1, 0
    for index, segment in enumerate(segments):
        stop = min((segment + 1) * SEGMENT, samples)
        length, weight = min(run, stop - segment * SEGMENT), weights[segment]
        for t in range(length):
            tile[0, filled + t] = weight
        for term in range(len(rows)):
            row, first = np.uint64(rows[term]), ORDER + stop - length + shifts[term]
            for t in range(length):
                tile[term + 1, np.uint64(filled + t)] = weight * history[row, np.uint64(first + t)]
        filled += length
        if filled + run > TILE or index == len(segments) - 1:
            for term in range(len(tile)):
                for t in range(filled, TILE):
                    tile[term, t] = 0.0
            add_products(tile, gram)
            filled = 0


@search_kernel
def factorise(gram: Array, factor: Array, first_dropped: int, next_kept: int) -> None:
    """Cholesky, on the lower triangle. A term that is dropped, or that earlier ones explain, gets a column of zeros."""
    for j in range(len(gram)):
        floor, inverse = 1e-13 * gram[j, j], 0.0
        for i in range(j, len(gram)):
            value = 0.0
            if not (first_dropped <= j < next_kept or first_dropped <= i < next_kept):
                value = gram[i, j]
                for k in range(j):
                    value -= factor[i, k] * factor[j, k]
            if i == j and value > floor:
                inverse = 1.0 / math.sqrt(value)
            factor[i, j] = value * inverse


def solve(gram: Array, step: float, limit: float) -> Array:
    """Return the least-squares weights that give the last term from the others, as multiples of `step`."""
    factor, (steps, limits, solution) = np.empty_like(gram), np.empty((3, len(gram) - 1))
    steps[:], limits[:] = step, limit
    factorise(gram, factor, 0, 0)
    solve_on_steps(factor, steps, limits, solution)
    return solution


@kernel
def solve_on_steps(factor: Array, steps: Array, limits: Array, solution: Array) -> None:
    """Back-substitute towards the last row, rounding each coefficient to its step so that the rest make up for it."""
    for j in range(len(solution) - 1, -1, -1):
        value = factor[len(factor) - 1, j]
        for i in range(j + 1, len(solution)):
            value -= factor[i, j] * solution[i]
        ideal = value / (factor[j, j] * steps[j]) if factor[j, j] > 0 else 0.0
        whole = min(np.floor(abs(ideal) + 0.42), np.floor(limits[j] / steps[j]))  # Zeros are cheaper to store.
        solution[j] = steps[j] * (whole if ideal > 0 else -whole)


@kernel
def choose_references(gram: Array, channel: int, work: Array, chosen: Array) -> int:
    """Pick, one at a time, the earlier channel that explains most of what is left of this one. Returns how many."""
    left, shared = work[0], work[1]
    for i in range(channel):
        left[i], shared[i] = gram[i, i], gram[channel, i]
    for count in range(len(chosen)):
        best, best_gain = -1, 0.0
        for i in range(channel):
            if left[i] > 1e-9 * gram[i, i] and shared[i] * shared[i] / left[i] > best_gain:
                best, best_gain = i, shared[i] * shared[i] / left[i]
        if best < 0:
            return count
        chosen[count] = best
        norm = math.sqrt(left[best])
        explained = shared[best] / norm
        for i in range(channel):
            value = gram[max(i, best), min(i, best)]
            for k in range(2, count + 2):
                value -= work[k, i] * work[k, best]
            work[count + 2, i] = value / norm
            left[i] -= (value / norm) ** 2
            shared[i] -= value / norm * explained
    return len(chosen)
