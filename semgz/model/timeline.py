"""Two ways to tell time in a recording of several blocks: by its samples end to end, and by the file's own clock."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from semgz.model.channels import Annotation, Array, Channel, Details

_TOLERANCE = 1e-8
"""In seconds. Formats round the starts of their blocks to nanoseconds."""
_JOINS = ("BAD boundary", "EDGE boundary")
"""What MNE itself puts where it joins recordings, so that no epoch or filter runs across."""


class Timeline:
    def __init__(self, details: Details) -> None:
        self._annotations = [note for note in details.annotations if math.isfinite(note.onset)]
        self.blocks = _blocks(details)
        """See `Details.metadata`. There is at least one."""
        self.befores = np.array([before for before, _ in self.blocks])
        self.starts = np.array([before if start is None else start for before, start in self.blocks])
        self.start_time: datetime | None = None
        with suppress(KeyError, TypeError, ValueError):
            self.start_time = datetime.fromisoformat(details.metadata["start_time"])

    def block_at(self, seconds: Array | float) -> Array:
        """The block that holds each second of samples."""
        return np.maximum(np.searchsorted(self.befores, np.add(seconds, _TOLERANCE), "right") - 1, 0)

    def clock(self, seconds: Array | float) -> Array:
        """The file's clock at each second of samples."""
        shifts = self.starts - self.befores
        return np.asarray(seconds + (shifts[self.block_at(seconds)] if shifts.any() else 0.0))

    def sample_times(self, channel: Channel, start: int, stop: int) -> Array:
        """The file's clock at samples `start:stop` of a channel that has a rate."""
        return self.clock(channel.start + np.arange(start, stop) / (channel.rate or 1))

    def seconds(self, clock: Array) -> Array:
        """The inverse of `clock`. A time in a gap between blocks moves to where the samples go on."""
        order = np.argsort(self.starts, kind="stable")
        block = order[np.maximum(np.searchsorted(self.starts[order], clock + _TOLERANCE, "right") - 1, 0)]
        ends = np.append(self.befores[1:], np.inf)
        return np.asarray(np.minimum(clock - (self.starts - self.befores)[block], ends[block]))

    def joined_annotations(self) -> list[Annotation]:
        """The annotations in seconds of samples, for a target that puts the blocks end to end."""
        if len(self.blocks) == 1:
            return self._annotations
        onsets = self.seconds(np.array([note.onset for note in self._annotations])).tolist()
        ends = self.seconds(np.array([note.onset + (note.duration or 0) for note in self._annotations])).tolist()
        return [
            replace(note, onset=round(onset, 9), duration=note.duration and round(max(end - onset, 0), 9))
            for note, onset, end in zip(self._annotations, onsets, ends, strict=True)
        ]

    def events_and_joins(self) -> list[Annotation]:
        """The joined annotations, and then marks where one block meets the next."""
        joins = [Annotation(before, 0.0, text) for before, _ in self.blocks[1:] for text in _JOINS]
        return self.joined_annotations() + joins


def whole_nanoseconds(seconds: Array) -> Array:
    """Round times, so that sums such as 0.1 + 0.2 print and compare as expected."""
    with np.errstate(over="ignore"):
        rounded = seconds.round(9)
    return np.where(np.isfinite(rounded), rounded, seconds)


def _blocks(details: Details) -> list[tuple[float, float | None]]:
    """Metadata is free-form JSON, so blocks that make no sense count as none."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        blocks = [(float(a), None if b is None else float(b)) for a, b in details.metadata["blocks"]]
        finite = np.isfinite([(before, start or 0) for before, start in blocks]).all()
        if blocks and finite and blocks[0][0] == 0 and (np.diff([before for before, _ in blocks]) >= 0).all():
            return blocks
    return [(0.0, 0.0)]
