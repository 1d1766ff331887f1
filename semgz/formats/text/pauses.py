"""Where a time column shows that the recording was paused."""

from __future__ import annotations

import numpy as np

from semgz.formats import timing
from semgz.formats.text.axes import Series

_ROWS_AT_ONCE = 1 << 17
_MOST_PAUSES = 1000
_SHORTEST_PERIODS, _SHORTEST_SECONDS = 10, 0.1
"""A shorter gap is a few lost samples."""
_DRIFT = 0.03


def find_pauses(times: Series, rate: float) -> list[tuple[int, float]]:
    """Return the first row of each block, with its seconds since the first time. Empty unless pauses are clear."""
    with np.errstate(all="ignore"):
        head = times.first_values(_ROWS_AT_ONCE)
        steps = np.diff(head)
        if len(head) == times.length and not steps.max(initial=0) > 2 * steps.min(initial=np.inf):
            return []
        units = (1.0, 1e-3, 1e-6, 1e-9, 60.0)
        unit = next((unit for unit in units if abs((timing.estimate_rate(head, unit) or 0) / rate - 1) < 0.01), None)
        if unit is None or not np.isfinite(steps).all():
            return []
        # How far a stamp may lie from its sample's time.
        slack = 0.0 if timing.are_even(steps * unit * rate) else timing.longest_usual_step(steps * unit)
        shortest = max(_SHORTEST_PERIODS / rate, _SHORTEST_SECONDS, timing.PAUSE_STEPS * slack)
        blocks, ends = [(0, 0.0)], []
        for start in range(0, times.length - 1, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE + 1, times.length)
            seconds = (times.spool.read(times.index, start, stop) - head[0]) * unit
            steps = np.diff(seconds)
            pauses = np.flatnonzero(steps >= shortest).tolist()
            if not steps.min() >= -2 * slack or len(blocks) + len(pauses) > _MOST_PAUSES + 1:
                return []
            blocks += [(start + at + 1, round(float(seconds[at + 1]), 9)) for at in pauses]
            ends += seconds[pauses].tolist()
    rows, starts = np.array(blocks).T
    lengths = np.diff(rows, append=times.length) / rate
    steady = not slack or (np.abs([*ends, seconds[-1]] - starts - lengths) <= _DRIFT * lengths + 2 * slack).all()
    return blocks if len(blocks) > 1 and steady and (np.diff(starts) > lengths[:-1]).all() else []
