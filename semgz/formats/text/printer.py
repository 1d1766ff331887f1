"""Values back to text, by style. `spec/skeleton-table.md` defines what a rule prints.

The packer proves a style by printing the cell and comparing, with the same code that the restorer runs.
"""

from __future__ import annotations

import math

import numpy as np

from semgz._jit import inline, kernel
from semgz._model import Array
from semgz.formats.text.digits import DIGIT_ROOM, SURE_DIGITS, TENS, ZERO, choose_digits, new_limbs, spell
from semgz.formats.text.styles import (
    BARE_FRACTION,
    BARE_ZERO,
    DECIMALS_AT,
    DIGITS,
    EXPONENT_DIGITS,
    EXPONENT_LETTER,
    EXPONENT_PLUS,
    FIXED,
    FORM,
    HIGHEST_PLAIN,
    LITERAL,
    LOWEST_PLAIN,
    MARK,
    MAX_AFFIX,
    PLUS,
    PRECISION,
    PREFIX,
    SCIENTIFIC_DECIMALS,
    SHORT_DECIMALS,
    SIGNIFICANT_AT,
    SUFFIX,
    WIDTH,
    WORDING,
    ZERO_FILL,
)

MAX_STYLED_BYTES = 2 * MAX_AFFIX + 1024
_PLUS, _MINUS, _SPACE = b"+- "
_NAN, _INFINITY = tuple(b"NaN"), tuple(b"inf")


def new_scratch() -> tuple[Array, Array]:
    """The limbs and digits that printing works in."""
    return new_limbs(), np.zeros(DIGIT_ROOM, np.uint8)


@inline
def _field(styles: Array, style: int, field: int) -> int:
    return int(np.int64(styles[np.uint64(style), np.uint64(field)]))


@inline
def _put(output: Array, at: int, byte: int, count: int) -> int:
    for index in range(count):
        output[np.uint64(at + index)] = byte
    return at + max(count, 0)


@inline
def _put_affix(styles: Array, style: int, field: int, output: Array, at: int) -> int:
    size = _field(styles, style, field)
    for index in range(size):
        output[np.uint64(at + index)] = _field(styles, style, field + 1 + index)
    return at + size


@inline
def _print_fixed(value: float, decimals: int, mark: int, output: Array, at: int) -> int:
    """The fast path. Returns -1 where `decimals` do not hold the value."""
    magnitude = abs(value)
    scaled = magnitude * TENS[decimals] + 0.5
    if not scaled < TENS[SURE_DIGITS] or int(scaled) / TENS[decimals] != magnitude:
        return -1
    output[np.uint64(at)] = _MINUS
    at += math.copysign(1.0, value) < 0
    length = 1
    while magnitude >= TENS[length]:
        length += 1
    stop = at + length + decimals + (decimals > 0)
    output[np.uint64(at + length)] = mark
    spell(spell(int(scaled), output, stop, decimals), output, at + length, length)
    return stop


@kernel
def _print_number(value: float, styles: Array, style: int, output: Array, at: int, limbs: Array, digits: Array) -> int:
    magnitude = abs(value)
    sign = _MINUS if value == value and math.copysign(1.0, value) < 0 else _field(styles, style, PLUS)
    if not magnitude < math.inf:
        at = _put(output, at, _MINUS, sign == _MINUS)
        output[at], output[at + 1], output[at + 2] = _INFINITY if value == value else _NAN
        return at + 3
    first, count, exponent = 0, 0, 0
    if magnitude > 0:
        first, count, exponent = choose_digits(
            magnitude, _field(styles, style, DIGITS), _field(styles, style, PRECISION), limbs, digits
        )
    needed = count - 1 - exponent
    if exponent < 0:
        plain = -exponent <= _field(styles, style, LOWEST_PLAIN) or needed <= _field(styles, style, SHORT_DECIMALS)
    else:
        plain = exponent < _field(styles, style, HIGHEST_PLAIN)
    point, exponent_digits, exponent_size = 0, 0, 0
    if magnitude == 0 and _field(styles, style, BARE_ZERO):
        decimals = 0
    elif plain:
        point = exponent
        decimals = max(needed, _field(styles, style, DECIMALS_AT))
        if _field(styles, style, SIGNIFICANT_AT):
            decimals = max(decimals, _field(styles, style, SIGNIFICANT_AT) - 1 - exponent)
    else:
        decimals = max(count - 1, _field(styles, style, SCIENTIFIC_DECIMALS))
        exponent_digits = max(
            1 + (abs(exponent) >= 10) + (abs(exponent) >= 100), _field(styles, style, EXPONENT_DIGITS)
        )
        exponent_size = 1 + (exponent < 0 or _field(styles, style, EXPONENT_PLUS) != 0) + exponent_digits
    whole_digits = 0 if point < 0 and _field(styles, style, BARE_FRACTION) else max(point, 0) + 1
    padding = _field(styles, style, WIDTH) - (sign != 0) - whole_digits - (decimals > 0) - decimals - exponent_size
    at = _put(output, at, _SPACE, 0 if _field(styles, style, ZERO_FILL) else padding)
    output[at] = sign
    at = _put(output, at + (sign != 0), ZERO, padding if _field(styles, style, ZERO_FILL) else 0)
    for index in range(point + 1 - whole_digits, point + 1 + decimals):
        if index == point + 1:
            output[at] = _field(styles, style, MARK)
            at += 1
        output[np.uint64(at)] = digits[np.uint64(first + index)] if 0 <= index < count else ZERO
        at += 1
    if exponent_size:
        output[at], output[at + 1] = _field(styles, style, EXPONENT_LETTER), _MINUS if exponent < 0 else _PLUS
        spell(abs(exponent), output, at + exponent_size, exponent_digits)
    return at + exponent_size


@inline
def _print_cell(value: float, styles: Array, style: int, output: Array, at: int, limbs: Array, digits: Array) -> int:
    at = _put_affix(styles, style, PREFIX, output, at)
    form = _field(styles, style, FORM)
    if form == WORDING:
        return at
    stop = -1
    if form == FIXED:
        stop = _print_fixed(value, _field(styles, style, DECIMALS_AT), _field(styles, style, MARK), output, at)
    if stop < 0:
        stop = _print_number(value, styles, style, output, at, limbs, digits)
    return _put_affix(styles, style, SUFFIX, output, stop)


@kernel
def match_cells(
    text: Array,
    edges: Array,
    values: Array,
    styles: Array,
    first_column: int,
    trials: Array,
    chosen: Array,
    output: Array,
    limbs: Array,
    digits: Array,
) -> None:
    """Set `chosen[i, row]`, if still `LITERAL`, to `trials[i]` where that prints the cell in `first_column + i`."""
    for row in range(len(edges)):
        for index in range(len(trials)):
            style, column = int(np.int64(trials[index])), first_column + index
            if style == LITERAL or chosen[index, row] != LITERAL:
                continue
            value, start = values[column, row], np.int64(edges[row, column])
            if _field(styles, style, FORM) != WORDING and not abs(value) < math.inf:
                continue
            size = _print_cell(value, styles, style, output, 0, limbs, digits)
            if size == edges[row, column + 1] - start:
                unlike = 0
                while size > 0:
                    size -= 1
                    unlike |= output[np.uint64(size)] != text[np.uint64(start + size)]
                if not unlike:
                    chosen[index, row] = style


@kernel
def print_cells(
    values: Array,
    styles: Array,
    chosen: Array,
    literals: Array,
    literal_edges: Array,
    next_literal: Array,
    cell: int,
    room: int,
    output: Array,
    limbs: Array,
    digits: Array,
) -> tuple[int, int]:
    """Print row by row from `cell` on, until `room` bytes are passed. Returns the next cell and the bytes written."""
    columns, rows = chosen.shape
    row, column, at = cell // columns, cell % columns, 0
    while row < rows and at < room:
        style = int(np.int64(chosen[np.uint64(column), np.uint64(row)]))
        if style == LITERAL:
            literal = next_literal[column]
            next_literal[column] += 1
            for index in range(literal_edges[literal], literal_edges[literal + 1]):
                output[at] = literals[index]
                at += 1
        else:
            at = _print_cell(values[np.uint64(column), np.uint64(row)], styles, style, output, at, limbs, digits)
        column += 1
        if column == columns:
            row, column = row + 1, 0
    return row * columns + column, at
