"""What the lines above a table say about its columns, read in the ways that most writers share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from semgz.formats.text.headers.titles import clean_unit, is_unit, split_title
from semgz.formats.text.sniffing import numeric_columns
from semgz.formats.text.syntax import UNSIGNED, Line, positive_number, split_cells
from semgz.formats.timing import SLOWEST_LIKELY
from semgz.model.channels import Kind
from semgz.model.units import seconds_in

_TITLE_LINES = 8
_LINES_WITH_FACTS = 2_000
_KEY = re.compile(r'[\s"]*([^\W\d][^:=\t,;|"]{0,60}?)[ "]*(?::=|[:=\t,;|])[:=\t,;| ]*(.*)', re.DOTALL)
_SPACED = r"[1-9]\d?[ \xa0\u202f']\d00(?!\d)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|abtast(?:rate|frequenz)|\bs?f_?s\b|\bsrate|\bsfreq|resampled (?:to|at)"
    r'|^[\s"]*(?:(?:data|analog|emg)[ _]?)?(?:rate|freq|frequency|frequenz)(?![a-z]))'
    rf'[ _]*[(\[]?(k?hz)?[)\]]?(?: of| is)?[\s:=,;|"]*({_SPACED}|{UNSIGNED})\s*(k?hz)?',
    re.IGNORECASE | re.ASCII,
)
_INTERVAL = re.compile(
    rf'(?:sampl(?:e|ing)[ _-]?(?:interval|period)|^delta_x)[ _]*[(\[]?(\w*)[)\]]?[\s:=,;|"]+({UNSIGNED}) *(\w*)', re.I
)
_QUANTITY = re.compile(rf"-?{UNSIGNED}\s*(Hz|m?s)", re.ASCII)
_SECTION = re.compile(r"\[([^\W\d][\w ]*)\]")
_SETTINGS_ROW = re.compile(r"(?i)calib|gain|offset|scal[ei]|range")
_UNIT_KEYS = ("units", "unit", "measure unit", "y_unit_label")
_NAME_KEYS = ("labels", "channel names", "channel labels", "source names", "columns", "channels")


@dataclass
class Column:
    title: str = ""
    """As the file has it."""
    name: str = ""
    unit: str | None = None
    rate: float | None = None
    kind: Kind = "signal"
    bits: int | None = None
    device: str = ""
    """The sensor or device, which tells repeated names apart."""

    def entitle(self, title: str) -> None:
        self.title = " ".join(title.splitlines())
        self.name, self.unit = split_title(self.title)


class Declaration(NamedTuple):
    rate: float
    subject: str
    """The word before it in lower case, such as `force` in `Force sampling rate`."""
    doubt: int
    """The rate of EMG has the least. A bare `Frequency` may be a stimulator's, and an original rate is a past one."""


class Header:
    """A table's header lines and first rows, and what has been understood of them so far."""

    def __init__(self, lines: Sequence[Line], rows: Sequence[Line]) -> None:
        self.lines = [line.uncommented() for line in lines if line.cells]
        self.all_lines = lines
        """With blank lines and comment signs."""
        self.rows = rows
        self.numeric = numeric_columns(rows)
        self.columns = [Column() for _ in self.numeric]
        self.rate: float | None = None
        """Declared for all columns."""
        self.declarations: list[Declaration] = []
        """Every rate that the header gives, the likeliest first."""
        self.rate_doubt: str | None = None
        """A warning for when `rough_rate` is taken."""
        self.rough_rate: float | None = None
        """From a figure that may be rounded or misread, so a time column goes before it."""
        self.nominal_rate: float | None = None
        """The hardware's, taken where jittery time stamps come near it."""
        self.shared_unit: str | None = None
        """Declared for all columns, though times and counters cannot be meant."""
        self.start: datetime | None = None
        self._commented = [line.is_comment for line in lines if line.cells]

    def column(self, index: int) -> Column:
        self.columns += [Column() for _ in range(len(self.columns), index + 1)]
        return self.columns[index]

    def spread(self, cells: Sequence[str], first: int = 0) -> list[tuple[Column, str]]:
        """Each cell with its column, starting at column `first`."""
        return [(self.column(index), cell) for index, cell in enumerate(cells, max(first, 0))]

    def set_devices(self, cells: Sequence[str]) -> None:
        """From a row that names each device over the first of its columns."""
        device = ""
        for index, column in enumerate(self.columns):
            column.device = device = (cells[index] if index < len(cells) else "") or device

    def keyed_row(self, key: str) -> list[str]:
        """The cells after the first, in the last line that starts with `key`."""
        return next((line.cells[1:] for line in reversed(self.lines) if line.cells[:1] == [key]), [])

    @cached_property
    def facts(self) -> dict[str, str]:
        """Values by lower-case key, from lines such as `key: value`, a row of keys over one of values, or `[key]`."""
        facts: dict[str, str] = {}
        lines = self._outer_lines
        for keys, values in pairwise(lines):
            if len(keys.cells) > 2 and set(keys.shape) == {"t"} and "n" in values.shape:
                facts |= {key.lower(): value for key, value in zip(keys.cells, values.cells, strict=False)}
        sections: dict[str, list[str]] = {}
        section: list[str] = []
        for line in lines:
            if found := _KEY.match(line.text):
                facts.setdefault(found[1].lower(), found[2].strip('\t,;" '))
            if found := _SECTION.fullmatch(line.text.strip()):
                section = sections.setdefault(found[1].lower(), [])
            else:
                section.append(line.text.strip())
        return {key: "\t".join(texts) for key, texts in sections.items()} | facts

    @property
    def _outer_lines(self) -> list[Line]:
        return self.lines[:_LINES_WITH_FACTS] + self.lines[_LINES_WITH_FACTS:][-_LINES_WITH_FACTS:]

    def read_generally(self) -> None:
        self._read_titles()
        self._read_rate()
        bits = positive_number(self.facts.get("resolution", ""))
        if bits in range(4, 33) and re.fullmatch(r"\d+ ?(bits?)?", self.facts["resolution"]):
            self.set_bits(bits)
        units = next((self.facts[key] for key in _UNIT_KEYS if key in self.facts), "").split("\t")
        if units[0] and is_unit(units[0]) and not any(column.unit for column in self.columns[1:]):
            if len(units) == len(self.columns) and len(set(units)) > 1:
                for column, unit in self.spread(units):
                    column.unit = clean_unit(unit)
            else:
                self.shared_unit = clean_unit(units[0])

    def set_bits(self, bits: float | None) -> None:
        for column in self.columns:
            column.bits = int(bits) if bits and bits in range(1, 65) else None

    def _read_rate(self) -> None:
        stated = [f"{key}: {value}" for key, value in self.facts.items()]
        for text in [line.text[:1000] for line in self._outer_lines] + stated:
            for statement in _RATE.finditer(text[:1000]):
                self._take_rate(statement)
            if self.rough_rate is None and (found := _INTERVAL.search(text)):
                seconds = 1.0 if text.startswith("Delta_X") else seconds_in(found[1] or found[3])
                self.rough_rate = rate_of(positive_number(found[2]), seconds)
        self.declarations.sort(key=lambda declaration: declaration.doubt)
        self.rate = self.declarations[0].rate if self.declarations else None

    def _take_rate(self, found: re.Match[str]) -> None:
        number, in_kilohertz = found[2], (found[1] or found[3] or "").lower() == "khz"
        rate = positive_number(re.sub("[ \xa0\u202f']", "", number))
        if rate and in_kilohertz:
            rate = round(rate * 1000, 9)
        elif rate and re.fullmatch(r"[1-9]\d?[.,]\d{3}", number):  # The mark may group thousands.
            may_be_decimal = "." in number and not any("," in cell for row in self.rows for cell in row.cells)
            self.rough_rate = rate if may_be_decimal and rate >= SLOWEST_LIKELY else float(round(rate * 1000))
            if may_be_decimal and rate < SLOWEST_LIKELY:
                self.rate_doubt = f"the rate {number} was read as {self.rough_rate:g} Hz; if it is wrong, pass `rate=`"
            return
        if rate:
            subject = "".join(re.findall(r"([a-z]+)[ _]*$", found.string[: found.start()][-40:].lower()))
            words = f"{subject} {found[0]}".lower()
            is_bare = not re.search("sampl|abtast|analog|data|f_?s|srate|sfreq", words)
            doubt = 3 if subject.startswith("orig") else 0 if "emg" in words else 2 if is_bare else 1
            self.declarations.append(Declaration(rate, subject, doubt))

    def _read_titles(self) -> None:
        """Read upwards from the rows, through rows of units and rates, to the names."""
        units: list[str] = []
        titles: list[list[str]] = []
        for index in reversed(range(len(self.lines))[-_TITLE_LINES:]):
            if self.lines[index].matches(r"(?i)\[data\]$"):  # What lies above is in other sections.
                break
            cells = self._aligned_cells(self.lines[index])
            over_numbers = [cell for cell, numeric in zip(cells, self.numeric, strict=False) if numeric and cell]
            quantities = [found[1] for cell in over_numbers if (found := _QUANTITY.fullmatch(cell))]
            if not titles and 2 * len(quantities) >= len(over_numbers) > 0:
                for column, cell in self.spread(cells) if "Hz" in quantities else ():
                    column.rate = positive_number(cell) if cell.endswith("Hz") else None
            elif not titles and re.fullmatch("tn+", self.lines[index].shape) and _SETTINGS_ROW.match(cells[0]):
                continue
            elif not titles and not units and self._are_units(over_numbers, index):
                units = cells
            elif self._are_titles(index, cells, over_numbers):
                titles.append(cells)
            elif titles:
                if len(cells) > 1 and "" in cells and "n" not in self.lines[index].shape:
                    self.set_devices(cells)
                break
            elif not self._commented[index] and len(cells) > 1 and not _KEY.match(cells[0] + " "):
                break
        # The nearest full row has the names, and one above it the devices. Shimmer puts a row of formats below both.
        titles = [cells for cells in titles if not set(cells) <= {"CAL", "UNCAL", "RAW", ""}]
        if len(titles) > 1:
            self.set_devices(titles[-1])
        for column, cell in self.spread(titles[0] if titles else self._listed_names()):
            column.entitle(cell)
        for column, cell in self.spread(titles[-1] if titles else []):
            if not column.title:
                column.entitle(cell)
        for column, cell in self.spread(units):
            column.unit = clean_unit(cell) or column.unit

    def _aligned_cells(self, line: Line) -> list[str]:
        """A header line's cells, mended where it is written unlike the rows."""
        cells, width = line.cells, max(len(row.cells) for row in self.rows)
        if len(cells) > 1 and all(cell.endswith(":") for cell in cells):
            cells = [cell[:-1] for cell in cells]
        cells = [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell for cell in cells]
        if len(self.numeric) == 1 and line.separator == " ":
            return [line.text.strip()]
        if len(cells) != width and (line.separator == " " or len(cells) == 1):
            spaced = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line.text)
            for attempt in (re.split(r"\t|\s{2,}", line.text.strip()), *(split_cells(line.text, s) for s in ",;")):
                if len(attempt) == width:
                    return attempt
            if len(spaced) == width and line.separator == " ":
                return spaced
        row_names = [row.cells[0] for row in self.rows[:2]] == ["1", "2"] and self.rows[0].text.startswith('"')
        return ["", *cells] if row_names and len(cells) == width - 1 else cells  # R leaves out the corner cell.

    def _are_units(self, cells: Sequence[str], index: int) -> bool:
        known = [cell for cell in cells if is_unit(cell)]
        if not cells or 2 * len(known) < len(cells):
            return False
        if all(cell[0] in "[(" for cell in known) and known:
            return True
        if index > 0 and len(self._aligned_cells(self.lines[index - 1])) >= max(len(cells), min(len(self.numeric), 2)):
            return len(known) > 1 or len(known[0]) > 1 or cells == ["V"]
        return len(known) == len(cells) and any(re.fullmatch("[muµμ]V", cell) for cell in cells)

    def _are_titles(self, index: int, cells: Sequence[str], over_numbers: Sequence[str]) -> bool:
        if not cells or cells[0].endswith((":", "=")) or re.search("(?i):=|^sep=", cells[0]):
            return False
        if len(self.numeric) == 1:
            alone = len(cells) == 1 or len(cells) == len(self.rows[0].cells)
            remark = re.search(r"[:=]\s*\S|\d[.,]\d+$", cells[0]) or (
                self._commented[index] and cells[0].count(" ") > 1
            )
            return alone and not remark and any(map(str.isalpha, cells[0])) and not self.lines[index].may_be_row
        if self.lines[index].separator == " " or self._commented[index]:
            return len(self.numeric) <= len(cells) <= max(len(row.cells) for row in self.rows)
        if "n" in self.lines[index].shape and index < len(self.lines) - 2:
            return False
        return len(cells) > 1 and 2 * len(over_numbers) >= sum(self.numeric) and not _RATE.match(self.lines[index].text)

    def _listed_names(self) -> list[str]:
        """From a line such as `Labels: a, b, c`."""
        for key in _NAME_KEYS:
            for separator in "\t,; ":
                names = split_cells(self.facts.get(key, ""), separator)
                if len(names) == len(self.numeric) and all(names) and not names[0].isdigit():
                    return names
        return []


def rate_of(interval: float | None, seconds: float | None) -> float | None:
    """The rate of samples that lie `interval` units of `seconds` apart, without the noise of the division."""
    return float(f"{1 / (interval * seconds):.12g}") if interval and seconds else None
