"""NWB's TimeSeries: a group with `data`, and with either a `starting_time` and its rate, or `timestamps`."""

from __future__ import annotations

from dataclasses import replace

from semgz.formats.binary.labels import positive
from semgz.formats.binary.variables.tree import Place, Tree, Variable
from semgz.model.channels import Channel

TIMESTAMPS = "timestamps"
CLOCK = "firsttimeandrate"
"""The key of what the scan works out from a dataset of timestamps, which is too large to be a fact itself."""
_NO_DESCRIPTION = "no description"


def is_series(tree: Tree, variable: Variable) -> bool:
    """Say whether an array is the data or the timestamps of a series."""
    series = variable.place[:-1]
    marks = [(series, "neurodatatype"), ((), "nwbversion"), ((*series, "starting_time"), "rate")]
    return variable.leaf in ("data", TIMESTAMPS) and any(tree.fact(*mark) for mark in marks)


def start(tree: Tree, series: Place) -> float | None:
    return next(iter(tree.numbers(series, "startingtime") or _clock(tree, series)), None)


def refine(tree: Tree, variable: Variable, index: int, channel: Channel) -> Channel:
    series = variable.place[:-1]
    if channel.name == _NO_DESCRIPTION:
        channel = replace(channel, name=tree.name(variable.place))
    if clock := _clock(tree, series):
        channel = replace(channel, rate=positive(clock[1]), rate_origin="measured" if clock[1] else None)
    factors = tree.numbers(series, "channelconversion") if variable.leaf == "data" else []
    if len(factors) == variable.width and positive(abs(gain := channel.gain * factors[index])):
        channel = replace(channel, gain=gain)
    return channel


def _clock(tree: Tree, series: Place) -> list[float]:
    return tree.numbers((*series, TIMESTAMPS), CLOCK)
