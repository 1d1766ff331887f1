"""What the files of particular programs say beyond the common conventions."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from semgz.formats.binary.labels import declared_kind, positive
from semgz.formats.binary.variables import labchart, nwb
from semgz.formats.binary.variables.tree import Place, Tree, Variable, key_of
from semgz.model.channels import Channel

_DEVICE_MARK = "macaddress"
"""OpenSignals has a group for each device, with `raw`, `digital`, and summaries for plotting in `support`."""
_MEGAWIN_BLOCK = re.compile(r"datablock(\d{1,9})data")


def names(tree: Tree, variable: Variable) -> list[str]:
    if block := re.fullmatch(r"(block\d+)_values", variable.leaf):  # pandas has a block for each type.
        found = tree.texts(variable.place[:-1], f"{block[1]}items")
    else:
        found = _megawin_names(tree, variable)
    return found if len(found) == variable.width else []


def _megawin_names(tree: Tree, variable: Variable) -> list[str]:
    """Return the names of a MegaWin block's columns: each a muscle and its side of the body."""
    block = _MEGAWIN_BLOCK.fullmatch(key_of(tree.name(variable.place)))
    if not block:
        return []
    sources, sides = tree.texts((), "sources"), tree.texts((), "sideinfo")
    sides = sides if len(sides) == len(sources) else [""] * len(sources)
    ending = f" (block {block[1]})" * (block[1] != "1")
    return [f"{source} {side}".strip() + ending for source, side in zip(sources, sides, strict=True)]


def start(tree: Tree, variable: Variable) -> float | None:
    """Return when an array begins, in seconds on a clock that the file's arrays share, if the file says.

    Elsewhere than in these formats, a value named `start` is as likely to count samples.
    """
    scope = variable.place[:-1]
    if nwb.is_series(tree, variable):
        found = nwb.start(tree, scope)
    elif _is_spike2_waveform(tree, scope):
        found = _number(tree, scope, "start")
    elif own := [place for place in (variable.place, scope) if tree.fact(place, "kinds") and tree.fact(place, "units")]:
        found = _number(tree, own[0], "start") or 0.0  # semgz's own conversions leave out a start of 0.
    else:
        found = labchart.record_start(tree, variable)
    return found if found is not None and abs(found) < 1e100 else None


def refine(tree: Tree, variable: Variable, index: int, channel: Channel) -> Channel:
    place = variable.place
    if nwb.is_series(tree, variable):
        return nwb.refine(tree, variable, index, channel)
    if variable.leaf == "values" and channel.dtype == np.int16 and _is_spike2_waveform(tree, place[:-1]):
        # An export as floats has the same two fields, but is scaled already.
        gain, offset = (_number(tree, place[:-1], key) for key in ("scale", "offset"))
        return replace(channel, gain=gain or 1.0, offset=offset or 0.0)
    if len(place) >= 3 and tree.fact(place[:1], _DEVICE_MARK):
        return _refine_opensignals(tree, place, channel)
    # OTBioLab+ gives electrodes in volts, and scales its auxiliary inputs to other units.
    is_electrode = channel.kind == "signal" and channel.unit in ("uV", "mV") and "aux" not in channel.name.lower()
    if is_electrode and place[:1] == ("Data",) and tree.fact((), "description") and tree.fact((), "samplingfrequency"):
        return replace(channel, kind="emg")
    return labchart.refine_record(tree, variable, channel)


def _is_spike2_waveform(tree: Tree, scope: Place) -> bool:
    return tree.has(scope, "title") and tree.has(scope, "interval")


def _number(tree: Tree, scope: Place, key: str) -> float | None:
    values = tree.numbers(scope, key)
    return values[0] if len(values) == 1 and math.isfinite(values[0]) else None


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
