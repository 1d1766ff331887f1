"""Short recordings of one shape, coded end to end so that they share a chunk's grids and predictors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from semgz.base.threads import ordered_map
from semgz.container.folder_writer import FolderWriter
from semgz.container.schema import Chunk
from semgz.model.channels import Array, Channel
from semgz.pipeline.chunks import encode_exactly

_LONGEST_CHUNK, _SHORTEST_CHUNK, _CHUNK_VALUES = 1 << 14, 1 << 13, 1 << 18
"""A shared chunk has about `_CHUNK_VALUES`, within these lengths. Longer ones are a little smaller, but reading one
member decodes all of its chunk, and damage costs all of it."""
_MOST_VALUES = 1 << 21
"""In a recording that waits in memory for others."""
ROW_BYTES = 32
"""About what a chunk costs in the table of chunks."""
_WORTH_TRYING_APART = 0.9


@dataclass
class _Pool:
    members: list[Sequence[Array]] = field(default_factory=list)
    places: list[list[int]] = field(default_factory=list)
    length: int = 0


class Pools:
    def __init__(self, writer: FolderWriter, chunk: int | None, threads: int) -> None:
        self._writer, self._chunk, self._threads = writer, chunk, threads
        self._filling: dict[Hashable, _Pool] = {}
        self._pools: list[_Pool] = []
        self.waiting_values = 0

    def takes(self, channels: Sequence[Channel]) -> bool:
        """Say whether a recording is short enough to share a chunk."""
        lengths = [channel.n_samples for channel in channels]
        return max(lengths) <= self._length(len(channels)) and sum(lengths) <= _MOST_VALUES

    def add(self, channels: Sequence[Channel], columns: Sequence[Array]) -> list[int]:
        """Take one track of a recording, and return its `[row, offset, length]`, which `flush` completes."""
        place = [0, 0, len(columns[0])]
        if place[2]:
            key = tuple((channel.name, channel.dtype) for channel in channels)
            if key not in self._filling or self._filling[key].length + place[2] > self._length(len(channels)):
                self._filling[key] = _Pool()
                self._pools.append(self._filling[key])
            pool = self._filling[key]
            pool.members.append([column.copy() for column in columns])  # A view could hold a whole file's buffer.
            pool.places.append(place)
            pool.length += place[2]
            self.waiting_values += place[2] * len(columns)
        return place

    def flush(self) -> None:
        """Code and store all that waits."""
        for pool, chunks in zip(self._pools, ordered_map(_encode, self._pools, self._threads), strict=True):
            row, offset = self._writer.add_samples(chunks), 0
            for place in pool.places:
                place[:2] = row, offset
                row, offset = (row, offset + place[2]) if len(chunks) == 1 else (row + 1, 0)
        self._filling, self._pools, self.waiting_values = {}, [], 0

    def _length(self, width: int) -> int:
        return min(self._chunk or max(_CHUNK_VALUES // width, _SHORTEST_CHUNK), _LONGEST_CHUNK)


def _encode(pool: _Pool) -> list[Chunk]:
    """Return one chunk for all the members, or one for each if that is smaller, as when each has its own scale."""
    columns = [np.concatenate(pieces, dtype=pieces[0].dtype) for pieces in zip(*pool.members, strict=True)]
    together = encode_exactly(columns)
    if len(pool.members) > 1 and not all(map(_are_counts, columns)):
        probe = encode_exactly(pool.members[len(pool.members) // 2])
        if _size([probe]) * pool.length / probe.sample_count < _WORTH_TRYING_APART * _size([together]):
            return min([together], list(map(encode_exactly, pool.members)), key=_size)
    return [together]


def _are_counts(column: Array) -> bool:
    """Say whether all values are whole numbers, which have no scale to differ in."""
    with np.errstate(invalid="ignore"):
        return column.dtype.kind != "f" or bool((column == np.rint(column)).all())


def _size(chunks: Sequence[Chunk]) -> int:
    return sum(len(chunk.payload) + ROW_BYTES for chunk in chunks)
