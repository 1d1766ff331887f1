"""A delimited text file as a `Source`.

Opening walks the file once and spools its values. The skeleton and the comparison each walk it again, since only
then is it known which columns are channels, and which of those will lose precision.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from semgz.base.errors import NotARecordingError, SourceError
from semgz.base.files import os_errors
from semgz.base.scratch import scratch_file
from semgz.formats.contract import ReadOptions, Source
from semgz.formats.text import remarks
from semgz.formats.text.cells import comparing, scanner, skeleton
from semgz.formats.text.cells.batch import Batch
from semgz.formats.text.cells.matching import Matcher
from semgz.formats.text.survey import Survey, make_channels
from semgz.formats.text.walking import Table, Walker
from semgz.model.channels import Array, Details

_PART_BYTES = 2 << 20
_NUL_TAIL = bytes(8)
"""Longer than the zeros of a character in any encoding."""


def open_text(path: Path, options: ReadOptions) -> Source:
    with os_errors(path, SourceError), ExitStack() as stack:
        source = TextSource(path, options, stack)
        source.resources = stack.pop_all()
        return source


class TextSource(Source):
    skeleton_kind = "table"

    def __init__(self, path: Path, options: ReadOptions, resources: ExitStack) -> None:
        self.files = [path]
        self.resources = resources
        self._file = resources.enter_context(path.open("rb"))
        self._given = options
        self._stamp = self._current_stamp()
        walker = Walker(self._file, path, options)
        self._surveys = self._survey(walker)
        described = [(survey, *item) for survey in self._surveys for item in survey.describe().items()]
        if not described:
            raise NotARecordingError(
                f"{path}: has no column of numbers; if it should, check `separator=` and `decimal=`"
            )
        self._places = [(survey, index) for survey, index, _ in described]
        self._channel_at = {(survey.table.number, index): at for at, (survey, index) in enumerate(self._places)}
        lengths = [int(survey.lengths[index]) for survey, index in self._places]
        self.channels = make_channels([column for _, _, column in described], lengths)
        self.format = walker.dialect.name
        self.details = self._details()
        self.options = replace(options, separator=walker.syntax.separator)
        self.doubts = [*walker.doubts, *remarks.doubts(self._surveys, options, walker.syntax)]
        self.warnings = list(remarks.warnings(self._surveys, self.channels, options, walker))
        self._file.seek(max(self._stamp[0] - len(_NUL_TAIL), 0))
        if self._file.read(len(_NUL_TAIL)) == _NUL_TAIL:
            self.warnings.append("it ends in NUL bytes, as after a crash; they are kept, but the last row may be cut")

    def close(self) -> None:
        self.resources.close()

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        wanted = ((*self._places[index], min(stop, self.channels[index].n_samples)) for index in indices)
        return [survey.spool.read(column, start, end) for survey, column, end in wanted]

    def skeleton(self, lossy: frozenset[int]) -> Iterator[bytes]:
        part = bytearray()
        for record in self._records(lossy):
            part += record
            if len(part) >= _PART_BYTES:
                yield bytes(part)
                part.clear()
        if part:
            yield bytes(part)

    def differences(self, other: Self, lossy: frozenset[int]) -> Iterator[tuple[str, str]]:
        ours, theirs = self._walk_again(), other._walk_again()
        encodings = [walker.reader.wide_encoding or "8-bit text" for walker in (ours, theirs)]
        if encodings[0] != encodings[1]:
            yield "encoding", " against ".join(encodings)
        yield from comparing.compare(self._outline(ours, lossy), other._outline(theirs, lossy), ours.syntax)

    def _survey(self, walker: Walker) -> list[Survey]:
        scratch = self.resources.enter_context(scratch_file(self._given.scratch))
        surveys: dict[int, Survey] = {}
        for piece in walker.pieces():
            if not isinstance(piece, bytes):
                table, batch = piece
                if table.number not in surveys:
                    surveys[table.number] = Survey(table, scratch)
                surveys[table.number].add(batch)
                surveys[table.number].comments += _comments(walker, batch)
            self._given.progress("reading", walker.reader.position, self._stamp[0])
        return list(surveys.values())

    def _details(self) -> Details:
        first = self._surveys[0]
        metadata: dict[str, Any] = {}
        if origin := first.table.header.start:
            metadata["start_time"] = origin.isoformat()
        if len(blocks := first.blocks(origin)) > 1:
            metadata["blocks"] = blocks
        return Details(tuple(chain.from_iterable(survey.annotations(origin) for survey in self._surveys)), metadata)

    def _current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def _walk_again(self) -> Walker:
        self._check_unchanged()
        with os_errors(self.files[0], SourceError):
            return Walker(self._file, self.files[0], self._given)

    def _pieces(self, walker: Walker) -> Iterator[bytes | tuple[Table, Batch]]:
        with os_errors(self.files[0], SourceError):
            yield from walker.pieces()
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise SourceError(f"{self.files[0]}: changed while it was being read; wait until it is written in full")

    def _channels_of(self, table: Table, batch: Batch) -> list[int | None]:
        """For each column, and the tail."""
        return [self._channel_at.get((table.number, column)) for column in range(batch.width)] + [None]

    def _records(self, lossy: frozenset[int]) -> Iterator[bytes]:
        walker = self._walk_again()
        if walker.reader.wide_encoding:
            yield skeleton.encoding_record(walker.reader.wide_encoding)
        matcher = Matcher(walker.syntax.separator.encode(), self._decimal_mark(walker))
        for piece in self._pieces(walker):
            if isinstance(piece, bytes):
                yield from (
                    skeleton.text_record(piece[at : at + _PART_BYTES]) for at in range(0, len(piece), _PART_BYTES)
                )
                continue
            table, batch = piece
            channels = self._channels_of(table, batch)
            batch.values[[channel is None for channel in channels], : batch.rows] = np.nan
            chosen = matcher.match(batch)
            for column, channel in enumerate(channels):
                if channel in lossy:
                    matcher.free_numbers(batch, column, chosen[column])
            yield skeleton.rows_record(batch, channels, chosen, matcher.table.styles)
        yield from (skeleton.text_record(data, transcoded=False) for data in walker.reader.undecoded())

    def _decimal_mark(self, walker: Walker) -> bytes:
        """For a cell that showed none."""
        tally = np.sum([survey.tally.sum(axis=0) for survey in self._surveys], axis=0)
        commas = tally[scanner.COMMA] + tally[scanner.COMMA_OR_GROUP]
        points = tally[scanner.POINT] + tally[scanner.POINT_OR_GROUP]
        return (walker.syntax.decimal or ("," if commas > points else ".")).encode()

    def _outline(self, walker: Walker, lossy: frozenset[int]) -> Iterator[bytes]:
        for piece in self._pieces(walker):
            if isinstance(piece, bytes):
                yield piece
                continue
            roles = [
                comparing.NO_CHANNEL if channel is None else comparing.LOSSY if channel in lossy else comparing.EXACT
                for channel in self._channels_of(*piece)
            ]
            yield comparing.outline(piece[1], np.array(roles, np.int64))
        yield from walker.reader.undecoded()


def _comments(walker: Walker, batch: Batch) -> Iterator[tuple[int, str]]:
    if walker.dialect.comment:
        for found in re.compile(walker.dialect.comment).finditer(batch.data, batch.edges[0, 0], batch.edges[-1, -1]):
            row = batch.first_row + int(np.searchsorted(batch.edges[:, 0], found.start(), "right")) - 1
            for text in re.split(r"(?:^|\s)#(?:\*|\d+) ", walker.syntax.decode(found[1]))[1:]:
                yield row, text.strip("\t,; ")
