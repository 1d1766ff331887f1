"""The data model that formats, codecs and the container share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Kind: TypeAlias = Literal["signal", "emg", "auxiliary", "time", "counter", "label"]
KINDS: tuple[Kind, ...] = ("signal", "emg", "auxiliary", "time", "counter", "label")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the work done and the work in all (0 where unknown), possibly from another thread."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The progress callback of a caller who gave none."""


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One series of samples. Its value in `unit` is `raw * gain + offset`."""

    name: str
    n_samples: int
    dtype: np.dtype[Any]
    """Of the raw values."""
    unit: str | None = None
    rate: float | None = None
    """In Hz."""
    kind: Kind = "signal"
    """`emg` where the file says so, `auxiliary` where it says otherwise, `signal` where it is silent.
    `label` covers triggers and markers."""
    bits: int | None = None
    """The converter's resolution, where known."""
    gain: float = 1.0
    offset: float = 0.0
    missing: int | None = None
    """The raw integer that marks a gap, in formats that have one. It reads as NaN."""


@dataclass(frozen=True)
class Annotation:
    """An event, in seconds from the first sample on the file's own clock."""

    onset: float
    duration: float | None
    text: str


@dataclass(frozen=True)
class Details:
    """What a source says beside its channels."""

    annotations: tuple[Annotation, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict)
    """JSON values. Keys that formats share: `start_time` (ISO 8601), and `blocks`, which gives for each repeated
    block `[seconds of samples before it, its start on the file's clock in seconds or None]`."""


class Samples(Protocol):
    """Raw samples by channel: a source, a recording in memory or an archive."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        """Raw samples `start:stop` of each channel in its dtype, cut short where a channel ends. Read-only."""
        ...


def physical(channel: Channel, raw: Array) -> Array:
    """Raw values as float64 in the channel's unit."""
    with np.errstate(all="ignore"):
        values = raw.astype(np.float64)
        if channel.gain != 1.0 or channel.offset != 0.0:
            values *= channel.gain
            values += channel.offset
    if channel.missing is not None:
        values[raw == channel.missing] = np.nan
    return values


def channel_sets(channels: Sequence[Channel], indices: Sequence[int] | None = None) -> list[list[int]]:
    """Indices grouped by rate and length, in order of first appearance."""
    sets: dict[tuple[float | None, int], list[int]] = {}
    for index in range(len(channels)) if indices is None else indices:
        sets.setdefault((channels[index].rate, channels[index].n_samples), []).append(index)
    return list(sets.values())
