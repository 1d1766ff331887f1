"""When an XDF stream's samples were taken: its time stamps, and how its clock stood to the recorder's."""

from __future__ import annotations

import bisect
import math
import statistics

import numpy as np

from semgz.formats.binary.labels import positive
from semgz.formats.binary.recorders.events import MOST_EVENTS

STAMPED_BYTES = 9
"""What comes before the values of a sample with a stamp: the stamp's width, and the stamp."""

_PENDING_BYTES = 1 << 16
_SHORTEST_PAUSE_SECONDS, _SHORTEST_PAUSE_PERIODS = 1.0, 10
"""Stamps over a network jitter by much less."""
_DRIFT = 0.05
_FEWEST_STEPS, _FEWEST_SECONDS = 100, 2.0
"""A rate is measured over no less."""
_NEIGHBOURS = 2
_LATEST = 1e12
"""In seconds. A larger stamp is damage."""


class Offsets:
    """What to add to a stream's stamps to get the recorder's time, as measured every few seconds."""

    def __init__(self) -> None:
        self._measured: list[tuple[float, float]] = []

    def add(self, stamp: float, offset: float) -> None:
        if abs(stamp) < _LATEST and abs(offset) < _LATEST and len(self._measured) < MOST_EVENTS:
            bisect.insort(self._measured, (stamp, offset))

    def corrected(self, stamp: float) -> float:
        """Add the median of the nearest offsets, since one alone may have been delayed on the network."""
        at = bisect.bisect(self._measured, (stamp, -math.inf))
        low = max(0, min(at - _NEIGHBOURS, len(self._measured) - 2 * _NEIGHBOURS - 1))
        nearest = [offset for _, offset in self._measured[low : low + 2 * _NEIGHBOURS + 1]]
        return stamp + statistics.median(nearest or [0.0])


class Stamps:
    """Follows a stream's stamps in flat memory, to find its start, its pauses and the rate that it really had."""

    def __init__(self, rate: float | None, record_size: int) -> None:
        self.starts: list[tuple[int, float]] = []
        """The first sample of each unbroken stretch, with its stamp."""
        self._rate, self._record_size = rate, record_size
        self._pending = bytearray()
        self._samples: list[int] = []
        self._last: tuple[int, float] | None = None
        self._steps, self._seconds = 0, 0.0

    def add(self, first: int, records: bytes) -> None:
        """Take consecutive stamped samples as the file holds them, with the index of the first."""
        self._pending += records
        self._samples += range(first, first + len(records) // self._record_size)
        if len(self._pending) >= _PENDING_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._samples:
            return
        stamps = np.ndarray(len(self._samples), "<f8", bytes(self._pending), 1, self._record_size)
        with np.errstate(all="ignore"):
            valid = np.abs(stamps) < _LATEST
        samples, stamps = np.array(self._samples)[valid], stamps[valid]
        self._pending, self._samples = bytearray(), []
        if not len(samples):
            return
        period = min(1 / self._rate, _LATEST) if self._rate else 0.0
        if self._last is None:
            self._last = int(samples[0]), float(stamps[0])
            self.starts.append((0, self._last[1] - self._last[0] * period))
        steps, seconds = np.diff(samples, prepend=self._last[0]), np.diff(stamps, prepend=self._last[1])
        slack = max(_SHORTEST_PAUSE_SECONDS, _SHORTEST_PAUSE_PERIODS * period) + _DRIFT * period * steps
        broken = np.abs(seconds - period * steps) > slack
        resumed = zip(samples[broken].tolist(), stamps[broken].tolist(), strict=True)
        self.starts += resumed if len(self.starts) <= MOST_EVENTS else ()
        self._steps += int(steps[~broken].sum())
        self._seconds += float(seconds[~broken].sum())
        self._last = int(samples[-1]), float(stamps[-1])

    def measured_rate(self) -> float | None:
        """Return the samples a second between the pauses, if there are enough to tell."""
        if self._steps < _FEWEST_STEPS or self._seconds < _FEWEST_SECONDS:
            return None
        return positive(float(f"{self._steps / self._seconds:.5g}"))

    def drift(self, rate: float) -> float:
        """Return by how many seconds the samples at `rate` outlast their stamps, leaving out the pauses."""
        return self._steps / rate - self._seconds
