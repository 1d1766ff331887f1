"""An archive's samples: any range on demand, or forwards with chunks decoded ahead."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from semgz.base.errors import ArchiveError, MalformedError
from semgz.base.threads import ordered_map
from semgz.container.reader import ArchiveReader, Track
from semgz.model.channels import Array, Channel

_VALUES_AHEAD = 1 << 23
_CHUNKS_REMEMBERED = 4


def chunk_columns(reader: ArchiveReader, index: int, wanted: Sequence[int] | None = None) -> list[Array]:
    """Return the raw values of a chunk's channels, or of those at the `wanted` places in its track."""
    from semgz.pipeline.chunks import can_decode, decode_chunk  # Loads numba, which opening does not need.

    if not can_decode(reader.codec(index)):
        raise reader.chunk_error("unknown-codec", index, f"uses the codec {reader.codec(index)!r}", "upgrade semgz")
    dtypes = [reader.channels[channel].dtype for channel in reader.chunk_span(index)[0]]
    every = range(len(dtypes))
    try:
        if reader.decoded is None:
            return decode_chunk(reader.chunk(index), dtypes, every if wanted is None else wanted)
        key = reader.chunk_number(index), *dtypes
        columns = reader.decoded.get(key, lambda: decode_chunk(reader.chunk(index), dtypes, every), _size)
        return columns if wanted is None else [columns[place] for place in wanted]
    except MalformedError as error:
        raise reader.chunk_error("malformed", index, f"does not decode: {error}") from error


def _size(columns: Sequence[Array]) -> int:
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
    """Decodes any range, from any thread. Short reads remember their chunks, since the next is often nearby."""

    def __init__(self, reader: ArchiveReader, threads: int) -> None:
        self.channels, self._reader, self._threads = reader.channels, reader, threads
        self._remembered = lru_cache(_CHUNKS_REMEMBERED)(lambda index, wanted: chunk_columns(reader, index, wanted))

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        columns = empty_columns(self.channels, indices, start, stop)
        self.visit(indices, start, stop, lambda place, rows, values: columns[place].__setitem__(rows, values))
        return columns

    def visit(self, indices: Sequence[int], start: int, stop: int, store: Callable[[int, slice, Array], None]) -> None:
        """Call `store` with each piece's place in the request, its rows there and its raw values, in any thread."""

        def decode(job: tuple[int, slice, slice, list[int], list[int]]) -> None:
            index, part, rows, places, wanted = job
            whole = part == slice(0, self._reader.chunk_rows["sample_count"][index])
            columns = chunk_columns(self._reader, index, wanted) if whole else self._remembered(index, tuple(wanted))
            for place, column in zip(places, columns, strict=True):
                store(place, rows, column[part])

        tracks = self._reader.tracks
        jobs = [
            (tracks[number].chunks[place], part, rows, places, wanted)
            for number, places, wanted in _by_track(self._reader, indices)
            for place, part, rows in _overlaps(tracks[number], start, stop)
        ]
        for _ in ordered_map(decode, jobs, min(self._threads, max(len(jobs), 1))):
            pass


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
        self._held: dict[int, dict[int, Future[list[Array]]]] = {number: {} for number in reader.tracks}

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

    def _chunk(self, number: int, place: int) -> list[Array]:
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

    def _decode(self, index: int) -> list[Array]:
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
