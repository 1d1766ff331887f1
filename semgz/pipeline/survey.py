"""Which channels may lose precision. When in doubt a channel stays exact, which costs only size."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from semgz.model.channels import Array, Channel, Kind, Samples, physical, sweep
from semgz.model.units import is_voltage

_NAMES: dict[Kind, str] = {
    "time": r"time|times|timestamps?|zeit|temps|tiempo|tempo|tijd|clock|elapsed|epoch|^t$|^(sec|seconds|ms)$",
    "counter": r"frames?|subframe|counter|n ?seq|packet|^samples?( (index|number|count|no|id))?$|^(index|idx|count)$",
    "label": (
        r"trig|triggers?|markers?|labels?|events?|(re)?stim|(re)?stimulus|(re)?repetition|class|gesture|sync|status"
        r"|annotations?|ttl|digital|dio|auslöser|^di$|(foot)?switch|button|cue|onsets?|condition"
        r"|^(subject|participant|session|trial|target)s?$| id$|^id$"
    ),
    "emg": r"(s|hd|hds)?emg",
}
_MOST_LABELS = 256
_HIGHEST_CLASS = 100
_FEWEST_SIGNAL_LEVELS = 12
_SPARSEST = 0.05
"""A channel with numbers in fewer of its cells than this holds markers."""
_LARGEST, _SMALLEST = 1e140, 1e-140
"""Beyond these a sum of squares leaves float64."""


def kind_by_name(channel: Channel) -> Kind:
    """Return a channel's kind as its name shows it. A format that knows it to be no signal has the last word."""
    name = re.sub(r"\s*[(\[][^(\[]*[)\]]\s*$", "", channel.name)  # A unit.
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=EMG)", " ", name))).lower()
    if channel.kind in ("signal", "emg"):
        for kind, pattern in _NAMES.items():
            if re.search(rf"\b(?:{pattern})\b", words):
                return kind
    return channel.kind


@dataclass
class Profile:
    """A channel's finite values, summed up a stretch at a time."""

    count: int = 0
    mean: float = 0.0
    energy: float = 0.0
    """The sum of squares about the mean: PRD's denominator."""
    lowest: tuple[float, int] = (math.inf, 0)
    highest: tuple[float, int] = (-math.inf, 0)
    """Each with how many samples have it."""
    rises: int = 0
    falls: int = 0
    steady_steps: int = 0
    """Changes that equal the one before."""
    running_changes: int = 0
    """Changes that follow a change at once."""
    levels: set[float] = field(default_factory=set)

    def add(self, values: Array) -> None:
        finite = np.isfinite(values)
        values = values if finite.all() else values[finite]
        if not len(values):
            return
        with np.errstate(all="ignore"):
            mean, total = float(values[0] + (values - values[0]).mean()), self.count + len(values)
            shift = np.float64(mean - self.mean)
            self.energy += float(np.square(values - mean).sum() + shift * shift * (self.count * len(values) / total))
            self.mean, self.count = float(self.mean + shift * (len(values) / total)), total
            steps = np.diff(values)
        self.lowest = _extreme(self.lowest, min(self.lowest[0], float(values.min())), values)
        self.highest = _extreme(self.highest, max(self.highest[0], float(values.max())), values)
        changes = steps != 0
        self.rises += int(np.count_nonzero(steps > 0))
        self.falls += int(np.count_nonzero(steps < 0))
        self.steady_steps += int(np.count_nonzero(changes[1:] & (steps[1:] == steps[:-1])))
        self.running_changes += int(np.count_nonzero(changes[1:] & changes[:-1]))
        if len(self.levels) <= _MOST_LABELS:
            self.levels.update(np.unique(values)[: _MOST_LABELS + 1].tolist())

    def kind(self, channel: Channel) -> Kind | None:
        """Return `label` or `counter` where the values show one, and None for a signal."""
        changes = self.rises + self.falls
        if len(self.levels) < 2:
            return None
        few = changes < (0.25 if len(self.levels) <= _MOST_LABELS else 0.01) * self.count
        sparse = self.count < _SPARSEST * channel.n_samples
        # Class numbers may change at every row, so only their values give them away.
        small = self.lowest[0] >= -1 and self.highest[0] <= _HIGHEST_CLASS and all(x.is_integer() for x in self.levels)
        classes = channel.kind != "emg" and (small or len(self.levels) <= _FEWEST_SIGNAL_LEVELS)
        if sparse or classes or len(self.levels) == 2 or (few and self.running_changes <= 0.5 * changes):
            return "label"
        if min(self.rises, self.falls) <= 0.05 * changes or self.steady_steps >= 0.45 * self.count:
            return "counter"
        return None

    def can_lose(self, channel: Channel) -> bool:
        """Say whether float64 can measure its error: it varies, and is neither vast nor minute."""
        largest = _LARGEST if channel.dtype.kind == "f" else 2.0**52 * abs(channel.gain)
        return (
            len(self.levels) > 1
            and max(-self.lowest[0], self.highest[0]) < largest
            and _SMALLEST**2 < self.energy < math.inf
        )

    def is_ruled_by_extremes(self) -> bool:
        """Say whether a few extreme samples, such as a marker of -9999, hold most of the energy that a PRD counts."""
        ends = [(value, count) for value, count in (self.lowest, self.highest) if count < 0.1 * self.count]
        return self.count > 100 and sum((value - self.mean) ** 2 * count for value, count in ends) > 0.8 * self.energy


def _extreme(before: tuple[float, int], value: float, values: Array) -> tuple[float, int]:
    return value, int(np.count_nonzero(values == value)) + (before[1] if before[0] == value else 0)


def survey(samples: Samples, indices: Sequence[int]) -> dict[int, Profile]:
    profiles = {index: Profile() for index in indices}
    for group, start, stop in sweep(samples.channels, indices):
        for index, column in zip(group, samples.columns(group, start, stop), strict=True):
            profiles[index].add(physical(samples.channels[index], column))
    return profiles


def signal_indices(channels: Sequence[Channel]) -> list[int]:
    """Return the channels that may be EMG: those marked so, or else the signals. Beside volts, other units are not."""
    if emg := [index for index, channel in enumerate(channels) if channel.kind == "emg"]:
        return emg
    units = {index: channel.unit for index, channel in enumerate(channels) if channel.kind == "signal"}
    if not any(is_voltage(unit) for unit in units.values()):
        return list(units)
    return [index for index, unit in units.items() if not unit or is_voltage(unit)]


def choose_lossy(
    samples: Samples, channels: Sequence[Channel], exact: set[int], allowed: set[int]
) -> tuple[list[Channel], dict[int, Profile]]:
    """Return the channels, relabelled where their values show no signal, and the profiles of those that may lose.

    `exact` and `allowed` are the indices that the user ruled out and in.
    """
    channels, chosen = list(channels), {}
    for index, profile in survey(samples, sorted({*signal_indices(channels), *allowed} - exact)).items():
        if index not in allowed and (kind := profile.kind(channels[index])):
            channels[index] = replace(channels[index], kind=kind)
        elif profile.can_lose(channels[index]):
            chosen[index] = profile
    return channels, chosen
