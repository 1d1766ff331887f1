"""An orthogonal MDCT that needs nothing outside its block, and gives the same floats on every machine.

Neighbouring frames are folded into each other by rotations, then each frame takes a DCT-IV. The block's two ends are
not folded. The DCT is left unscaled, so a round trip multiplies by `size / 2`.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import kernel
from semgz.model.channels import Array

_PI = 3.141592653589793
_STEEPNESS = 0.25
"""How far the window leans from a sine towards a steeper one."""


def forward(signals: Array, size: int) -> Array:
    """Channels x whole frames to channels x frames x bins. Overwrites its input."""
    window, twiddles, roots, order = _tables(size)
    for row in signals:
        _fold(row, size, window, 1.0)
        _dct4(row, twiddles, roots, order, np.empty((2, size // 2)))
    return signals.reshape(len(signals), -1, size)


def inverse(spectra: Array) -> Array:
    """Overwrites its input."""
    size, signals = spectra.shape[2], spectra.reshape(len(spectra), -1)
    window, twiddles, roots, order = _tables(size)
    for row in signals:
        _dct4(row, twiddles, roots, order, np.empty((2, size // 2)))
        _fold(row, size, window, -1.0)
    return signals


def cos_sin(angles: Array) -> Array:
    """Rows of cosines and sines from their Taylor series, for angles up to π: libm differs between machines."""
    cosine, sine, squares = np.ones(len(angles)), np.ones(len(angles)), angles * angles
    for n in range(30, 0, -2):
        cosine = 1.0 - cosine * squares / ((n - 1) * n)
        sine = 1.0 - sine * squares / (n * (n + 1))
    return np.stack([cosine, sine * angles])


@cache
def _tables(size: int) -> tuple[Array, Array, Array, Array]:
    half = size // 2
    steps = np.arange(half, dtype=np.float64)
    across = (steps + 0.5) / half
    window = cos_sin((1.0 - across - _STEEPNESS * across * (1.0 - across * across)) * (_PI / 4))
    order = np.zeros(1, np.int64)
    while len(order) < half:
        order = np.concatenate([2 * order, 2 * order + 1])
    return window, cos_sin((steps + 0.125) / size * _PI), cos_sin(steps[: half // 2] / (half // 2) * _PI), order


@kernel
def _fold(row: Array, size: int, window: Array, direction: float) -> None:
    for edge in range(size, len(row), size):
        for j in range(size // 2):
            after, before = np.uint64(edge + j), np.uint64(edge - 1 - j)
            cosine, sine, a, b = window[0, j], direction * window[1, j], row[after], row[before]
            row[after], row[before] = cosine * a + sine * b, cosine * b - sine * a


@kernel
def _dct4(row: Array, twiddles: Array, roots: Array, order: Array, work: Array) -> None:
    """Each frame in place, by a complex FFT of half its length between two twiddles."""
    half, real, imaginary = len(order), work[0], work[1]
    for start in range(0, len(row), 2 * half):
        last = start + 2 * half - 1
        for n in range(half):
            a, b, at = row[np.uint64(start + 2 * n)], row[np.uint64(last - 2 * n)], np.uint64(order[n])
            real[at], imaginary[at] = a * twiddles[0, n] + b * twiddles[1, n], b * twiddles[0, n] - a * twiddles[1, n]
        span = 1
        while span < half:
            for j in range(span):
                cosine, sine = roots[0, j * (half // (2 * span))], roots[1, j * (half // (2 * span))]
                for first in range(j, half, 2 * span):
                    p, q = np.uint64(first), np.uint64(first + span)
                    a, b = real[q] * cosine + imaginary[q] * sine, imaginary[q] * cosine - real[q] * sine
                    real[p], real[q] = real[p] + a, real[p] - a
                    imaginary[p], imaginary[q] = imaginary[p] + b, imaginary[p] - b
            span *= 2
        for n in range(half):
            row[np.uint64(start + 2 * n)] = real[n] * twiddles[0, n] + imaginary[n] * twiddles[1, n]
            row[np.uint64(last - 2 * n)] = real[n] * twiddles[1, n] - imaginary[n] * twiddles[0, n]
