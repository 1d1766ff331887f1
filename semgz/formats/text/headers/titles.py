"""Recognising units and rates in column titles."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from semgz.model.units import is_known_unit, is_voltage, seconds_in

_NO_UNIT = re.compile(r"|[-*]|no[ _]?units?|none|n/?a|unitless", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_APPENDED = re.compile(r"(.+?)(?:,| in | / ?)\s*(\S+)", re.DOTALL)
_SUFFIXED = re.compile(r".+[_ /.-]([^_ /.-]{2,}|s|V)", re.DOTALL)
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")
_RATE = re.compile(r"(?i) ?(?:[(\[] ?(\d+(?:[.,]\d+)?) ?(k?hz)? ?[)\]]|@ ?(\d+(?:[.,]\d+)?) ?(k?hz))")
_LONGEST_TITLE = 1024
_TITLES_REMEMBERED = 512
"""The files of a database mostly have the same ones."""


class TitledRate(NamedTuple):
    title: str
    """Without the rate."""
    rate: float
    is_sure: bool
    """It has `Hz` or decimals, so it is no serial number."""


@lru_cache(_TITLES_REMEMBERED)
def split_rate(title: str) -> TitledRate | None:
    """Return the rate in `EMG 1 (1926Hz)`, `EMG 1 (2222.222)` or `EMG 1 @ 2 kHz`."""
    found = [*_RATE.finditer(title[:_LONGEST_TITLE].translate(_FULL_WIDTH))][-1:]
    if not found or not (rest := title[: found[0].start()] + title[found[0].end() :]):
        return None
    figure, unit = found[0][1] or found[0][3], (found[0][2] or found[0][4] or "").lower()
    rate = round(float(figure.replace(",", ".")) * (1000 if unit == "khz" else 1), 9)
    return TitledRate(rest.strip(), rate, bool(unit) or not figure.isdigit()) if 1 <= rate < 1e7 else None


def clean_unit(cell: str) -> str | None:
    """The unit in a cell that holds nothing else."""
    unit = cell.strip()
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    unit = re.sub("Â(?=[µ°²])", "", unit).replace("Î¼", "μ")  # UTF-8 that was once read as Windows-1252.
    if not is_voltage(unit) and is_voltage(plain := unicodedata.normalize("NFKC", unit).rstrip(".")):
        return plain
    return None if _NO_UNIT.fullmatch(unit) else unit


@lru_cache(_TITLES_REMEMBERED)
def is_unit(cell: str) -> bool:
    unit = clean_unit(cell)
    return unit is None or is_known_unit(unit)


@lru_cache(_TITLES_REMEMBERED)
def split_title(title: str) -> tuple[str, str | None]:
    """The name and unit in `EMG1 (mV)`, `EMG1 [mV]`, `EMG1,mV` or `emg1_mV`. Where it is unsure, all is the name."""
    if len(title) > _LONGEST_TITLE:
        return title, None
    if found := _BRACKETED.fullmatch(title.translate(_FULL_WIDTH)):
        inside = found[3] if found[2] is None else found[2]
        if (unit := clean_unit(inside)) and (is_unit(unit) or unit == "v"):
            return found[1].strip(" _,"), unit
    if (found := _APPENDED.fullmatch(title)) and (unit := clean_unit(found[2])) and is_unit(unit):
        return found[1].strip(), unit
    if (found := _SUFFIXED.fullmatch(title)) and (
        is_voltage(found[1]) or seconds_in(found[1]) in (1, 1e-3, 1e-6, 1e-9)
    ):
        return title, found[1]
    return title, None
