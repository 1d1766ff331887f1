"""The `sequence` skeleton: text in which each number is the next sample of some channel.

See `spec/skeleton-sequence.md`. All records but the one of cells are those of the `table` skeleton.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import MAX_CHUNK_VALUES
from semgz.base.scratch import scratch_file
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.formats.text.cells import skeleton
from semgz.formats.text.cells.printer import Printer
from semgz.formats.text.cells.styles import LITERAL, MAX_STYLES, Style
from semgz.formats.text.spool import Spool
from semgz.model.channels import Array, Samples, sweep


def cells_records(
    data: bytes, starts: Array, stops: Array, channels: Array, chosen: Array, styles: Sequence[Style]
) -> Iterator[bytes]:
    """Yield the records of `data`, whose samples lie at `starts:stops`. A sample with no style stays in the text."""
    if len(starts):
        cuts = np.where(chosen == LITERAL, stops, starts)
        gaps = cuts - np.concatenate([[0], stops[:-1]])
        writer = FieldWriter()
        writer.unsigned(skeleton.SAMPLES, len(starts))
        used = skeleton.write_styles(writer, chosen, styles)
        for numbers, size in ((channels, 2), (np.searchsorted(used, chosen), 2), (gaps, 4)):
            writer.raw(skeleton.planes(numbers, size))
        writer.raw(np.frombuffer(data, np.uint8, stops[-1])[~inside(cuts, stops)].tobytes())
        yield writer.getvalue()
    if rest := data[stops[-1] if len(stops) else 0 :]:
        yield skeleton.text_record(rest)


def inside(starts: Array, stops: Array) -> Array:
    """Return, for each byte up to the last of `stops`, whether it lies in one of the spans."""
    edges = np.column_stack([starts, stops]).ravel()
    return np.tile([False, True], len(starts)).repeat(np.diff(edges, prepend=0))


def places_of_each(numbers: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct number, all of which are small and not negative, with its places in order."""
    order = np.argsort(numbers.astype(np.uint16) if numbers.max(initial=0) < 1 << 16 else numbers, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else ():
        yield int(numbers[places[0]]), places


def rebuild_sequence(
    parts: Iterator[bytes], samples: Samples, outputs: Sequence[BinaryIO], scratch: Path | None
) -> None:
    """See `Rebuilder`."""
    with scratch_file(scratch) as file:
        skeleton.write_records(parts, outputs, _Queues(samples, file).print_cells)


class _Queues:
    """Each channel's samples, in order. They are spooled first, since a file may need one whole channel at a time."""

    def __init__(self, samples: Samples, file: BinaryIO) -> None:
        self._lengths = [channel.n_samples for channel in samples.channels]
        self._taken = [0] * len(self._lengths)
        self._places: dict[int, tuple[Spool, int]] = {}
        for group, start, stop in sweep(samples.channels):
            if start == 0:
                spool = Spool(file)
                self._places |= {channel: (spool, column) for column, channel in enumerate(group)}
            spool.append(start, np.array(samples.columns(group, start, stop), np.float64))

    def print_cells(self, reader: FieldReader) -> Iterator[bytes]:
        count = reader.unsigned(MAX_CHUNK_VALUES)
        table = skeleton.read_styles(reader, MAX_STYLES - 1)
        channels, chosen, gaps = (skeleton.read_planes(reader, count, size) for size in (2, 2, 4))
        if not count or channels.max() >= len(self._lengths) or chosen.max() >= len(table.styles):
            raise MalformedError("a record has no cells, or a cell names a channel or a style that does not exist")
        edges = np.concatenate([[0], np.cumsum(gaps)])
        text = np.frombuffer(reader.raw(int(edges[-1])), np.uint8).copy()
        # The printer sees a table of two columns: the gaps as literals, and the numbers.
        values, styles = np.full((2, count), np.nan), np.full((2, count), LITERAL, np.uint16)
        for channel, places in places_of_each(channels):
            found = self._take(channel, len(places))
            values[1, places[: len(found)]] = found
        table.append(Style(b""))
        styles[1] = np.where(chosen == LITERAL, len(table.styles) - 1, chosen)
        literals = text, edges, np.zeros(2, np.int64)
        for printed, _ in Printer(int(gaps.max())).pieces(values, table.array, styles, literals):
            yield printed.tobytes()

    def _take(self, channel: int, count: int) -> Array:
        start = self._taken[channel]
        stop = self._taken[channel] = min(start + count, self._lengths[channel])
        if start == stop:
            return np.zeros(0)
        spool, column = self._places[channel]
        return spool.read(column, start, stop)
