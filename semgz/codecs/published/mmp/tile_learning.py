"""What the `mmp2d` dictionary learns from a block.

Each split of a residue gives a pattern: its two halves, concatenated. The dictionary is offered that pattern, its
rotations, and the additive symmetric (the negative) of each. A separable scale transformation carries it to the other
scales, and an expansion has its norm equalised, since a residue that is worth coding in one large piece is small.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, kernel
from semgz.codecs.published.mmp.dictionary import COLUMNS, ROWS, Dictionary, add_pattern, resample
from semgz.codecs.published.mmp.tiles import (
    LEAF,
    NODE_COLUMNS,
    NODE_LEFT,
    NODE_ROWS,
    NODE_SCALE,
    NODE_TOP,
    PREDICT_VERTICAL,
    ROOT,
    SHAPES,
    SIDE,
    STACK,
    push_halves,
)
from semgz.model.channels import Array

_SCALES = len(SHAPES)
_SPREAD_PER_BLOCK = 4
"""Of a block's patterns from one scale, only this many go on to other scales; more would only churn them."""
_TURNED_SCALE = np.array([SHAPES.index((columns, rows)) for rows, columns in SHAPES])


@kernel
def learn_block(dictionary: Dictionary, flags: Array, residue: Array) -> None:
    spread = np.zeros(_SCALES, np.int64)
    pattern, between = np.empty(SIDE * SIDE, np.int16), np.empty((SIDE, SIDE), np.int16)
    stack, waiting = np.full(STACK, ROOT, np.int64), 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if flags[node] == LEAF:
            continue
        waiting = push_halves(stack, waiting, node, flags[node])
        if flags[node] >= PREDICT_VERTICAL:
            continue
        origin, top, left = NODE_SCALE[node], NODE_TOP[node], NODE_LEFT[node]
        source = residue[top : top + NODE_ROWS[node], left : left + NODE_COLUMNS[node]]
        spread[origin] += 1
        spreads = spread[origin] <= _SPREAD_PER_BLOCK
        for quarters in range(0, 4, 1 if spreads else 2):
            scale = _TURNED_SCALE[origin] if quarters % 2 else origin
            rotate(source, quarters, pattern)
            for _ in range(2):
                add_pattern(dictionary, scale, pattern, origin)
                for index in range(source.size):
                    pattern[index] = -pattern[index]
        for scale in range(1, _SCALES if spreads else 0):
            if scale != origin:
                rescale(source, dictionary.scales[scale, ROWS], dictionary.scales[scale, COLUMNS], between, pattern)
                add_pattern(dictionary, scale, pattern, origin)


@inline
def rotate(source: Array, quarters: int, pattern: Array) -> None:
    """Turn `source` anticlockwise, and lay it out row by row."""
    rows, columns = source.shape
    for y in range(rows):
        for x in range(columns):
            index = (columns - 1 - x) * rows + y if quarters % 2 else y * columns + x
            pattern[index if quarters < 2 else rows * columns - 1 - index] = source[y, x]


@kernel
def rescale(source: Array, rows: int, columns: int, between: Array, pattern: Array) -> None:
    """Resample each row and then each column. An expansion is shrunk to the sum of magnitudes that `source` has."""
    for y in range(source.shape[0]):
        resample(source[y], between[y, :columns])
    for x in range(columns):
        resample(between[: source.shape[0], x], pattern[x : rows * columns : columns])
    old_norm, new_norm = 0, 0
    for y in range(source.shape[0]):
        for x in range(source.shape[1]):
            old_norm += abs(int(source[y, x]))
    for index in range(rows * columns):
        new_norm += abs(int(pattern[index]))
    if rows * columns > source.size and new_norm > old_norm:
        for index in range(rows * columns):
            pattern[index] = (2 * old_norm * int(pattern[index]) + new_norm) // (2 * new_norm)
