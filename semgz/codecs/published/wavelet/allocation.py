"""Chooses the word lengths, whose parameters the papers leave open, for a squared error that is allowed."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from semgz.codecs.published.wavelet import quantiser, shapes
from semgz.codecs.published.wavelet.dwt import BANDS
from semgz.model.channels import Array

_BETA = 8
"""WDAL's, as in the paper's example. Any power of two gives the same curves; others make them fall sooner."""
_WORDS_TRIED = 6
_POINTS_PER_BIT = 4
_SCALES = np.arange(6 * _POINTS_PER_BIT)
"""The full scales that a shape is judged at, as points above the largest coefficient."""


class Allocation(Protocol):
    per_window: ClassVar[bool]

    def choose(self, coefficients: Array, allowed: float) -> Array:
        """Word lengths: windows x sub-bands, or 1 x sub-bands where they are the same in every window."""
        ...


class AdaptiveAllocation:
    """WDAL, with the least Q that meets the error while the full scale covers the largest coefficient."""

    per_window: ClassVar[bool] = True

    def choose(self, coefficients: Array, allowed: float) -> Array:
        energies, peak = np.square(coefficients).sum(axis=2), quantiser.peak(coefficients)

        def suffices(bits: int) -> bool:
            step = quantiser.steps(peak, shapes.adaptive_log(energies, bits, _BETA))
            return quantiser.squared_error(coefficients, step) <= allowed

        lift = round(math.log2(_BETA))
        choices = range(-lift, quantiser.LONGEST_WORD - lift + 1)
        bits = choices[bisect.bisect_left(choices, True, hi=len(choices) - 1, key=suffices)]
        return shapes.adaptive_log(energies, bits, _BETA)


@dataclass(frozen=True)
class ShapeAllocation:
    """A fixed shape, with the parameters that meet the error in the fewest bits.

    Each sub-band's error and size are tabled once for a ladder of steps, so that judging a curve is a look-up.
    """

    shape: Callable[..., Array]
    parameters: Callable[[int], list[tuple[float, ...]]]
    """Those after Q, for a given Q."""
    per_window: ClassVar[bool] = False

    def choose(self, coefficients: Array, allowed: float) -> Array:
        peak = quantiser.peak(coefficients)
        safe_step = 2 * math.sqrt(allowed / coefficients.size)
        most = min(max(math.ceil(math.log2(peak / safe_step)) + 1, 2), quantiser.LONGEST_WORD)
        curves = [
            self.shape(longest, *others)
            for longest in range(max(most - _WORDS_TRIED + 1, 2), most + 1)
            for others in self.parameters(longest)
        ]
        points = np.arange(-most * _POINTS_PER_BIT, len(_SCALES))
        errors, sizes = np.stack([_cost(coefficients, peak * 2 ** (point / _POINTS_PER_BIT)) for point in points], 1)

        def judge(words: Array) -> tuple[float, float]:
            rungs = _SCALES[:, None] - _POINTS_PER_BIT * words - points[0], np.arange(BANDS)
            error, size = np.maximum.accumulate(errors[rungs].sum(axis=1)), sizes[rungs].sum(axis=1)
            return max(error[0], allowed), float(np.interp(allowed, error, size))

        return min(curves, key=judge)[None]


def _cost(coefficients: Array, step: float) -> Array:
    """Each sub-band's squared error, and its bits if the magnitudes in each window fell off geometrically."""
    ratios = np.abs(coefficients) / step
    magnitudes = np.rint(ratios)
    ratios -= magnitudes
    mean = magnitudes.mean(axis=2) + 1e-12
    entropy = np.log2(1 + mean) + mean * np.log2(1 + 1 / mean)
    bits = entropy.sum(axis=0) * coefficients.shape[2] + np.count_nonzero(magnitudes, axis=(0, 2))
    return np.stack([np.einsum("ijk,ijk->j", ratios, ratios) * step**2, bits])
