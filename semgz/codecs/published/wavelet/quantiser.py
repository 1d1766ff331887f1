"""The papers' quantiser, round(X 2^B / F), and the full scale F at which it gives an error.

The papers fix F at the converter's full scale, so their error moves in whole bits. Here F is any number from about the
largest coefficient up, which fills the gaps between word lengths.
"""

from __future__ import annotations

import math

import numpy as np

from semgz.model.channels import Array

LONGEST_WORD = 48
_LOWEST_SCALE, _HIGHEST_SCALE = 2.0**-4, 2.0**12
"""Of the largest coefficient."""
_PRECISION = 1e-4


def peak(coefficients: Array) -> float:
    return max(float(np.abs(coefficients).max()), 1.0)


def steps(full_scale: float, words: Array) -> Array:
    """Exact, and shaped to divide windows x sub-bands x coefficients."""
    return (full_scale / (1 << words))[..., None]


def squared_error(coefficients: Array, step: Array) -> float:
    """The transform is orthonormal, so this is also the samples' squared error."""
    errors = coefficients / step
    errors -= np.rint(errors)
    errors *= step
    return float(np.einsum("ijk,ijk->", errors, errors))


def fit_full_scale(coefficients: Array, words: Array, allowed: float) -> float:
    """By bisection, the greatest F whose squared error is within `allowed`; the least F where none is."""
    low, high = peak(coefficients) * _LOWEST_SCALE, peak(coefficients) * _HIGHEST_SCALE
    while high > low * (1 + _PRECISION):
        middle = math.sqrt(low * high)
        if squared_error(coefficients, steps(middle, words)) <= allowed:
            low = middle
        else:
            high = middle
    return low
