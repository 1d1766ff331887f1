"""The sampling rate that a column of times shows.

Times are rounded, jittery or stamped in bursts, and they restart and skip. So the column is cut at its breaks, one
slope is fitted to all the pieces, and the rate keeps only the digits that the fit supports.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from semgz._model import Array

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
