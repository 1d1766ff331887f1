"""The band measure's filters, run forwards and backwards as `scipy.signal.sosfiltfilt` and `filtfilt` run them.

Every lossy pack filters all its samples, and scipy.signal takes a second to import and is several times slower at this.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, kernel
from semgz.model.channels import Array

_BAND_PADDING, _NOTCH_PADDING = 27, 9
"""Samples added at each end: scipy's defaults for these filters."""


def zero_phase_views(signal: Array, sections: Array, notches: Array) -> Array:
    """Return three rows: `signal` through four band-pass `sections`, and that through each of two `notches`."""
    count = len(signal)
    rows = np.empty((3, count + 2 * _BAND_PADDING))
    inner = rows[:, _BAND_PADDING:-_BAND_PADDING]
    inner[0] = signal
    _band_pass(rows[0, slice(*_extend(rows[0], _BAND_PADDING))], sections)
    _notch_twice(rows, *_extend(rows[0], _NOTCH_PADDING), notches)
    return inner


@kernel
def _extend(row: Array, padding: int) -> tuple[int, int]:
    """Mirror a signal through each end sample into the room beside it, and return where the filled part lies."""
    first, last = _BAND_PADDING, len(row) - _BAND_PADDING - 1
    padding = min(padding, last - first)
    for i in range(1, padding + 1):
        row[first - i], row[last + i] = 2 * row[first] - row[first + i], 2 * row[last] - row[last - i]
    return first - padding, last + 1 + padding


@kernel
def _band_pass(row: Array, sections: Array) -> None:
    """Filter in place, through four sections with the numerator b0 (1 - z⁻²), in the transposed direct form II.

    Each way starts at rest on its first value, which a band-pass turns to 0.
    """
    gain = sections[0, 0] * sections[1, 0] * sections[2, 0] * sections[3, 0]
    a1, b1, c1, d1 = sections[0, 3], sections[1, 3], sections[2, 3], sections[3, 3]
    a2, b2, c2, d2 = -sections[0, 4], -sections[1, 4], -sections[2, 4], -sections[3, 4]
    for start, direction in ((0, 1), (len(row) - 1, -1)):
        rest = row[start]
        a_near = a_far = b_near = b_far = c_near = c_far = d_near = d_far = 0.0
        for i in range(len(row)):
            at = np.uint64(start + direction * i)
            x = row[at] - rest
            a = x + a_near
            b = a + b_near
            c = b + c_near
            d = c + d_near
            a_near, b_near, c_near, d_near = a_far - a1 * a, b_far - b1 * b, c_far - c1 * c, d_far - d1 * d
            a_far, b_far, c_far, d_far = a2 * a - x, b2 * b - a, c2 * c - b, d2 * d - c
            row[at] = gain * d


@kernel
def _notch_twice(rows: Array, start: int, stop: int, notches: Array) -> None:
    """Filter part of row 0 into each of the other two, in the direct form I.

    Each way starts at rest on its first value. Each sample waits for the one before, so two filters side by side take
    little longer than one.
    """
    first = notches[0, 0], notches[0, 1], notches[0, 2], notches[0, 3], notches[0, 4]
    second = notches[1, 0], notches[1, 1], notches[1, 2], notches[1, 3], notches[1, 4]
    for origin, direction, x, y in ((start, 1, rows[0], rows[0]), (stop - 1, -1, rows[1], rows[2])):
        a, b = (x[origin], x[origin], x[origin], x[origin]), (y[origin], y[origin], y[origin], y[origin])
        for i in range(stop - start):
            at = np.uint64(origin + direction * i)
            a, b = _notch_step(first, a, x[at]), _notch_step(second, b, y[at])
            rows[1, at], rows[2, at] = a[2], b[2]


@inline
def _notch_step(section: tuple[float, ...], state: tuple[float, ...], x: float) -> tuple[float, float, float, float]:
    """Return the next state: the last two inputs and the last two outputs, the newer of each first."""
    (b0, b1, b2, a1, a2), (x_last, x_before, y_last, y_before) = section, state
    return x, x_last, (b0 * x + b1 * x_last + b2 * x_before) - a2 * y_before - a1 * y_last, y_last
