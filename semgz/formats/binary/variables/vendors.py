"""What OpenSignals, OT Bioelettronica, EEGLAB, NWB and pandas files say beyond the common conventions."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from semgz.formats.binary.labels import declared_kind, positive
from semgz.formats.binary.variables.tree import Place, Tree, Variable
from semgz.model.channels import Channel

_DEVICE_MARK = "macaddress"
"""OpenSignals has a group for each device, with `raw`, `digital`, and summaries for plotting in `support`."""


def names(tree: Tree, variable: Variable) -> list[str]:
    if block := re.fullmatch(r"(block\d+)_values", variable.leaf):  # pandas has a block for each type.
        found = tree.texts(variable.place[:-1], f"{block[1]}items")
    else:
        found = [name for index in range(variable.width) for name in _chanloc(tree, variable, index, "labels")]
    return found if len(found) == variable.width else []


def _chanloc(tree: Tree, variable: Variable, index: int, key: str) -> list[str]:
    """A field of EEGLAB's struct for a channel."""
    place = (*variable.place[:-1], "chanlocs", *[index + 1] * (variable.width > 1))
    return tree.texts(place, key) if variable.leaf == "data" else []


def refine(tree: Tree, variable: Variable, index: int, channel: Channel) -> Channel:
    place = variable.place
    if sensor := "".join(_chanloc(tree, variable, index, "type")):
        return replace(channel, kind="emg" if declared_kind(sensor, channel.name) == "emg" else "auxiliary")
    factors = tree.numbers(place[:-1], "channelconversion") if variable.leaf == "data" else []  # NWB's.
    if len(factors) == variable.width and positive(abs(gain := channel.gain * factors[index])):
        return replace(channel, gain=gain)
    if len(place) >= 3 and tree.fact(place[:1], _DEVICE_MARK):
        return _refine_opensignals(tree, place, channel)
    # OTBioLab+ gives electrodes in volts, and scales its auxiliary inputs to other units.
    is_electrode = channel.kind == "signal" and channel.unit in ("uV", "mV") and "aux" not in channel.name.lower()
    if is_electrode and place[:1] == ("Data",) and tree.fact((), "description") and tree.fact((), "samplingfrequency"):
        return replace(channel, kind="emg")
    return channel


def _refine_opensignals(tree: Tree, place: Place, channel: Channel) -> Channel:
    device = place[:1]
    if place[1] not in ("raw", "digital"):
        level = re.fullmatch(r"level_([1-9]\d{0,8})", str(place[2]))  # One summary for that many samples.
        rates = tree.numbers(device, "samplingrate")
        return replace(channel, kind="auxiliary", rate=positive(rates[0] / int(level[1])) if level and rates else None)
    if channel.kind in ("counter", "label"):
        return channel
    ports = [f"channel_{port:g}" for port in tree.numbers(device, "channels")]
    # A BITalino lists the resolutions of its counter and digital lines first.
    resolutions = dict(zip(reversed(ports), reversed(tree.numbers(device, "resolution")), strict=False))
    bits = resolutions.get(str(place[2]), 0)
    kind = declared_kind(*tree.texts(place, "sensor"), channel.name)
    return replace(channel, kind=kind, bits=int(bits) if 1 <= bits <= 32 else None)


def metadata(tree: Tree) -> dict[str, Any]:
    for device in tree.scopes_with(_DEVICE_MARK):
        with suppress(ValueError):
            text = " ".join(tree.texts(device, "date") + tree.texts(device, "time"))
            return {"start_time": datetime.strptime(text, "%Y-%m-%d %H:%M:%S.%f").isoformat()}
    return {}
