"""Tables whose rows are packets: several samples of one channel, or of a few that take turns."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from semgz.formats.contract import ReadOptions
from semgz.formats.text import sniffing
from semgz.formats.text.axes import Series
from semgz.formats.text.cells.batch import read_loose_cells
from semgz.formats.text.sequences.finding import Finder, Found, Gathered, Search, with_padding
from semgz.formats.text.sequences.rows import split_into_cells
from semgz.formats.text.syntax import Syntax
from semgz.model.channels import Array

FEWEST_COLUMNS = 32
"""A narrower table is never taken to have rows that are packets, or channels."""
_FEWEST_ROWS = 64
_FEWEST_SAMPLES = 4
"""Of one channel, in a packet."""
_SMOOTHER = 0.92
_STANDARD_ERRORS = 2.5
_PLAINLY_DIFFERENT = 16


def find_packets(path: Path, head: bytes, syntax: Syntax, options: ReadOptions) -> Packets | None:
    """Return a finder if the text is nothing but wide rows of numbers, whose values run as those of packets do."""
    first_line = head[: max(head.find(b"\n"), 0)]
    if (
        options.transpose is not None
        or len(first_line) < 2 * FEWEST_COLUMNS
        or first_line.strip(b"0123456789+-.,; \t\r")
    ):
        return None
    if not options.columns and max(map(first_line.count, (b",", b";", b"\t", b" "))) < FEWEST_COLUMNS - 1:
        return None
    syntax.separator = options.separator or sniffing.sniff_separator(head, options.decimal)[0]
    if options.columns and not options.dtype:
        return Packets(path, syntax, options.columns)
    starts, stops, ends_line, _ = split_into_cells(head[: head.rfind(b"\n") + 1], syntax.separator, final=False)
    filled = starts < stops
    widths = np.unique(np.diff(np.cumsum(filled)[ends_line], prepend=0))
    widths = widths[widths > 0]
    if len(widths) != 1 or widths[0] < FEWEST_COLUMNS:
        return None
    rows = read_loose_cells(head, starts[filled], stops[filled], options.decimal)[0].reshape(-1, widths[0])
    if len(rows) < _FEWEST_ROWS or not (channels := _channels_that_lead_on(rows) or _channels_that_recur(rows)):
        return None
    finder = Packets(path, syntax, channels)
    finder.warnings.append(
        f"each row was read as a packet of {widths[0] // channels} samples of {channels} channel(s), "
        "by how its values run; if each column is a channel, pass `transpose=False`"
    )
    return finder


def _channels_that_lead_on(rows: Array) -> int | None:
    """Return how many channels take turns along the rows, if a row starts nearer the last one's end than its start."""
    counts = _possible_channels(rows.shape[1])
    with np.errstate(all="ignore"):
        along = [np.abs(rows[:, count:] - rows[:, :-count]).mean() for count in counts]
        count, down = counts[int(np.argmin(along))], np.abs(np.diff(rows, axis=0))
        across = np.abs(rows[1:, :count] - rows[:-1, -count:])
        votes = np.sign(down[:, :count] - across)
        nearer = votes.sum() > _STANDARD_ERRORS * np.sqrt(np.count_nonzero(votes))
        smooth = min(along) < _SMOOTHER * down.mean() and across.mean() < (min(along) + down.mean()) / 2
    return count if nearer and smooth else None


def _channels_that_recur(rows: Array) -> int | None:
    """Return how many channels take turns, if the columns' sizes differ plainly, yet recur to within chance.

    No two electrodes are so alike. Chance is judged from the difference between the odd and the even rows.
    """
    with np.errstate(all="ignore"):
        odd, even = (np.log(np.abs(half - np.median(rows)).mean(axis=0)) for half in (rows[1::2], rows[::2]))
        sizes, chance = (odd + even) / 2, np.var(odd - even) / 4
        for count in _possible_channels(rows.shape[1])[1:]:
            within = sizes.reshape(-1, count).var(axis=0, ddof=1).mean()
            if within < 2 * chance and sizes.var() > _PLAINLY_DIFFERENT * chance:
                return count
    return None


def _possible_channels(width: int) -> list[int]:
    return [count for count in range(1, width // _FEWEST_SAMPLES + 1) if width % count == 0]


class Packets(Finder):
    """The cells of each line go to the channels in turn."""

    format = "text/packets"

    def __init__(self, path: Path, syntax: Syntax, channels: int) -> None:
        super().__init__(path, syntax)
        self.settled = {"separator": syntax.separator, "columns": channels}
        self._channels = channels

    def search(self) -> Search:
        return self._find

    def describe(self, gathered: Mapping[int, Gathered]) -> dict[int, Series]:
        return {number: each.as_series(f"ch {number + 1}") for number, each in gathered.items() if each.is_numeric}

    def _find(self, data: bytes, final: bool) -> Found:
        end = len(data) if final else data.rfind(b"\n") + 1
        starts, stops, ends_line, _ = split_into_cells(data[:end], self.syntax.separator, final)
        cells = np.arange(len(starts))
        columns = cells - np.maximum.accumulate(np.roll(ends_line, 1) * cells)
        kept = ~ends_line | (starts < stops)
        starts = with_padding(data, starts) if self.syntax.separator == " " else starts
        return Found(starts[kept], stops[kept], columns[kept] % self._channels, end)
