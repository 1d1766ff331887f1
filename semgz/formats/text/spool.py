"""A table's values in a scratch file, batch by batch and column by column."""

from __future__ import annotations

from bisect import bisect_right
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from semgz.model.channels import Array


class _Stored(NamedTuple):
    first_row: int
    rows: int
    width: int
    offset: int
    dtype: np.dtype[Any]


class Spool:
    """Several may share one file. With `holds_first`, a first batch stays in memory unless a second follows."""

    def __init__(self, file: BinaryIO, holds_first: bool = False) -> None:
        self._holds_first = holds_first
        self._held: Array | None = None
        self._file = file
        self._batches: list[_Stored] = []

    def append(self, first_row: int, values: Array) -> None:
        """`values` is columns x rows."""
        if self._holds_first:
            self._holds_first, self._held = False, values.copy()
            return
        if self._held is not None:
            held, self._held = self._held, None
            self.append(0, held)
        values = _narrowest(values)
        width, rows = values.shape
        self._batches.append(_Stored(first_row, rows, width, self._file.seek(0, 2), values.dtype))
        self._file.write(values.data)

    def read(self, column: int, start: int, stop: int) -> Array:
        if self._held is not None:
            return self._held[column, start:stop].copy()
        values = np.empty(max(stop - start, 0))
        index = bisect_right(self._batches, start, key=lambda batch: batch.first_row) - 1
        row = start
        while row < stop:
            first_row, rows, width, offset, dtype = self._batches[index]
            count = min(stop, first_row + rows) - row
            part = values[row - start : row - start + count]
            if column < width:
                self._file.seek(offset + (column * rows + row - first_row) * dtype.itemsize)
                part[:] = np.frombuffer(self._file.read(count * dtype.itemsize), dtype)
            else:
                part[:] = np.nan
            row, index = row + count, index + 1
        return values


def _narrowest(values: Array) -> Array:
    """In the smallest type that keeps every bit. The first rows rule most types out cheaply."""
    with np.errstate(all="ignore"):
        for dtype in (np.int16, np.float32):
            for part in (values[:, :16], values):
                narrow = np.ascontiguousarray(part, dtype)
                if not np.array_equal(narrow.astype(np.float64).view(np.int64), part.view(np.int64)):
                    break
            else:
                return narrow
    return np.ascontiguousarray(values)
