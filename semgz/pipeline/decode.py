"""An archive's samples: any range on demand, or forwards with chunks decoded ahead."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from semgz.base.errors import ArchiveError, MalformedError
from semgz.base.threads import ordered_map
from semgz.container.reader import ArchiveReader, Track
from semgz.model.channels import Array, Channel, physical

_VALUES_AHEAD = 1 << 23
_CHUNKS_REMEMBERED = 4
_MANY_CHANNELS, _TILE = 16, 1024
"""From this many channels on, a matrix is turned faster in tiles of so many samples than channel by channel."""

Columns: TypeAlias = list[Array] | Array
"""Channels' raw values: a list of them, or the rows of a matrix."""


def chunk_columns(
    reader: ArchiveReader, index: int, wanted: Sequence[int] | None = None, stop: int | None = None
) -> Columns:
    """Return the raw values of a chunk's channels, or of those at the `wanted` places in its track.

    With `stop` they may end that many samples into the chunk, and the rest of it goes unchecked but for its CRC.
    """
    from semgz.pipeline.chunks import can_decode, decode_chunk  # Loads numba, which opening does not need.

    if not can_decode(reader.codec(index)):
        raise reader.chunk_error("unknown-codec", index, f"uses the codec {reader.codec(index)!r}", "upgrade semgz")
    dtypes = [reader.channels[channel].dtype for channel in reader.chunk_track(index).channels]
    every = range(len(dtypes))
    try:
        if reader.decoded is None:
            return decode_chunk(reader.chunk(index), dtypes, every if wanted is None else wanted, stop)
        key = reader.chunk_number(index), *dtypes
        columns = reader.decoded.get(key, lambda: decode_chunk(reader.chunk(index), dtypes, every), _size)
        return columns if wanted is None else [columns[place] for place in wanted]
    except MalformedError as error:
        raise reader.chunk_error("malformed", index, f"does not decode: {error}") from error


def _size(columns: Columns) -> int:
    return sum(column.nbytes for column in columns)


def _by_track(reader: ArchiveReader, indices: Sequence[int]) -> Iterator[tuple[int, list[int], list[int]]]:
    """Yield each track that is asked for, with its channels' places in the request and in the track."""
    requests: dict[int, list[int]] = {}
    for place, index in enumerate(indices):
        requests.setdefault(reader.track_of[index], []).append(place)
    for number, places in requests.items():
        within = {index: place for place, index in enumerate(reader.tracks[number].channels)}
        yield number, places, [within[indices[place]] for place in places]


def _overlaps(track: Track, start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield each chunk's place in the track, the part of it that is asked for, and where that goes in the result."""
    stop = min(stop, track.length)
    if start < stop:
        for place in range(np.searchsorted(track.starts, start, "right") - 1, np.searchsorted(track.starts, stop)):
            begins, ends = track.starts[place : place + 2].tolist()
            first, last = max(start, begins), min(stop, ends)
            yield place, slice(first - begins, last - begins), slice(first - start, last - start)


def empty_columns(channels: Sequence[Channel], indices: Sequence[int], start: int, stop: int) -> list[Array]:
    return [np.empty(max(min(stop, channels[i].n_samples) - start, 0), channels[i].dtype) for i in indices]


class RandomAccess:
    """Decodes any range, from any thread.

    A read at a new place decodes only as far as it ends. Chunks that a read cuts through are remembered, since the
    next is often nearby, and one that is then needed further is decoded whole.
    """

    def __init__(self, reader: ArchiveReader, threads: int) -> None:
        self.channels, self._reader, self._threads = reader.channels, reader, threads
        self._remembered: dict[tuple[int, int, tuple[int, ...]], Columns] = {}
        """By track, place in it, and channels; the oldest first. It is replaced, never changed, so it needs no lock."""

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        columns = empty_columns(self.channels, indices, start, stop)

        def store(places: list[int], rows: slice, decoded: Columns, part: slice) -> None:
            for place, column in zip(places, decoded, strict=True):
                columns[place][rows] = column[part]

        self._visit(indices, start, stop, store)
        return columns

    def fill(self, result: Array, indices: Sequence[int], start: int, raw: bool) -> None:
        """Fill an array of samples x channels with raw values, or with those in each channel's unit."""

        def store(places: list[int], rows: slice, decoded: Columns, part: slice) -> None:
            if raw and isinstance(decoded, np.ndarray) and len(places) == len(indices) >= _MANY_CHANNELS:
                source, target = decoded[:, part], result[rows]
                for first in range(0, len(target), _TILE):
                    target[first : first + _TILE] = source[:, first : first + _TILE].copy().T
                return
            for place, column in zip(places, decoded, strict=True):
                result[rows, place] = column[part] if raw else physical(self.channels[indices[place]], column[part])

        self._visit(indices, start, start + len(result), store)

    def _visit(
        self, indices: Sequence[int], start: int, stop: int, store: Callable[[list[int], slice, Columns, slice], None]
    ) -> None:
        """Call `store`, in any thread, for each chunk: with places and rows of the request, and what goes there."""

        def decode(job: tuple[int, int, slice, slice, list[int], list[int]]) -> None:
            number, chunk_place, part, rows, places, wanted = job
            store(places, rows, self._chunk(number, chunk_place, part, wanted), part)

        jobs = [
            (number, place, part, rows, places, wanted)
            for number, places, wanted in _by_track(self._reader, indices)
            for place, part, rows in _overlaps(self._reader.tracks[number], start, stop)
        ]
        for _ in ordered_map(decode, jobs, min(self._threads, max(len(jobs), 1))):
            pass

    def _chunk(self, number: int, place: int, part: slice, wanted: list[int]) -> Columns:
        """Return the `wanted` columns of a track's chunk, at least to the end of `part`."""
        track, key = self._reader.tracks[number], (number, place, tuple(wanted))
        count, columns = int(track.starts[place + 1] - track.starts[place]), self._remembered.get(key)
        if columns is None or len(columns[0]) < part.stop:
            columns = chunk_columns(self._reader, track.chunks[place], wanted, part.stop if columns is None else count)
        if part != slice(0, count):
            others = [item for item in self._remembered.items() if item[0] != key]
            self._remembered = dict([*others[1 - _CHUNKS_REMEMBERED :], (key, columns)])
        return columns


class Forwards:
    """Decodes ahead for one thread that reads from start to end. With `on_damage`, a lost chunk reads as a gap."""

    def __init__(
        self, reader: ArchiveReader, threads: int, on_damage: Callable[[int, ArchiveError], None] | None = None
    ) -> None:
        self.channels, self._reader, self._on_damage = reader.channels, reader, on_damage
        self._pool = ThreadPoolExecutor(threads) if threads > 1 and len(reader.chunk_rows) > 1 else None
        values = sum(
            len(track.channels) * int(np.diff(track.starts).max(initial=0)) for track in reader.tracks.values()
        )
        self._ahead = min(threads, _VALUES_AHEAD // max(values, 1))
        self._held: dict[int, dict[int, Future[Columns]]] = {number: {} for number in reader.tracks}

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        columns = empty_columns(self.channels, indices, start, stop)
        for number, places, wanted in _by_track(self._reader, indices):
            for chunk_place, part, rows in _overlaps(self._reader.tracks[number], start, stop):
                decoded = self._chunk(number, chunk_place)
                for place, within in zip(places, wanted, strict=True):
                    columns[place][rows] = decoded[within][part]
        return columns

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def _chunk(self, number: int, place: int) -> Columns:
        chunks, held = self._reader.tracks[number].chunks, self._held[number]
        # A reader that takes a track's channels in turn comes back to the chunk before.
        for other in [other for other in held if not place - bool(self._ahead) <= other <= place + self._ahead]:
            held.pop(other).cancel()
        if self._pool is not None:
            for other in range(place, min(place + self._ahead + 1, len(chunks))):
                if other not in held:
                    held[other] = self._pool.submit(self._decode, chunks[other])
        elif place not in held:
            decoded = self._decode(chunks[place])
            held[place] = Future()
            held[place].set_result(decoded)
        return held[place].result()

    def _decode(self, index: int) -> Columns:
        try:
            return chunk_columns(self._reader, index)
        except ArchiveError as error:
            if self._on_damage is None or error.code not in ("checksum", "malformed", "unreadable"):
                raise
            self._on_damage(index, error)
        indices, count = self._reader.chunk_track(index).channels, self._reader.chunk_rows["sample_count"][index]
        return [np.full(count, _gap_value(self.channels[i]), self.channels[i].dtype) for i in indices]


def _gap_value(channel: Channel) -> float:
    if channel.dtype.kind == "f":
        return np.nan
    missing = channel.missing
    return missing if missing is not None and np.can_cast(np.min_scalar_type(missing), channel.dtype) else 0
