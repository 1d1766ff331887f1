"""Samples stored as they are, in runs: NaN, infinities, gaps, and values that miss the grid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from semgz.base.errors import MalformedError
from semgz.entropy.fields import FieldReader, FieldWriter, squeeze, unsqueeze
from semgz.entropy.integers import read_list, write_list
from semgz.model.channels import Array

_SQUEEZE_FROM = 4


def bit_patterns(values: Array) -> Array:
    """Native values as signed integers of the same width, which tell every NaN and both zeros apart."""
    return values.view(f"i{values.dtype.itemsize}")


def hold_across(values: Array, holes: Array) -> Array:
    """Fill each hole with the value before it, or after it at the start, which costs a predictor next to nothing."""
    sources = np.maximum.accumulate(np.where(holes, 0, np.arange(len(values))))
    return values[np.maximum(sources, np.argmin(holes))]


@dataclass(frozen=True)
class Patches:
    positions: Array
    patterns: Array

    @classmethod
    def of(cls, values: Array, mask: Array) -> Patches:
        positions = mask.nonzero()[0]
        return cls(positions, bit_patterns(values)[positions])

    def apply(self, values: Array) -> None:
        """Patch a chunk's values, or its first ones."""
        if len(self.positions):
            count = self.positions.searchsorted(len(values))
            bit_patterns(values)[self.positions[:count]] = self.patterns[:count]

    def write(self, writer: FieldWriter) -> None:
        if not len(self.positions):
            writer.unsigned(0)
            return
        breaks = (np.diff(self.positions) != 1) | (self.patterns[1:] != self.patterns[:-1])
        firsts = np.flatnonzero(np.append(True, breaks))
        starts, lengths = self.positions[firsts], np.diff(firsts, append=len(self.positions))
        table, choices = np.unique(self.patterns[firsts], return_inverse=True)
        write_list(writer, np.concatenate([starts - np.append(0, (starts + lengths)[:-1]), lengths - 1, choices]))
        data = table.astype(table.dtype.newbyteorder("<")).tobytes()
        writer.unsigned(len(table))
        writer.blob(squeeze(data) if len(table) >= _SQUEEZE_FROM else data)

    @classmethod
    def read(cls, reader: FieldReader, dtype: np.dtype[Any], count: int) -> Patches:
        numbers = read_list(reader, 3 * count)
        if not len(numbers):
            return NO_PATCHES
        size, data = reader.unsigned(count), reader.blob()
        if size >= _SQUEEZE_FROM:
            data = unsqueeze(data, size * dtype.itemsize)
        if len(numbers) % 3 or len(data) != size * dtype.itemsize or not 0 <= numbers.min() <= numbers.max() < count:
            raise MalformedError("a grid's patches are invalid")
        skips, extras, choices = numbers.reshape(3, -1)
        lengths = extras + 1
        if skips.sum() + lengths.sum() > count or choices.max() >= size:
            raise MalformedError("a grid's patches run past the chunk")
        positions = np.arange(lengths.sum()) + np.repeat(np.cumsum(skips), lengths)
        return cls(positions, np.repeat(np.frombuffer(data, f"<i{dtype.itemsize}")[choices], lengths))


NO_PATCHES = Patches(np.empty(0, np.int64), np.empty(0, np.int64))
