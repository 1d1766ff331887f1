"""The one table of units: every spelling of a voltage or a time that semgz knows, and its size."""

_SECONDS = {
    1.0: "s sec secs second seconds sek sekunden seg",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1e-6: "us µs μs usec µsec micros microsec microsecond microseconds",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
}
_VOLT_PREFIXES = {1e3: ("k",), 1.0: ("",), 1e-3: ("m", "milli"), 1e-6: ("u", "µ", "μ", "micro"), 1e-9: ("n", "nano")}

SECONDS_IN = {name: seconds for seconds, names in _SECONDS.items() for name in names.split()}
VOLTS_IN = {
    prefix + volt: volts
    for volts, prefixes in _VOLT_PREFIXES.items()
    for prefix in prefixes
    for volt in ("v", "volt", "volts")
}
"""Both by the unit's spelling in lower case."""


def seconds_in(unit: str | None) -> float | None:
    """Return how many seconds the unit is, or None if it is no time. `mS` is millisiemens."""
    return SECONDS_IN.get(unit.lower()) if unit and unit != "mS" else None


def volts_in(unit: str | None) -> float | None:
    """Return how many volts the unit is, or None if it is no voltage. No electrode gives megavolts, so `MV` is `mV`."""
    return VOLTS_IN.get((unit or "").strip().lower())


def is_voltage(unit: str | None) -> bool:
    return volts_in(unit) is not None
