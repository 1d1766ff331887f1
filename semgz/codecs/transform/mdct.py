"""An orthogonal MDCT that needs nothing outside its block, and gives the same floats on every machine.

Neighbouring frames are folded into each other by rotations, then each frame takes a DCT-IV. The block's two ends are
not folded. The DCT is left unscaled, so a round trip multiplies by `size / 2`.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from semgz.base.jit import kernel
from semgz.base.lanes import LANES, aligned_zeros, load, store
from semgz.model.channels import Array

_PI = 3.141592653589793
_STEEPNESS = 0.25
"""How far the window leans from a sine towards a steeper one."""


def forward(signals: Array, size: int) -> Array:
    """Channels x whole frames to channels x frames x bins. Overwrites its input."""
    signals, (window, twiddles, roots, order) = np.ascontiguousarray(signals), _tables(size)
    for row in signals:
        _fold(row, size, window, 1.0)
    _dct4(signals.reshape(-1, size), twiddles, roots, order, _work(size))
    return signals.reshape(len(signals), -1, size)


def inverse(spectra: Array) -> Array:
    """Overwrites its input."""
    size, signals = spectra.shape[2], np.ascontiguousarray(spectra).reshape(len(spectra), -1)
    window, twiddles, roots, order = _tables(size)
    _dct4(signals.reshape(-1, size), twiddles, roots, order, _work(size))
    for row in signals:
        _fold(row, size, window, -1.0)
    return signals


def _work(size: int) -> Array:
    return np.asarray(aligned_zeros(2 * size * LANES, np.float64).reshape(2, -1))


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
def _dct4(frames: Array, twiddles: Array, roots: Array, order: Array, work: Array) -> None:
    """Transform each frame in place, by a complex FFT of half its length between two twiddles. Each takes a lane."""
    half, values, pairs = len(order), work[0], work[1]  # In `pairs`, each real part is followed by its imaginary one.
    last = (2 * half - 1) * LANES
    for start in range(0, len(frames), LANES):
        for lane in range(min(LANES, len(frames) - start)):
            frame = frames[start + lane]
            for n in range(2 * half):
                values[np.uint64(n * LANES + lane)] = frame[n]
        for n in range(half):
            a, b, at = load(values, 2 * n * LANES), load(values, last - 2 * n * LANES), 2 * order[n] * LANES
            store(pairs, at, a * twiddles[0, n] + b * twiddles[1, n])
            store(pairs, at + LANES, b * twiddles[0, n] - a * twiddles[1, n])
        span, stride = 1, half // 2
        while span < half:
            for j in range(span):
                cosine, sine = roots[0, j * stride], roots[1, j * stride]
                for group in range(stride):
                    p = 2 * (j + 2 * span * group) * LANES
                    q = p + 2 * span * LANES
                    real, imaginary = load(pairs, q), load(pairs, q + LANES)
                    a, b = real * cosine + imaginary * sine, imaginary * cosine - real * sine
                    real, imaginary = load(pairs, p), load(pairs, p + LANES)
                    store(pairs, p, real + a)
                    store(pairs, q, real - a)
                    store(pairs, p + LANES, imaginary + b)
                    store(pairs, q + LANES, imaginary - b)
            span, stride = 2 * span, stride // 2
        for n in range(half):
            real, imaginary = load(pairs, 2 * n * LANES), load(pairs, (2 * n + 1) * LANES)
            store(values, 2 * n * LANES, real * twiddles[0, n] + imaginary * twiddles[1, n])
            store(values, last - 2 * n * LANES, real * twiddles[1, n] - imaginary * twiddles[0, n])
        for lane in range(min(LANES, len(frames) - start)):
            frame = frames[start + lane]
            for n in range(2 * half):
                frame[n] = values[np.uint64(n * LANES + lane)]
