"""Splits a sheet's XML, row by row, into the lines of a table and the runs of a template."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from semgz.base.errors import MalformedError
from semgz.base.limits import MAX_CHANNELS
from semgz.formats.wrappers.workbook.book import PREFIX, Book, attributes, pieces_ending_with
from semgz.formats.wrappers.workbook.templates import LITERAL, ROW_NUMBER, VALUE, Run

_ROW_END = rb"</" + PREFIX + rb"row>"
_BETWEEN_TAGS = re.compile(rb">([^<>]+)<")
_HOLE = b">" + VALUE + b"<"
_NUMBER_OF_ROW = re.compile(rb' r="[A-Z]*(\d{1,9})"')
_CELL_OR_VALUE = re.compile(rb"<" + PREFIX + rb"(?:c(?![\w:])([^<>]*)|([vt])(?:\s[^<>]*)?>\0)|\0")
_COLUMN = re.compile(r"[A-Z]{1,3}")
_BREAKS_A_TABLE = re.compile(r'[\x00-\x1f"]|_x00[01][0-9A-F]_')
_LOOKS_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?")
_LAYOUT_BYTES = 8 << 20
"""Of the shapes whose layouts are remembered."""


class _Word(NamedTuple):
    """A value that the table shows as text: a string, a time or a truth value."""

    slot: int
    column: int
    type: str
    style: int


@dataclass
class _Layout:
    """What the values of rows of one shape are. A *slot* is a value's place among those of its row."""

    sources: list[int] = field(default_factory=list)
    """See `Run.sources`."""
    numbers: list[tuple[int, int]] = field(default_factory=list)
    """The slot and the column of each number."""
    words: list[_Word] = field(default_factory=list)
    literals: list[int] = field(default_factory=list)
    width: int = 0


class Splitter:
    def __init__(self, book: Book) -> None:
        self.numbers_as_text = 0
        """Cells that hold a number as a string. Loss could not reach them, so they are not read as samples."""
        self._book, self._width = book, 1
        self._layouts: dict[tuple[bytes, int], _Layout] = {}
        self._layout_bytes = 0
        self._last_time_style = max(book.time_styles, default=0)

    def split(self, path: Path, write_line: Callable[[bytes], None]) -> Iterator[Run]:
        """Yield the template's runs, while the table goes to `write_line`. It has a line for each row of a run."""
        run: Run | None = None
        for row in pieces_ending_with(path, _ROW_END):
            if VALUE in row or ROW_NUMBER in row:
                raise MalformedError("it is not XML in UTF-8")
            pieces, found = _BETWEEN_TAGS.split(row), _NUMBER_OF_ROW.search(row)
            values, tags = pieces[1::2], _HOLE.join(pieces[::2])
            number = int(found[1]) if found else run.first_number + run.count if run else 0
            shape = tags.replace(b'%d"' % number, ROW_NUMBER + b'"') if found else tags
            layout = self._layout(shape, tags, number)
            write_line(self._line(layout, values))
            if run is None or not run.takes(number, shape, layout.sources):
                yield from [run] if run else ()
                run = Run(number, shape, layout.sources)
            run.count += 1
            for slot in layout.literals:
                run.literals += values[slot] + VALUE
        yield from [run] if run else ()

    def _layout(self, shape: bytes, tags: bytes, number: int) -> _Layout:
        key = shape, number if number <= self._last_time_style else 0  # The row's number may have hidden a style's.
        if key not in self._layouts:
            self._layout_bytes += len(shape)
            if self._layout_bytes > _LAYOUT_BYTES:
                self._layouts, self._layout_bytes = {}, 0
            self._layouts[key] = self._read_layout(tags)
        return self._layouts[key]

    def _read_layout(self, tags: bytes) -> _Layout:
        layout, column, cell = _Layout(), -1, None
        for match in _CELL_OR_VALUE.finditer(tags):
            if match[1] is not None:
                cell = attributes(match[1])
                column = max(column + 1, _column_of(cell.get("r", "")))
                continue
            slot, source = len(layout.sources), LITERAL
            if match[2] and cell is not None and column < MAX_CHANNELS:
                kind, style = cell.get("t", "n"), int(text[:9]) if (text := cell.get("s", "")).isdecimal() else 0
                if kind == "n" and style not in self._book.time_styles and column >= layout.width:
                    layout.numbers.append((slot, column))
                    source = column + 1
                elif kind != "n" or column >= layout.width:
                    layout.words.append(_Word(slot, column, kind, style))
                layout.width = column + 1
            layout.sources.append(source)
            layout.literals += [slot] * (source == LITERAL)
        return layout

    def _line(self, layout: _Layout, values: list[bytes]) -> bytes:
        if not layout.width:
            return b"\n"
        self._width = max(self._width, layout.width)
        cells = [b""] * self._width
        for slot, column in layout.numbers:
            cells[column] = values[slot]
        for word in layout.words:
            cells[word.column] += self._text(word, values[word.slot])
        line = b"\t".join(cells)
        if b"\n" in line or line.count(b"\t") >= self._width:
            raise MalformedError("it has a number with a line break or a tab in it")
        return line + b"\n"

    def _text(self, word: _Word, value: bytes) -> bytes:
        if word.type == "n":
            return self._book.time(value, word.style)
        if word.type == "b":
            return b"FALSE" if value == b"0" else b"TRUE"
        text = html.unescape((self._book.string(value) if word.type == "s" else value).decode(errors="replace"))
        text = _BREAKS_A_TABLE.sub(" ", text)
        if len(text) < 64 and _LOOKS_NUMERIC.fullmatch(text.strip()):
            self.numbers_as_text += 1
            text = f"text {text.strip()}"
        return text.encode(errors="replace")


def _column_of(reference: str) -> int:
    """Return 0 for `A7` and 27 for `AB7`, and -1 for a cell that does not say."""
    column = 0
    for letter in match[0] if (match := _COLUMN.match(reference)) else "":
        column = 26 * column + ord(letter) - ord("A") + 1
    return column - 1
