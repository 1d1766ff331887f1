"""What a pass over a table's rows finds, and the channels that follow from that and its header."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import BinaryIO

import numpy as np

from semgz.base.limits import MAX_NAME_BYTES
from semgz.formats import timing
from semgz.formats.text.cells import scanner
from semgz.formats.text.cells.batch import Batch
from semgz.formats.text.headers.header import Column
from semgz.formats.text.pauses import find_pauses
from semgz.formats.text.spool import Spool
from semgz.formats.text.walking import Table
from semgz.model.channels import Annotation, Array, Channel
from semgz.model.units import seconds_in

_TIMED_ROWS = 1 << 17
_CLOCKED_ROWS = 1 << 14
_TAILS_SEARCHED = 64
_TIME = re.compile(r"(?i)time|zeit|tiempo|temps|tempo|tijd|czas|время|时间|時間|시간|^(t|ts|x_value|elapsed|clock)$")
_COUNTER = re.compile(r"(?i)frame|sample|index|count|packet|seq|^(#|n|nr|no\.?|i|id|idx|row|unnamed: 0)$")


class Survey:
    def __init__(self, table: Table, scratch: BinaryIO) -> None:
        self.table = table
        self.spool = Spool(scratch)
        self.tally = np.zeros((0, scanner.CELL_KINDS), np.int64)
        self.lengths = np.zeros(0, np.int64)
        self.comments: list[tuple[int, str]] = []
        """Events, each with its row."""
        self.warnings: list[str] = []
        self.rate: float | None = None
        """Of the rows."""
        self.first_empty_row: int | None = None
        """The rows before the first line of empty cells."""
        self._examples: dict[tuple[int, int], tuple[int, bytes]] = {}
        self._clock: Array | None = None
        self._pauses: list[tuple[int, float]] = []

    def add(self, batch: Batch) -> None:
        if wider := batch.width - len(self.lengths):
            self.tally = np.concatenate([self.tally, np.zeros((wider, scanner.CELL_KINDS), np.int64)])
            self.lengths = np.concatenate([self.lengths, np.zeros(wider, np.int64)])
        kinds = batch.kinds[:, : batch.rows]
        for kind in (scanner.TEXT, scanner.POINT_OR_GROUP, scanner.COMMA_OR_GROUP):
            for column in np.flatnonzero((batch.tally[:, kind] > 0) & (self.tally[:, kind] == 0)).tolist():
                row = int((kinds[column] == kind).argmax())
                self._examples[column, kind] = batch.first_row + row, batch.cell(row, column)[column > 0 :][:99]
        self.tally += batch.tally
        reach = np.full(batch.width, batch.rows)
        early = kinds[:, -1] <= scanner.TEXT
        reach[early] -= (kinds[early, ::-1] > scanner.TEXT).argmax(axis=1)
        self.lengths = np.where(batch.tally[:, scanner.NOT_FINITE :].any(axis=1), batch.first_row + reach, self.lengths)
        self.spool.append(batch.first_row, batch.values[:-1, : batch.rows])
        if self.first_empty_row is None:
            self.first_empty_row = _find_empty_row(batch)
        if batch.first_row == 0 and self.table.header.rate is None:
            self._clock = _find_clock(batch)

    def channel_columns(self) -> list[int]:
        """Those with numbers, unless text is commoner."""
        numbers = self.tally[:, scanner.INTEGER :].sum(axis=1)
        return list(np.flatnonzero((numbers > 0) & (numbers >= self.tally[:, scanner.TEXT])).tolist())

    def describe(self) -> dict[int, Column]:
        """The channels' columns, with their kinds and rates settled."""
        header = self.table.header
        columns = {index: replace(header.column(index)) for index in self.channel_columns()}
        with np.errstate(all="ignore"):
            for place, (index, column) in enumerate(columns.items()):
                if column.kind == "signal":
                    after_counter = place == 1 and next(iter(columns.values())).kind == "counter"
                    self._recognise_axis(index, column, len(columns) > 1 and (place == 0 or after_counter))
            self._set_rates(columns)
        for index, column in columns.items():
            if column.kind not in ("time", "counter"):
                column.unit = column.unit or header.shared_unit
            column.name = column.name or (column.kind if column.kind == "time" else f"column {index + 1}")
        self.rate = next((column.rate for column in columns.values() if column.rate), None)
        times = [index for index, column in columns.items() if column.kind == "time"]
        if self.rate and times and len(self.table.blocks) == 1 and len({c.rate for c in columns.values()}) == 1:
            self._pauses = find_pauses(self.spool, times[0], int(self.lengths[times[0]]), self.rate)
        return columns

    def example(self, column: int, kind: int) -> tuple[str, str]:
        """The first cell of a kind in a column, and its place."""
        row, cell = self._examples[column, kind]
        return cell.decode(errors="replace").strip().strip('"'), f"row {row + 1}, column {column + 1}"

    def annotations(self, origin: datetime | None) -> Iterator[Annotation]:
        starts = [row for row, _ in self._pauses or self.table.blocks]
        blocks = self.blocks(origin)
        for row, text in self.comments if self.rate else ():
            block = bisect_right(starts, row) - 1
            before, start = blocks[block]
            onset = (before if start is None else start) + (row - starts[block]) / (self.rate or 1)
            yield Annotation(round(onset, 9), None, text)

    def blocks(self, origin: datetime | None) -> list[list]:
        """See `Details.metadata`. Empty where the rate is unknown."""
        if self.rate and self._pauses:
            return [[row / self.rate, start] for row, start in self._pauses]
        return [
            [row / self.rate, (start - origin).total_seconds() if start and origin else None]
            for row, start in self.table.blocks
            if self.rate
        ]

    def _first_values(self, column: int, count: int) -> Array:
        return self.spool.read(column, 0, min(int(self.lengths[column]), count))

    def _recognise_axis(self, index: int, column: Column, leads: bool) -> None:
        """Mark times and counters, by their titles where the values agree, and by the values where they lead."""
        timely = bool(_TIME.search(column.name) or seconds_in(column.unit) or seconds_in(column.name))
        counting = bool(_COUNTER.search(column.name))
        last = index == len(self.lengths) - 1 > 0
        if not (timely or leads or last or counting):
            return
        values = self._first_values(index, 4096)
        if not timing.runs_forwards(values):
            return
        whole, steps = bool((values == np.rint(values)).all()), np.diff(values)
        if timely or timing.epoch_unit(values):
            column.kind = "time"
        elif whole and (leads or counting) and ((steps == 1) | (counting & (steps == 0))).mean() > 0.9:
            column.kind = "counter"
        elif leads and not whole and not column.unit and timing.is_even_ramp(values):
            column.kind = "time"

    def _set_rates(self, columns: dict[int, Column]) -> None:
        """A time column times those to its right, up to the next one, or checks the rate that is declared."""
        header = self.table.header
        groups: list[list[int]] = [[]]
        for index, column in columns.items():
            if column.kind == "time" and groups[-1] and columns[groups[-1][-1]].kind != "time":
                groups.append([])
            groups[-1].append(index)
        if len(groups) > 1 and all(columns[index].kind != "time" for index in groups[0]):
            groups[:2] = [groups[0] + groups[1]]
        if len(groups) > 1 and all(columns[index].kind == "time" for index in groups[-1]):
            groups[-2:] = [groups[-2] + groups[-1]]
        for group in groups:
            undeclared = [index for index in group if columns[index].rate is None]
            declared = {int(self.lengths[i]): columns[i].rate for i in reversed(group) if columns[i].rate}
            for index in undeclared:
                if columns[index].kind in ("time", "counter"):
                    columns[index].rate = declared.get(int(self.lengths[index]))
            if undeclared := [index for index in undeclared if columns[index].rate is None]:
                times = {index: columns[index] for index in group if columns[index].kind == "time"}
                rate = self._check_rate(header.rate, times) if header.rate else self._measure_rate(times)
                longest = self.lengths[group].max()
                for index in undeclared:  # Columns that fill the same rows share a rate, whatever their sensors had.
                    columns[index].rate = (self.lengths[index] < longest and self._named_rate(columns[index])) or rate

    def _named_rate(self, column: Column) -> float | None:
        words = re.findall("[a-z]+", column.name.lower())
        return next((each.rate for each in self.table.header.declarations if each.subject in words), None)

    def _times(self, index: int, column: Column) -> tuple[Array, float | None]:
        """The first times, and the seconds in their unit."""
        values = self._first_values(index, _TIMED_ROWS)
        return values, seconds_in(column.unit) or seconds_in(column.name) or timing.epoch_unit(values)

    def _check_rate(self, rate: float, times: dict[int, Column]) -> float:
        declared = list(dict.fromkeys([rate, *(each.rate for each in self.table.header.declarations)]))
        warning = None
        if times:
            rate, warning = timing.check_rate(declared, *self._times(*next(iter(times.items()))))
        elif rate < timing.SLOWEST_LIKELY:
            warning = timing.slow_rate_warning(rate)
        if not warning and len(declared) > 1:
            some = ", ".join(f"{each:g}" for each in declared[:8])
            warning = f"the header declares several rates ({some} Hz); {rate:g} Hz was taken, and `rate=` overrides it"
        if warning and warning not in self.warnings:
            self.warnings.append(warning)
        return rate

    def _measure_rate(self, times: dict[int, Column]) -> float | None:
        header, rate, hint = self.table.header, None, None
        for index, column in times.items():
            values, unit = self._times(index, column)
            rate, warning = timing.measure_rate(values, unit, f"column {index + 1}")
            hint, rate = hint or warning, rate if unit or not column.unit else None
            if rate:
                break
        if rate is None and self._clock is not None:
            rate = timing.estimate_rate(self._clock, 1.0)
        if rate and header.nominal_rate and abs(rate / header.nominal_rate - 1) < 0.03:
            return header.nominal_rate
        if not rate and (warning := header.rate_doubt if header.rough_rate else hint):
            self.warnings.append(warning)
        return rate or header.rough_rate


def make_channels(columns: Sequence[Column], lengths: Sequence[int]) -> list[Channel]:
    """Repeated names are told apart by their device, where the file names one."""
    counts = Counter(column.name for column in columns)
    return [
        Channel(
            name=_tidy(
                f"{column.device}: {column.title}" if counts[column.name] > 1 and column.device else column.name
            ),
            n_samples=length,
            dtype=np.dtype(np.float64),
            unit=column.unit and _tidy(column.unit),
            rate=column.rate,
            kind=column.kind,
            bits=None if column.kind == "time" else column.bits,
        )
        for column, length in zip(columns, lengths, strict=True)
    ]


def _tidy(name: str) -> str:
    name = unicodedata.normalize("NFC", name.replace("\0", "").replace("\xa0", " "))
    return name.encode(errors="replace")[:MAX_NAME_BYTES].decode(errors="ignore")


def _find_clock(batch: Batch) -> Array | None:
    """The first column of clock times. They may lie in the tail, past the last column of numbers."""
    rows = range(min(batch.rows, _CLOCKED_ROWS))
    for column in [*np.flatnonzero(batch.kinds[:, 0] == scanner.TEXT).tolist(), batch.width]:
        seconds = timing.clock_seconds(batch.cell(row, column) for row in rows)
        if seconds is not None:
            return seconds
    return None


def _find_empty_row(batch: Batch) -> int | None:
    """A blank line is a row of empty cells only where a row has one cell."""
    tails = batch.edges[:, -1] - batch.edges[:, -2]
    pattern = rb"\n\r?\n|\r\r" if batch.width == 1 else rb"[\r\n][ \"]*[,;\t|][,;\t| \"]*[\r\n]"
    for row in np.flatnonzero(tails > tails.min())[:_TAILS_SEARCHED].tolist():
        if re.search(pattern, batch.cell(row, batch.width)):
            return int(batch.first_row + row + 1)
    return None
