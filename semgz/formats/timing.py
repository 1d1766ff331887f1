"""The sampling rate that a column of times shows.

Times are rounded, jittery or stamped in bursts, and they restart and skip. So the column is cut at its breaks, one
slope is fitted to all the pieces, and the rate keeps only the digits that the fit supports.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from semgz.model.channels import Array

SLOWEST_LIKELY = 50.0
"""In Hz. A rate below this more often comes of milliseconds taken for seconds, or is a stimulator's."""
_SAME_RATE = 0.01
_ROUNDED_STEP = 1.25
"""Times that add up a rounded step may be off by this factor."""
_FAR_OFF = 4.0
"""Uneven times say nothing against a declared rate within this factor."""
_FEWEST_TIMES = 3
_EPOCH_SECONDS = (6e8, 4.2e9)
"""From 1989 to 2103."""
_CLOCK = re.compile(rb"(?<![\d:+])(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d{1,9}))?(?![\d:])")


def runs_forwards(times: Array) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return bool((steps > 0).any() and (steps < 0).sum() <= 0.2 * (steps > 0).sum())


def is_even_ramp(values: Array) -> bool:
    steps = np.diff(values[:4096])
    if len(steps) < _FEWEST_TIMES or not (steps >= 0).mean() > 0.95:
        return False
    residuals = values[:64] - np.linspace(values[0], values[:64][-1], len(values[:64]))
    usual = _middle(steps[steps > 0]) if (steps > 0).any() else 0.0
    return bool(usual > 0 and np.abs(residuals).max() <= usual and (steps <= 2.5 * usual).mean() > 0.95)


def epoch_unit(times: Array) -> float | None:
    """The seconds in one unit, if the times count from 1970."""
    return next(
        (unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _EPOCH_SECONDS[0] < times[0] * unit < _EPOCH_SECONDS[1]), None
    )


def clock_seconds(cells: Iterable[bytes]) -> Array | None:
    """Seconds since midnight, if the cells hold clock times such as `10:15:00.004`."""
    seconds = []
    for cell in cells:
        if not (found := _CLOCK.search(cell)):
            break
        hours, minutes, whole, fraction = found.groups(b"0")
        seconds.append(3600 * int(hours) + 60 * int(minutes) + float(whole + b"." + fraction))
    return np.array(seconds) if len(seconds) >= _FEWEST_TIMES else None


def estimate_rate(times: Array, unit_seconds: float) -> float | None:
    times = times[np.isfinite(times)]
    if len(times) < 2 or not runs_forwards(times):
        return None
    pieces = np.concatenate([[0], np.cumsum(_breaks(np.diff(times)))])
    firsts = np.flatnonzero(np.diff(pieces, prepend=-1))
    sizes = np.diff(firsts, append=len(times))
    elapsed = times - times[firsts][pieces]
    elapsed -= (np.add.reduceat(elapsed, firsts) / sizes)[pieces]
    index = np.arange(len(times)) - (firsts + (sizes - 1) / 2)[pieces]
    index *= (np.add.reduceat(np.abs(elapsed), firsts) > 0)[pieces]  # Padding, such as zeros after the end.
    spread = float((index * index).sum())
    period = float((index * elapsed).sum()) / spread if spread else 0.0
    if not 1e-12 < period * unit_seconds < 1e12:
        return None
    error = float(np.std(elapsed - period * index)) / (period * float(np.abs(index).max()))
    return _simplest(1 / (period * unit_seconds), max(error, 1e-10))


def measure_rate(times: Array, unit_seconds: float | None, place: str) -> tuple[float | None, str | None]:
    """The rate, or else a warning if only the unit is missing. With no unit, seconds must give a likely rate."""
    rate = estimate_rate(times, unit_seconds or 1.0)
    if not rate or unit_seconds or rate >= SLOWEST_LIKELY:
        return rate, None
    return None, (
        f"the times in {place} have no known unit; if they are seconds pass `rate={rate:g}`, "
        f"and if milliseconds `rate={estimate_rate(times, 1e-3) or rate * 1e3:g}`"
    )


def check_rate(declared: Sequence[float], times: Array, unit_seconds: float | None) -> tuple[float, str | None]:
    """Choose between declared rates, the likeliest first, and the times. Warns if the times support none."""
    measured = estimate_rate(times, unit_seconds or 1.0)
    if not measured or (measured == 1 and not unit_seconds):  # Such times may count the samples.
        return declared[0], slow_rate_warning(declared[0]) if declared[0] < SLOWEST_LIKELY else None
    scales = (1.0,) if unit_seconds else (1.0, 1e3, 1e6, 1e9, 1 / 60)
    for rate in declared:
        if any(abs(measured * scale / rate - 1) < _SAME_RATE for scale in scales):
            return rate, None
    rate, even = declared[0], are_even(np.diff(times[np.isfinite(times)]) * (unit_seconds or 1.0) * measured)
    factor = min(max(measured * scale / rate, rate / (measured * scale)) for scale in scales)
    if not even and factor < _FAR_OFF:
        return rate, None
    times_win = even and measured >= SLOWEST_LIKELY and max(measured / rate, rate / measured) > _ROUNDED_STEP
    taken = measured if times_win else rate
    return taken, (
        f"the file declares {rate:g} Hz, but its times{'' if unit_seconds else ', as seconds,'} give {measured:g} Hz; "
        f"{taken:g} Hz was taken, and `rate=` overrides it"
    )


def are_even(steps: Array) -> bool:
    """Whether steps, in sampling periods, are neither repeats, bursts nor jitter. A few may be gaps or restarts."""
    return bool(len(steps) and (np.abs(steps - 1) < 0.3).mean() >= 0.95)


def slow_rate_warning(rate: float) -> str:
    return f"the rate was read as {rate:g} Hz, which is low for EMG; if it is wrong, pass `rate=`"


def _breaks(steps: Array) -> Array:
    """Which steps are restarts or gaps."""
    usual = _middle(steps)
    long, short = steps > 1.4 * usual, (steps >= 0) & (steps < 0.6 * usual)
    between = np.diff(np.flatnonzero(long))
    rounded = len(between) >= 3 and np.ptp(between) <= 2 and steps.max() < 2.5 * usual
    if usual > 0 and long.mean() < 0.2 and 10 * short.sum() <= long.sum() and not rounded:
        return long | (steps < 0)  # A steady clock, so a long step is a lost sample.
    forwards = np.sort(steps[steps > 0])
    large = forwards[len(forwards) * 99 // 100 - (len(forwards) > 1)]
    return (steps > 5 * large) | (steps < -2 * large)


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _simplest(rate: float, error: float) -> float:
    """The rate with the fewest decimals that lies within the relative `error`."""
    for decimals in range(12):
        if (rounded := round(rate, decimals)) and abs(rounded - rate) <= error * rate:
            return rounded
    return rate
