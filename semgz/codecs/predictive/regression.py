"""The encoder's least-squares kernels. They avoid BLAS, whose threads would fight the chunks' own."""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import kernel, search_kernel
from semgz.model.channels import Array

_MOST_TERMS = 16
_FINE_STEPS, _NO_LIMITS = np.full(_MOST_TERMS, 1e-9), np.full(_MOST_TERMS, 1e9)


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


def solve(gram: Array) -> Array:
    """Return the least-squares weights that give the last term from the others."""
    factor, solution = np.empty_like(gram), np.empty(len(gram) - 1)
    factorise(gram, factor, 0, 0)
    solve_on_steps(factor, _FINE_STEPS, _NO_LIMITS, solution)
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
