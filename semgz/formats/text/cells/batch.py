"""A run of rows of one table, scanned into cells."""

from __future__ import annotations

import numpy as np

from semgz.formats.text.cells.digits import new_limbs
from semgz.formats.text.cells.scanner import CELL_KINDS, byte_classes, scan_rows
from semgz.formats.text.syntax import Syntax

_CELLS = 1 << 18
FEWEST_ROWS = 255


class Batch:
    """Cell `column` of `row` is `data[edges[row, column] : edges[row, column + 1]]`; column `width` is the tail."""

    def __init__(self, data: bytes, syntax: Syntax, numeric: list[bool], first_row: int) -> None:
        self.data = data
        self.text = np.frombuffer(data, np.uint8)
        self.width = len(numeric)
        self.first_row = first_row
        self.rows = 0
        # An odd count keeps the columns from sharing cache sets.
        capacity = min(max(_CELLS // self.width, FEWEST_ROWS), len(data) // 2) | 1
        self.edges = np.empty((capacity, self.width + 2), np.int32)
        self.values = np.empty((self.width + 1, capacity))
        self.kinds = np.empty((self.width, capacity), np.uint8)
        self.tally = np.zeros((self.width, CELL_KINDS), np.int64)
        self._reading = byte_classes(syntax.separator), ord(syntax.decimal or "\0"), np.array(numeric)
        self._limbs = new_limbs()

    def scan(self, position: int, final: bool, accept_first: bool, suspect: int) -> tuple[int, int, int]:
        """Add rows. Returns why the scan stopped, where, and the width that the next row needs."""
        cells = self.edges, self.values, self.kinds, self.tally
        reason, position, self.rows, width = scan_rows(
            self.text, position, final, accept_first, suspect, *self._reading, self.rows, *cells, self._limbs
        )
        return int(reason), int(position), int(width)

    def finish(self, stop: int) -> None:
        """End each row's tail where the next row starts, and the last at `stop`."""
        self.edges = self.edges[: self.rows]
        self.edges[:-1, -1] = self.edges[1:, 0]
        self.edges[-1, -1] = stop
        self.values[-1, : self.rows] = np.nan

    def cell(self, row: int, column: int) -> bytes:
        return self.data[self.edges[row, column] : self.edges[row, column + 1]]
