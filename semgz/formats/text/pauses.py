"""Where an otherwise even time column shows that the recording was paused."""

from __future__ import annotations

import numpy as np

from semgz.formats import timing
from semgz.formats.text.spool import Spool

_ROWS_AT_ONCE = 1 << 17
_MOST_PAUSES = 1000
_SHORTEST_PERIODS, _SHORTEST_SECONDS = 10, 0.1
"""A shorter gap is a few lost samples."""


def find_pauses(spool: Spool, column: int, rows: int, rate: float) -> list[tuple[int, float]]:
    """The first row of each block, with its seconds since the first time. Empty unless there are clear pauses."""
    blocks, shortest = [(0, 0.0)], max(_SHORTEST_PERIODS, _SHORTEST_SECONDS * rate)
    with np.errstate(all="ignore"):
        head = spool.read(column, 0, min(rows, _ROWS_AT_ONCE))
        measured = timing.estimate_rate(head, 1.0) or 0.0
        unit = next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9, 60.0) if abs(measured / unit / rate - 1) < 0.01), None)
        if unit is None:
            return []
        for start in range(0, rows - 1, _ROWS_AT_ONCE):
            seconds = (spool.read(column, start, min(start + _ROWS_AT_ONCE + 1, rows)) - head[0]) * unit
            steps = np.diff(seconds) * rate
            paused = steps >= shortest
            steady = np.isfinite(steps).all() and steps.min() > 0.5 and timing.are_even(np.where(paused, 1, steps))
            if not steady or len(blocks) + paused.sum() > _MOST_PAUSES + 1:
                return []
            blocks += [(start + at, round(float(seconds[at]), 9)) for at in (np.flatnonzero(paused) + 1).tolist()]
    return blocks if len(blocks) > 1 else []
