"""Laying a recording out as records, and writing them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import BinaryIO

import numpy as np

from semgz.base.errors import UsageError
from semgz.formats.binary.engine.encodings import Encoding
from semgz.formats.export.edf import header
from semgz.formats.export.edf.annotations import AnnotationSignal, encode_annotations
from semgz.formats.export.edf.records import Records, plan_records
from semgz.formats.export.edf.scales import Scale, choose_scale
from semgz.formats.export.extents import find_extents
from semgz.formats.export.notes import Notes
from semgz.model.channels import Array, Channel
from semgz.model.excerpt import Excerpt, require_rates
from semgz.model.timeline import Timeline

_BYTES_AT_ONCE = 2 << 20
_TICK = Decimal("1e-7")
"""The finest time that EDFlib reads."""


@dataclass(frozen=True)
class _Schedule:
    records: Records
    edges: Array
    """Each channel's first sample in each block, and then its length: (blocks + 1) x channels."""
    onsets: list[Decimal]
    """Of the blocks."""
    annotations: list[bytes]


def write_edf(excerpt: Excerpt, file: BinaryIO, notes: Notes) -> None:
    _write(excerpt, file, notes, "EDF", Encoding("signed", 2))


def write_bdf(excerpt: Excerpt, file: BinaryIO, notes: Notes) -> None:
    _write(excerpt, file, notes, "BDF", Encoding("signed", 3))


def _write(excerpt: Excerpt, file: BinaryIO, notes: Notes, family: str, encoding: Encoding) -> None:
    channels, timeline = excerpt.channels, Timeline(excerpt.details)
    rates = require_rates(channels, family, "convert to .csv, .mat, .npy or .h5")
    if len(channels) > header.MOST_CHANNELS or not channels[0].n_samples:
        raise UsageError(f"{family} holds up to {header.MOST_CHANNELS:,} channels, and no empty one; convert to .h5")
    start = timeline.start_time
    if start and start.year not in header.YEARS:
        notes.add(f"the start in {start.year} is dropped, as {family} has dates from 1985 to 2084")
        start = None
    elif start and start.tzinfo:
        notes.add("the start time loses its time zone")
    schedule = _schedule(excerpt, rates, Decimal(start.microsecond if start else 0).scaleb(-6), encoding.width, notes)
    records, extents = schedule.records, find_extents(excerpt)
    scales = [choose_scale(*pair, 8 * encoding.width) for pair in zip(channels, extents, strict=True)]
    end = schedule.onsets[-1] + records.per_block[-1] * records.duration
    signal = AnnotationSignal(schedule.annotations, sum(records.per_block), end, encoding.width)
    file.write(header.main_header(family, len(schedule.onsets) == 1, start, records, len(channels) + 1))
    file.write(header.signal_headers(family, channels, scales, [*records.counts, signal.count], notes))
    for data in _record_bytes(excerpt, schedule, scales, signal, encoding):
        file.write(data.data)
    _note_scales(channels, scales, family, notes)
    _note_timing(excerpt, rates, records, notes)
    gapped = [channel for channel, extent in zip(channels, extents, strict=True) if extent.gaps]
    missing = sum(extent.gaps for extent in extents)
    notes.about(gapped, f"samples that are NaN or infinite ({missing:,}) are written as the value nearest to 0")


def _schedule(excerpt: Excerpt, rates: Sequence[float], first_onset: Decimal, width: int, notes: Notes) -> _Schedule:
    """With the gaps between blocks, if each block is known to start after the one before has ended."""
    timeline = Timeline(excerpt.details)
    lengths = np.array([channel.n_samples for channel in excerpt.channels])
    edges = np.minimum(np.rint(np.outer(timeline.befores, rates)), lengths).astype(np.int64)
    filled = np.flatnonzero(np.diff(edges, axis=0, append=[lengths]).any(axis=1))
    if len(filled) > 1:
        edges, trial = np.vstack([edges[filled], lengths]), Notes()
        onsets = [first_onset + round(Decimal(start) / _TICK) * _TICK for start in timeline.starts[filled].tolist()]
        lists = encode_annotations(excerpt.details.annotations, first_onset, trial)
        records = plan_records(rates, np.diff(edges, axis=0), width, list(map(len, lists)))
        ends = [onset + count * records.duration for onset, count in zip(onsets, records.per_block, strict=True)]
        known = all(start is not None for _, start in timeline.blocks)
        if known and all(end <= onset for end, onset in zip(ends, onsets[1:], strict=False)):
            notes.messages += trial.messages
            return _Schedule(records, edges, onsets, lists)
        notes.add(f"its {len(filled):,} blocks are joined end to end, as their starts are unknown or overlap")
    lists = encode_annotations(timeline.joined_annotations(), first_onset, notes)
    records = plan_records(rates, lengths[None], width, list(map(len, lists)))
    return _Schedule(records, np.vstack([0 * lengths, lengths]), [first_onset], lists)


def _record_bytes(
    excerpt: Excerpt, schedule: _Schedule, scales: Sequence[Scale], signal: AnnotationSignal, encoding: Encoding
) -> Iterator[Array]:
    """Rows of whole records."""
    records, fillers = schedule.records, [scale.filler for scale in scales]
    offsets = (np.cumsum([0, *records.counts]) * encoding.width).tolist()
    size = offsets[-1] + signal.size
    at_once = max(_BYTES_AT_ONCE // size, 1)
    for block, (onset, total) in enumerate(zip(schedule.onsets, records.per_block, strict=True)):
        for first in range(0, total, at_once):
            last = min(first + at_once, total)
            data = np.empty((last - first, size), np.uint8)
            bounds = schedule.edges[block] + np.outer([first, last], records.counts)
            for index, raw in _read(excerpt, np.minimum(bounds, schedule.edges[block + 1])):
                counts = np.full(len(data) * records.counts[index], fillers[index], encoding.dtype)
                counts[: len(raw)] = scales[index].counts(excerpt.channels[index], raw)
                encoding.write(data, offsets[index], records.counts[index], encoding.width, counts)
            stamps = b"".join(signal.next_record(onset + record * records.duration) for record in range(first, last))
            data[:, offsets[-1] :] = np.frombuffer(stamps, np.uint8).reshape(len(data), -1)
            yield data


def _read(excerpt: Excerpt, bounds: Array) -> Iterator[tuple[int, Array]]:
    """Each channel from its own start to its own stop."""
    alike: dict[tuple[int, int], list[int]] = {}
    for index, (start, stop) in enumerate(bounds.T.tolist()):
        alike.setdefault((start, stop), []).append(index)
    for span, indices in alike.items():
        yield from zip(indices, excerpt.columns(indices, *span), strict=True)


def _note_scales(channels: Sequence[Channel], scales: Sequence[Scale], family: str, notes: Notes) -> None:
    rounding = "rounded to 16 bits (.bdf has 24)" if family == "EDF" else "rounded to 24 bits"
    for rounds_samples, what in ((True, rounding), (False, "the scale is rounded to fit the header")):
        pairs = [
            (c, s) for c, s in zip(channels, scales, strict=True) if s.error and s.rounds_samples == rounds_samples
        ]
        if pairs:
            pairs.sort(key=lambda pair: -pair[1].error)
            worst, scale = pairs[0]
            amount = f"{scale.error:.2g} {worst.unit or ''}".rstrip()
            notes.about([channel for channel, _ in pairs], f"{what}; {worst.name!r} is off by up to {amount}")


def _note_timing(excerpt: Excerpt, rates: Sequence[float], records: Records, notes: Notes) -> None:
    channels, written = excerpt.channels, [float(count / records.duration) for count in records.counts]
    spelled = ([f"{rate:.13g} Hz" for rate in each] for each in (rates, written))
    notes.changed("rates rounded, to give whole samples in a record", *spelled)
    added = [sum(records.per_block) * count - c.n_samples for count, c in zip(records.counts, channels, strict=True)]
    padded = [channel for channel, count in zip(channels, added, strict=True) if count]
    notes.about(padded, f"padded to whole records with the value nearest to 0, for up to {max(added):,} samples")
    late = [first / rate - excerpt.origin for first, rate in zip(excerpt.firsts, rates, strict=True)]
    moved = [channel for channel, seconds in zip(channels, late, strict=True) if seconds > float(_TICK)]
    notes.about(moved, f"moved earlier by up to {max(late):.3g} s, as `start=` falls between samples")
