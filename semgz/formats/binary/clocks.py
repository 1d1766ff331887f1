"""Rates that a file does not declare, measured from its arrays of times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from semgz._model import Channel, Samples, physical
from semgz.formats import timing

_TIMED_SAMPLES = 1 << 16
_MOST_CLOCKS = 1024
_SLOWEST_IN_SECONDS = 10.0
"""Times with no unit are taken as seconds if that gives a rate above this. Below it they may be milliseconds."""
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "milliseconds": 1e-3}


def with_measured_rates(samples: Samples) -> list[Channel]:
    """Times give their rate to the channels of their length, unless other times of that length disagree."""
    clocks = [index for index, channel in enumerate(samples.channels) if channel.kind == "time" and not channel.rate]
    found: dict[int, set[float | None]] = {}
    for index in clocks if len(clocks) <= _MOST_CLOCKS else ():
        found.setdefault(samples.channels[index].n_samples, set()).add(_measure(samples, index))
    rates = {length: known.pop() for length, each in found.items() if len(known := each - {None}) == 1}
    return [replace(channel, rate=channel.rate or rates.get(channel.n_samples)) for channel in samples.channels]


def _measure(samples: Samples, index: int) -> float | None:
    channel = samples.channels[index]
    times = physical(channel, samples.columns([index], 0, _TIMED_SAMPLES)[0])
    named_unit = "ms" if channel.name.lower().endswith("ms") else ""
    with np.errstate(all="ignore"):
        unit = _SECONDS_IN.get(channel.unit or named_unit) or timing.epoch_unit(times)
        rate = timing.estimate_rate(times, unit or 1.0)
    return rate if unit or (rate and rate >= _SLOWEST_IN_SECONDS and not channel.unit) else None
