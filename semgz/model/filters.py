"""The band measure's filters, run forwards and backwards as `scipy.signal.sosfiltfilt` and `filtfilt` run them.

Every lossy pack filters all its samples, and scipy.signal takes a second to import and is several times slower at this.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import kernel
from semgz.model.channels import Array

_BAND_PADDING, _NOTCH_PADDING = 27, 9
"""Samples added at each end: scipy's defaults for these filters."""


def zero_phase_views(signal: Array, sections: Array, notches: Array) -> Array:
    """Return three rows: `signal` through four band-pass `sections`, and that through each of two `notches`."""
    count = len(signal)
    rows = np.empty((3, count + 2 * _BAND_PADDING))
    inner = rows[:, _BAND_PADDING:-_BAND_PADDING]
    inner[0] = signal
    _band_pass(_extended(rows[0], _BAND_PADDING), sections)
    inner[1:] = inner[0]
    for row, notch in zip(rows[1:], notches, strict=True):
        _notch(_extended(row, _NOTCH_PADDING), notch)
    return inner


def _extended(row: Array, padding: int) -> Array:
    """Mirror a signal through each end sample into the room beside it, and return the part of `row` that is filled."""
    first, last = _BAND_PADDING, len(row) - _BAND_PADDING - 1
    padding = min(padding, last - first)
    row[first - padding : first] = 2 * row[first] - row[first + padding : first : -1]
    row[last + 1 : last + 1 + padding] = 2 * row[last] - row[last - 1 : last - 1 - padding : -1]
    return row[first - padding : last + 1 + padding]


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
def _notch(row: Array, section: Array) -> None:
    """Filter in place, through one section in the direct form I. Each way starts at rest on its first value."""
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[3], section[4]
    for start, direction in ((0, 1), (len(row) - 1, -1)):
        x_last = x_before = y_last = y_before = row[start]
        for i in range(len(row)):
            at = np.uint64(start + direction * i)
            y = (b0 * row[at] + b1 * x_last + b2 * x_before) - a2 * y_before - a1 * y_last
            x_before, x_last, y_before, y_last = x_last, row[at], y_last, y
            row[at] = y
