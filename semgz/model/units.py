"""The one table of units: the spellings that semgz knows, and the size and symbol of each voltage and time."""

import re

_SECONDS = {
    1.0: "s sec secs second seconds sek sekunde sekunden seg segundo segundos seconde secondes secondi",
    1e-3: "ms msec msecs millis millisec millisecs millisecond milliseconds millisekunden milisegundos",
    1e-6: "us µs μs usec µsec micros microsec microsecs microsecond microseconds",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
}
_VOLT_SYMBOLS = {1e3: "kV", 1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}
_VOLT_PREFIXES = {
    1e3: ("k", "kilo"),
    1.0: ("",),
    1e-3: ("m", "milli", "mili"),
    1e-6: ("u", "µ", "μ", "micro", "mikro"),
    1e-9: ("n", "nano"),
}
_CYRILLIC_VOLTS = {"мв": 1e-3, "мкв": 1e-6}
_WRITTEN_AS_IS = ("µV", "μV")
"""The micro sign and the Greek letter make proper symbols too."""

SECONDS_IN = {name: seconds for seconds, names in _SECONDS.items() for name in names.split()}
VOLTS_IN = _CYRILLIC_VOLTS | {
    prefix + joint + volt: volts
    for volts, prefixes in _VOLT_PREFIXES.items()
    for prefix in prefixes
    for joint in (("", " ", "-") if prefix else ("",))
    for volt in ("v", "volt", "volts", "voltio", "voltios")
}
"""Both by the unit's spelling in lower case."""

# A lone `v` in a header is likelier a velocity's name than a unit.
_VOLTS = f"V|(?i:{'|'.join(name for name in VOLTS_IN if name != 'v')})"
_ARBITRARY = r"%\s?\(?[A-Za-z]*\)?|(?i:a\.?u\.?|counts?|bits?|adc|lsb)"
_OTHER_QUANTITIES = (
    r"[kmcuµμ]?(?:N|Nm|Nmm|m|g|A|W|Pa|Hz|T|S|L|Ohms?)|G|J|°C?|º|mmHg|cmH2O"
    r"|(?i:deg(?:rees?)?|rad(?:ians?)?|dps|rpm|bpm|lb[sf]?|kgf?|newtons?|graus|grados|gauss|celsius)"
)
_SIMPLE = rf"(?:{_VOLTS}|{_ARBITRARY}|{_OTHER_QUANTITIES}|(?i:ticks|{'|'.join(SECONDS_IN)}))(?:\^?-?[23²³])?"
_UNIT = rf"{_SIMPLE}(?:[/.*·-]\(?{_SIMPLE}\)?){{0,3}}"
"""It is slow to compile, and most files have only units that a look in a table settles."""


def is_known_unit(unit: str) -> bool:
    return (unit.lower() in VOLTS_IN and unit != "v") or unit.lower() in SECONDS_IN or bool(re.fullmatch(_UNIT, unit))


def is_other_quantity(unit: str) -> bool:
    """Say whether a unit is known, and measures what EMG cannot be: neither a voltage, nor counts or a percentage."""
    return is_known_unit(unit) and not is_voltage(unit) and not re.fullmatch(_ARBITRARY, unit)


def seconds_in(unit: str | None) -> float | None:
    """Return how many seconds the unit is, or None if it is no time. `mS` is millisiemens."""
    return SECONDS_IN.get(unit.lower()) if unit and unit != "mS" else None


def volts_in(unit: str | None) -> float | None:
    """Return how many volts the unit is, or None if it is no voltage. No electrode gives megavolts, so `MV` is `mV`."""
    return VOLTS_IN.get((unit or "").strip().lower())


def is_voltage(unit: str | None) -> bool:
    return volts_in(unit) is not None


def canonical_unit(unit: str | None) -> str | None:
    """Return a voltage's symbol, such as `mV` for `mVolt` and `uV` for `UV`. `µV` and all other units stay."""
    volts = volts_in(unit)
    return unit if volts is None or unit in _WRITTEN_AS_IS else _VOLT_SYMBOLS[volts]
