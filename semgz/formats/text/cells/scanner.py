"""Rows of text to cells and values.

A cell runs from the separator before it to the next one, so the cells of a row, and its tail, cover every byte. The
tail is the line end, with any cells past the table's width and any lines that follow and are not rows. The text ends
with a line feed that is not part of the file: every loop stops there, and needs no other bound.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from semgz.base.jit import inline, kernel
from semgz.formats.text.cells.digits import MAX_DIGITS, ZERO, exact_product, multiply_add, nearest_float
from semgz.model.channels import Array

EMPTY, TEXT, NOT_FINITE, INTEGER, POINT, COMMA, POINT_OR_GROUP, COMMA_OR_GROUP = range(8)
"""Kinds of cell. From `INTEGER` on they are finite numbers; in the last two, the mark may group thousands."""
CELL_KINDS = 8

FULL, OUT_OF_TEXT, UNUSUAL_LINE, WIDER_ROW = range(4)
"""Why a scan stopped."""

SPACED_COMMA = ", "
"""The separator where a comma between two digits is a decimal mark, and any other ends a cell."""
MAX_QUOTED_BYTES = 1 << 16
INVISIBLE = b"\0\x1a" + "\ufeff\xa0".encode()
"""Bytes that count as padding, like spaces."""
MISSING_WORDS = ("nan", "na", "n/a", "#n/a", "#nv", "null", "none", "#num!", "#div/0!", "#value!", "nan(ind)")
INFINITE_WORDS = ("inf", "infinity")

_ENDS_CELL, _ENDS_LINE, _LEADS, _TRAILS, _MARKS, _MARKS_IN_QUOTES, _COMMENTS = (1 << bit for bit in range(7))
_LF, _CR, _QUOTE, _PLUS, _MINUS, _DOT, _COMMA, _OPEN, _CLOSE, _LETTER_E = b'\n\r"+-.,()e'
_LOWER_CASE = 0x20
_MINUS_SIGN = tuple("−".encode())
_WHOLE_DIGITS = 18
_WORDS = np.array([int.from_bytes(word.encode()) for word in INFINITE_WORDS + MISSING_WORDS], np.int64)
_INFINITIES = len(INFINITE_WORDS)


@cache
def byte_classes(separator: str) -> Array:
    """What each byte may do. See `Syntax.separator`."""
    classes = np.zeros(256, np.uint8)
    classes[list(b" \t[('" + INVISIBLE)] |= _LEADS
    classes[list(b" \t])';" + INVISIBLE)] |= _TRAILS
    classes[list(b".,' ")] |= _MARKS | _MARKS_IN_QUOTES
    classes[list(b"#%")] |= _COMMENTS
    for byte in b" \t" if separator == " " else separator[0].encode():
        classes[byte] = classes[byte] & _MARKS_IN_QUOTES | _ENDS_CELL | (_LEADS if separator == " " else 0)
    if separator == SPACED_COMMA:
        classes[_COMMA] |= _MARKS
    classes[[_LF, _CR]] = _ENDS_CELL | _ENDS_LINE
    return classes


def usual_mark(tally: Array, decimal: str | None) -> bytes:
    """Return the decimal mark for a cell that showed none. `tally` counts each column's kinds of cell."""
    totals = tally.sum(axis=0).tolist()
    commas, points = totals[COMMA] + totals[COMMA_OR_GROUP], totals[POINT] + totals[POINT_OR_GROUP]
    return (decimal or ("," if commas > points else ".")).encode()


@inline
def _byte(text: Array, at: int) -> int:
    return int(np.int64(text[np.uint64(at)]))  # An unsigned index spares the test for a negative one.


@inline
def _is(text: Array, at: int, classes: Array, wanted: int) -> bool:
    return bool(classes[text[np.uint64(at)]] & wanted)


@inline
def _is_digit(byte: int) -> bool:
    return ZERO <= byte <= ZERO + 9


@inline
def _skip(text: Array, at: int, classes: Array, wanted: int) -> int:
    while _is(text, at, classes, wanted):
        at += 1
    return at


@inline
def _read_sign(text: Array, at: int) -> tuple[int, bool]:
    byte = _byte(text, at)
    if byte == _MINUS_SIGN[0] and text[at + 1] == _MINUS_SIGN[1] and text[at + 2] == _MINUS_SIGN[2]:
        return at + 3, True
    return at + ((byte == _MINUS) | (byte == _PLUS)), byte == _MINUS


@inline
def _read_exponent(text: Array, at: int) -> tuple[int, int]:
    if _byte(text, at) | _LOWER_CASE != _LETTER_E:
        return at, 0
    stop, negative = _read_sign(text, at + 1)
    if not _is_digit(_byte(text, stop)):
        return at, 0
    power = 0
    while _is_digit(_byte(text, stop)):
        power = min(10 * power + _byte(text, stop) - ZERO, 1 << 20)
        stop += 1
    return stop, -power if negative else power


@inline
def _long_value(text: Array, start: int, stop: int, power: int, limbs: Array) -> float:
    size = multiply_add(limbs, 0, 0, 0)  # Not the constant 0, for which the steps below would compile again.
    for at in range(start, stop):
        if _is_digit(_byte(text, at)):
            size = multiply_add(limbs, size, 10, _byte(text, at) - ZERO)
    return nearest_float(limbs, size, power)


@inline
def _read_magnitude(
    text: Array, start: int, classes: Array, marks: int, decimal: int, limbs: Array
) -> tuple[int, int, float]:
    """Where an unsigned number ends, its kind and its value.

    The last mark is the decimal mark, unless it is repeated or `decimal` names another. All others group thousands.
    """
    at, whole, count, run = start, 0, 0, 0
    mark, earlier_mark, in_threes = 0, 0, True
    while True:
        run_start = at
        while _is_digit(_byte(text, at)):
            whole = (10 * whole + _byte(text, at) - ZERO) & ((1 << 59) - 1)
            at += 1
        run = at - run_start
        count += run
        in_threes &= (run == 3) if mark else (1 <= run <= 3) & (_byte(text, start) != ZERO)
        if not _is(text, at, classes, marks) or not _is_digit(_byte(text, at + 1)):
            break
        if mark and not (in_threes and earlier_mark in (0, mark)):
            return at, TEXT, math.nan
        earlier_mark, mark = mark, _byte(text, at)
        at += 1
    if count == 0 or count > MAX_DIGITS:
        return at, TEXT, math.nan
    kind, power = INTEGER, 0
    if mark == 0:
        at += _byte(text, at) == _DOT
    elif mark != earlier_mark and (mark == decimal if decimal else mark in (_DOT, _COMMA)):
        kind, power = POINT if mark == _DOT else COMMA, -run
        kind += (POINT_OR_GROUP - POINT) * (in_threes & (earlier_mark == 0))
    elif not in_threes:
        return at, TEXT, math.nan
    stop, exponent = _read_exponent(text, at)
    value = exact_product(whole, power + exponent) if count < _WHOLE_DIGITS else -1.0
    if value < 0:
        value = _long_value(text, start, at, power + exponent, limbs)
    return stop, kind if value < math.inf else NOT_FINITE, value


@inline
def _read_word(text: Array, start: int, stop: int, classes: Array) -> tuple[int, float]:
    """The kind and value of a cell that is no number."""
    while stop > start and _is(text, stop - 1, classes, _TRAILS) and text[stop - 1] != _CLOSE:
        stop -= 1
    word = 0
    if stop - start <= 8:
        for at in range(start, stop):
            word = (word << 8) + (min(_byte(text, at), 127) | _LOWER_CASE)
    for index in range(len(_WORDS)):
        if word == _WORDS[index]:
            return NOT_FINITE, math.inf if index < _INFINITIES else math.nan
    return TEXT, math.nan


@inline
def _closing_quote(text: Array, opening: int, classes: Array) -> int:
    """Where the quoted cell closes; 0 if the quote is a stray one; -1 if the text ends first."""
    at = opening + 1
    while at < len(text) - 1:
        if at - opening > MAX_QUOTED_BYTES:
            return 0
        if text[at] == _QUOTE:
            if text[at + 1] != _QUOTE:
                return at if _is(text, _skip(text, at + 1, classes, _TRAILS), classes, _ENDS_CELL) else 0
            at += 1
        at += 1
    return -1


@inline
def _read_cell(
    text: Array, start: int, final: bool, classes: Array, decimal: int, limbs: Array
) -> tuple[int, int, float]:
    """Where the cell ends, its kind and its value."""
    first, closing = _skip(text, start, classes, _LEADS), 0
    if _byte(text, first) == _QUOTE:
        closing = _closing_quote(text, first, classes)
        if closing < 0 and not final:
            return len(text) - 1, TEXT, math.nan
        if closing > 0:
            first = _skip(text, first + 1, classes, _LEADS)
    body, negative = _read_sign(text, first)
    at, kind, value = _read_magnitude(text, body, classes, _MARKS_IN_QUOTES if closing > 0 else _MARKS, decimal, limbs)
    stop = _skip(text, at, classes, _TRAILS)
    if stop > at and first > start and text[first - 1] == _OPEN and text[at] == _CLOSE:
        kind = TEXT  # To an accountant (5) is negative, and to others it is a note.
    if kind == TEXT or not (stop == closing if closing > 0 else _is(text, stop, classes, _ENDS_CELL)):
        stop = closing if closing > 0 else stop
        while closing <= 0 and not _is(text, stop, classes, _ENDS_CELL):
            stop += 1
        kind, value = _read_word(text, body, stop, classes)
        if _skip(text, first, classes, _TRAILS) >= stop:
            kind = EMPTY
    if closing > 0:
        stop = _skip(text, closing + 1, classes, _TRAILS)
    return stop, kind, -value if negative and value == value else value


@kernel
def scan_rows(
    text: Array,
    position: int,
    final: bool,
    accept_first: bool,
    suspect: int,
    classes: Array,
    decimal: int,
    numeric: Array,
    row: int,
    edges: Array,
    values: Array,
    kinds: Array,
    tally: Array,
    limbs: Array,
) -> tuple[int, int, int, int]:
    """Fill `edges[row, column]`, `values[column, row]` and `kinds[column, row]`, and count `tally[column, kind]`.

    Blank lines are passed over. A line that is not plainly a row, or starts at `suspect`, stops the scan, unless it is
    the first and `accept_first` is set. `numeric` says which columns should hold numbers, and `final` that the file
    ends with the text. Returns why the scan stopped, the position and row reached, and the next row's width.
    """
    width, end = len(numeric), len(text) - 1
    while row < len(edges) and position < end:
        at, column, needed = position, 0, 0
        numbers, words, strangers, gaps = 0, 0, 0, 0
        while column == 0 or not _is(text, at, classes, _ENDS_LINE):
            if column <= width:
                edges[row, column] = at
            at, kind, value = _read_cell(text, at + (column > 0), final, classes, decimal, limbs)
            if column < width:
                values[column, row], kinds[column, row] = value, kind
                strangers += (kind == TEXT) & numeric[column]
                gaps += (kind == NOT_FINITE) & numeric[column]
            column += 1
            words += kind == TEXT
            if kind >= INTEGER:
                numbers, needed = numbers + 1, column
        if at + 1 >= end and not final:
            return OUT_OF_TEXT, position, row, width
        lone_quotes = width == 1 and at == position + 2 and text[position] == _QUOTE  # How pandas writes a gap.
        if numbers + words + gaps > 0 or lone_quotes:
            opens_oddly = kinds[0, row] == TEXT and (numeric[0] or _is(text, position, classes, _COMMENTS))
            wordy = strangers > numbers or (words > 0 and numbers + gaps == 0)
            if not accept_first and (opens_oddly or wordy or position == suspect):
                return UNUSUAL_LINE, position, row, width
            if needed > width:
                return WIDER_ROW, position, row, needed
            for absent in range(column, width + 1):
                edges[row, absent] = at
            for cell in range(width):
                if cell >= column:
                    values[cell, row], kinds[cell, row] = math.nan, EMPTY
                tally[cell, kinds[cell, row]] += 1
            row += 1
        accept_first = False
        position = min(at + 1 + (at + 1 < end and text[at] == _CR and text[at + 1] == _LF), end)
    return FULL if row == len(edges) else OUT_OF_TEXT, position, row, width


@kernel
def read_cells(
    text: Array, starts: Array, classes: Array, decimal: int, values: Array, kinds: Array, limbs: Array
) -> None:
    """Fill `values` and `kinds` for the cells at `starts`, each of which a line feed ends."""
    for cell in range(len(starts)):
        _, kinds[cell], values[cell] = _read_cell(text, starts[cell], True, classes, decimal, limbs)
