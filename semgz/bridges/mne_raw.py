"""A recording as MNE's `Raw`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np

from semgz.base.errors import UsageError, import_extra
from semgz.bridges.contract import Readable
from semgz.formats.export.names import distinct
from semgz.model.channels import Channel, Selection, find_channels
from semgz.model.excerpt import require_rates
from semgz.model.timeline import Timeline
from semgz.model.units import is_voltage, volts_in

_OTHER_ELECTRODES = re.compile(r"(?<![a-z])e[ceko]g(?![a-z])")
_JOINS = ("BAD boundary", "EDGE boundary")
"""What MNE itself puts where it joins recordings, so that no epoch or filter runs across."""


def to_mne(signals: Readable, channels: Selection) -> Any:
    mne = import_extra("mne", "mne")
    indices = find_channels(signals.channels, channels)
    if channels is None:
        indices = [index for index in indices if signals.channels[index].kind != "time"]
    chosen, values = [signals.channels[index] for index in indices], signals.read(indices).T
    if not values.size:
        raise UsageError("MNE needs at least one channel with samples; choose one")
    rate = require_rates(chosen, "MNE", "load it with semgz.read(path, rate=HZ)")[0]
    volts = [volts_in(channel.unit) for channel in chosen]
    values *= np.array([factor or 1.0 for factor in volts])[:, None]
    emg_is_named = any(channel.kind == "emg" for channel in signals.channels)
    types = [_type(channel, emg_is_named) for channel in chosen]
    info = mne.create_info(distinct([channel.name for channel in chosen]), rate, types, verbose=False)
    constants = mne.io.constants.FIFF
    for description, factor in zip(info["chs"], volts, strict=True):
        description["unit"] = constants.FIFF_UNIT_V if factor else constants.FIFF_UNIT_NONE
    raw, timeline = mne.io.RawArray(values, info, verbose=False), Timeline(signals._details)
    if start := timeline.start_time:
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    if events := _events(timeline):
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), emit_warning=False, verbose=False)
    return raw


def _type(channel: Channel, emg_is_named: bool) -> str:
    in_volts = is_voltage(channel.unit)
    if channel.kind in ("emg", "label"):
        return "emg" if channel.kind == "emg" else "stim"
    if in_volts and (found := _OTHER_ELECTRODES.search(channel.name.lower())):
        return found[0].replace("k", "c")
    return "emg" if channel.kind == "signal" and (in_volts or not (channel.unit or emg_is_named)) else "misc"


def _events(timeline: Timeline) -> Sequence[tuple[float, float, str]]:
    events = [(note.onset, note.duration or 0.0, note.text) for note in timeline.joined_annotations()]
    return events + [(before, 0.0, text) for before, _ in timeline.blocks[1:] for text in _JOINS]
