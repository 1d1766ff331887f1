"""Recognising units in column titles."""

from __future__ import annotations

import re

from semgz.model.units import SECONDS_IN, VOLTS_IN, is_voltage, seconds_in

# A lone `v` in a header is likelier a velocity's name than a unit.
_VOLTS = f"V|(?i:{'|'.join(name for name in VOLTS_IN if name != 'v')})"
_SIMPLE = (
    rf"(?:{_VOLTS}|[kmcuµμ]?(?:N|Nm|Nmm|m|g|A|W|Pa|Hz|T|S|L|Ohms?)|G|J|°C?|º|%\s?\(?[A-Za-z]*\)?|a\.?u\.?|mmHg|cmH2O"
    rf"|(?i:deg(?:rees?)?|rad(?:ians?)?|dps|rpm|bpm|lbs?|kgf|counts?|bits?|adc|lsb|ticks|newtons?|{'|'.join(SECONDS_IN)}))"
    r"(?:\^?-?[23²³])?"
)
_UNIT = re.compile(rf"{_SIMPLE}(?:[/.*·-]\(?{_SIMPLE}\)?){{0,3}}")
_NO_UNIT = re.compile(r"|[-*]|no[ _]?units?|none|n/?a|unitless", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_APPENDED = re.compile(r"(.+?)(?:,| in | / ?)\s*(\S+)", re.DOTALL)
_SUFFIXED = re.compile(r".+[_ /.-]([^_ /.-]{2,}|s|V)", re.DOTALL)
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")
_LONGEST_TITLE = 1024


def clean_unit(cell: str) -> str | None:
    """The unit in a cell that holds nothing else."""
    unit = cell.strip()
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    unit = re.sub("Â(?=[µ°²])", "", unit).replace("Î¼", "μ")  # UTF-8 that was once read as Windows-1252.
    return None if _NO_UNIT.fullmatch(unit) else unit


def is_unit(cell: str) -> bool:
    unit = clean_unit(cell)
    return unit is None or bool(_UNIT.fullmatch(unit))


def split_title(title: str) -> tuple[str, str | None]:
    """The name and unit in `EMG1 (mV)`, `EMG1 [mV]`, `EMG1,mV` or `emg1_mV`. Where it is unsure, all is the name."""
    if len(title) > _LONGEST_TITLE:
        return title, None
    if found := _BRACKETED.fullmatch(title.translate(_FULL_WIDTH)):
        inside = found[3] if found[2] is None else found[2]
        if (unit := clean_unit(inside)) and is_unit(unit):
            return found[1].strip(" _,"), unit
    if (found := _APPENDED.fullmatch(title)) and (unit := clean_unit(found[2])) and is_unit(unit):
        return found[1].strip(), unit
    if (found := _SUFFIXED.fullmatch(title)) and (
        is_voltage(found[1]) or seconds_in(found[1]) in (1, 1e-3, 1e-6, 1e-9)
    ):
        return title, found[1]
    return title, None
