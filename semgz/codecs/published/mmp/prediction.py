"""Intra prediction for `mmp2d`: planar, the most frequent value (MFV), and the 33 angular modes of HEVC.

A block of `rows` x `columns` is predicted from its border: `rows + columns` samples down its left side and beyond, as
many along its top and beyond, and the corner between. They are kept in one line, with the corner at `CORNER`, the
left side below that index and the top above it. The two halves are the paper's vertical and horizontal vectors.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, kernel
from semgz.model.channels import Array

PLANAR, MFV, MODES = 0, 1, 35
FIRST_FROM_ABOVE = 18
CORNER = 33
BORDER = 2 * CORNER + 1
"""One sample more at each end than the largest block has, which interpolation reads with a weight of 0."""
UNKNOWN = -(1 << 15)
"""Marks a sample of the image that is not decoded yet."""

_HALF_TURN = [32, 26, 21, 17, 13, 9, 5, 2, 0, -2, -5, -9, -13, -17, -21, -26]
ANGLES = np.array([0, 0, *_HALF_TURN, -32, *_HALF_TURN[::-1]])
"""For each mode, how far its direction moves along the border for each sample away from it, in 1/32."""
_INVERSE_ANGLES = np.array([round(8192 / -angle) if angle < 0 else 0 for angle in ANGLES])


@kernel
def gather_border(image: Array, top: int, left: int, rows: int, columns: int, border: Array) -> None:
    """A sample that is outside the image or unknown takes the value before it in the line, or the first known."""
    reach, last = rows + columns, int(UNKNOWN)
    for offset in range(-reach, reach + 1):
        y, x = top - 1 - min(offset, 0), left - 1 + max(offset, 0)
        if 0 <= y < image.shape[0] and 0 <= x < image.shape[1] and image[y, x] != UNKNOWN:
            if last == UNKNOWN:
                for before in range(-reach, offset):
                    border[CORNER + before] = image[y, x]
            last = int(image[y, x])
        border[CORNER + offset] = 0 if last == UNKNOWN else last


@kernel
def predict(border: Array, mode: int, rows: int, columns: int, prediction: Array) -> None:
    """Fill the top left of `prediction`."""
    if mode == PLANAR:
        _predict_planar(border, rows, prediction)
    elif mode == MFV:
        value = _most_frequent(border[CORNER - rows - columns : CORNER + rows + columns + 1])
        for y in range(rows):
            for x in range(columns):
                prediction[y, x] = value
    elif mode < FIRST_FROM_ABOVE:
        _predict_angular(border, mode, -1, columns, rows, prediction.T)
    else:
        _predict_angular(border, mode, 1, rows, columns, prediction)


@inline
def _predict_planar(border: Array, side: int, prediction: Array) -> None:
    above_right, below_left = border[CORNER + side + 1], border[CORNER - side - 1]
    for y in range(side):
        for x in range(side):
            across = (side - 1 - x) * border[CORNER - 1 - y] + (x + 1) * above_right
            down = (side - 1 - y) * border[CORNER + 1 + x] + (y + 1) * below_left
            prediction[y, x] = (across + down + side) // (2 * side)


@inline
def _most_frequent(values: Array) -> int:
    """Among values as frequent, the nearest to zero, and then the lower."""
    best, best_count = 0, 0
    for value in values:
        count = 0
        for index in range(len(values)):
            count += values[index] == value
        if count > best_count or (count == best_count and 2 * abs(value) + (value > 0) < 2 * abs(best) + (best > 0)):
            best, best_count = value, count
    return best


@inline
def _reference(border: Array, mode: int, direction: int, index: int) -> int:
    """Sample `index` from the corner along one side; before the corner, the other side projected onto that line."""
    if index < 0:
        index = -((128 - index * _INVERSE_ANGLES[mode]) >> 8)
    return border[CORNER + direction * index]


@inline
def _predict_angular(border: Array, mode: int, direction: int, lines: int, length: int, prediction: Array) -> None:
    """Each line lies parallel to the side that `direction` picks: 1 for the top, -1 for the left."""
    for line in range(lines):
        shift = (line + 1) * ANGLES[mode]
        whole, fraction = shift >> 5, shift & 31
        near = _reference(border, mode, direction, whole + 1)
        for place in range(length):
            far = _reference(border, mode, direction, whole + place + 2)
            prediction[line, place] = ((32 - fraction) * near + fraction * far + 16) >> 5
            near = far
