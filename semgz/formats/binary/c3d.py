"""C3D: frames that hold each marker's four words, then several samples of every analog channel."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from semgz.base.limits import MAX_CHANNELS
from semgz.formats.binary.c3d_parameters import Parameters, Processor
from semgz.formats.binary.engine.carriers import Carrier, Workspace
from semgz.formats.binary.engine.sample_map import Lane, Region
from semgz.formats.binary.engine.source import RecordSource, check_channel_count, opener
from semgz.formats.binary.labels import declared_kind, decode, positive, with_a_signal
from semgz.formats.binary.signatures import C3D_BLOCK, C3D_PROCESSORS
from semgz.model.channels import Annotation, Channel, Details

_POINT_WORDS = ("x", "y", "z", "residual")
_LARGEST_WORD = 0xFFFF
_FEWEST_MARKER_FRAMES = 32
"""Below this, a channel's fixed cost is more than its bytes take in the skeleton."""
_MAX_PARAMETER_BYTES = 4 << 20
_MAX_HEADER_EVENTS = 18

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class _Header:
    points: int
    analog_words: int
    first_frame: int
    last_frame: int
    point_scale: float
    """Negative where the frames hold floats."""
    data_block: int
    samples_per_frame: int
    frame_rate: float | None

    @property
    def width(self) -> int:
        return 4 if self.point_scale < 0 else 2

    @property
    def frame_size(self) -> int:
        return (len(_POINT_WORDS) * self.points + self.analog_words) * self.width


@opener
def open_c3d(workspace: Workspace, file: Carrier) -> RecordSource:
    head = file.read(0, C3D_BLOCK)
    at = (head[0] - 1) * C3D_BLOCK
    code = file.read(at, 4)[3]
    if code not in C3D_PROCESSORS and code != 0:  # Some Intel writers leave it 0.
        workspace.refuse(f"byte {at + 3:,} is {code}, which names no C3D processor type")
    processor = Processor(C3D_PROCESSORS.get(code, "intel"))
    words = processor.unsigned.decode(head[:24]).tolist()
    scale, _, rate = processor.floats(head[12:24]).tolist()
    header = _Header(words[1], words[2], words[3], words[4], scale, words[8], words[9], _rate(rate))
    end = (header.data_block - 1) * C3D_BLOCK
    end = min(end if end > at else file.size, file.size, at + _MAX_PARAMETER_BYTES)
    parameters = Parameters(file.read(at, end - at), processor)
    block = header.data_block or int(parameters.number("POINT:DATA_START", 0, unsigned=True))
    start = (block - 1) * C3D_BLOCK
    if not header.frame_size:
        workspace.no_recording("is a C3D file with no markers or analog channels")
    if not at < start <= file.size:
        workspace.refuse(f"its C3D header puts the frames at block {block:,}, outside the data")
    frames = _count_frames(workspace, file, header, parameters, start)
    channels, lanes = _analogs(workspace, header, parameters, processor, frames)
    room = len(channels) + len(_POINT_WORDS) * header.points <= MAX_CHANNELS
    if room and (frames >= _FEWEST_MARKER_FRAMES or not channels):
        encoding = processor.real if header.width == 4 else processor.signed
        markers = _markers(header, parameters, processor, frames)
        lanes += [Lane(len(channels) + word, encoding, word * header.width) for word in range(len(markers))]
        channels += markers
    region = Region(start, frames, header.frame_size, tuple(lanes))
    details = Details(_events(head, header, parameters, processor))
    return RecordSource(workspace, "c3d", [file], [region], channels, details)


def _rate(value: float) -> float | None:
    """The decimal that was meant by a 32-bit float: 59.94, not 59.939998626708984."""
    return positive(float(str(np.float32(value)))) if 0 < value < 1e30 else None


def _item(items: list[_Item], index: int, default: _Item) -> _Item:
    return items[index] if index < len(items) else default


def _count_frames(workspace: Workspace, file: Carrier, header: _Header, parameters: Parameters, start: int) -> int:
    """The header counts to 65,535. Writers give longer counts in one of three parameters, or not at all."""
    present = (file.size - start) // header.frame_size
    declared = header.last_frame - header.first_frame + 1
    first, last = (
        sum(word * 65536**place for place, word in enumerate(parameters.numbers(key, unsigned=True)[:2]))
        for key in ("TRIAL:ACTUAL_START_FIELD", "TRIAL:ACTUAL_END_FIELD")
    )
    counts = [parameters.number(f"POINT:{name}", 0, unsigned=True) for name in ("LONG_FRAMES", "FRAMES")]
    counts += [last - first + 1] if last else []
    overflowed = header.last_frame == _LARGEST_WORD or declared <= 0 or last > _LARGEST_WORD
    longer = [int(n) for n in counts if max(declared, 0 if overflowed else _LARGEST_WORD) < n <= present]
    if longer and max(longer) != _LARGEST_WORD:
        return max(longer)
    spare = file.size - start - max(declared, 0) * header.frame_size
    if overflowed and spare >= C3D_BLOCK and not parameters.number("ROTATION:USED", 0):
        tail = file.read(file.size - C3D_BLOCK, C3D_BLOCK)  # The last block is padded with zeros.
        used = file.size - C3D_BLOCK + len(tail.rstrip(b"\0")) - start
        return min(present, -(-used // header.frame_size))
    if declared > present:
        workspace.warn(f"the header declares {declared:,} frames, but the file holds {present:,}")
    return max(0, min(declared, present))


def _analogs(
    workspace: Workspace, header: _Header, parameters: Parameters, processor: Processor, frames: int
) -> tuple[list[Channel], list[Lane]]:
    """A value is (raw - OFFSET) x SCALE x GEN_SCALE, in float files too."""
    if not header.analog_words:
        return [], []
    n_channels = int(parameters.number("ANALOG:USED", 0, unsigned=True))
    if n_channels <= 0 or header.analog_words % n_channels:
        n_channels = header.analog_words // max(1, header.samples_per_frame)
    if not n_channels or header.analog_words % n_channels:
        workspace.refuse(f"its {header.analog_words:,} analog words a frame do not divide among its channels")
    check_channel_count(workspace, n_channels)
    count = header.analog_words // n_channels
    unsigned = _is_unsigned(parameters)
    encoding = processor.real if header.width == 4 else processor.unsigned if unsigned else processor.signed
    word_scale = processor.float_scale if header.width == 4 else 1.0
    names, units, notes = (parameters.texts(f"ANALOG:{key}") for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    scales, zeros = parameters.numbers("ANALOG:SCALE"), parameters.numbers("ANALOG:OFFSET", unsigned=unsigned)
    rate = _rate(parameters.number("ANALOG:RATE", 0))
    if header.frame_rate and not (rate and math.isclose(rate, header.frame_rate * count, rel_tol=1e-4)):
        rate = header.frame_rate * count
    bits = int(parameters.number("ANALOG:BITS", 0))
    general_scale = parameters.number("ANALOG:GEN_SCALE", 1)
    plates = set(parameters.numbers("FORCE_PLATFORM:CHANNEL") if parameters.number("FORCE_PLATFORM:USED", 0) else [])
    channels, lanes = [], []
    for index in range(n_channels):
        name = _item(names, index, "") or f"analog {index + 1}"
        channel = Channel(
            name=name,
            n_samples=frames * count,
            dtype=encoding.dtype,
            rate=rate,
            kind="auxiliary" if index + 1 in plates else declared_kind(name, _item(notes, index, "")),
            bits=bits if 0 < bits <= 32 else None,
            gain=word_scale,
        )
        scale = _item(scales, index, 1.0) * general_scale
        offset = 0.0 - _item(zeros, index, 0.0) * scale
        if scale and math.isfinite(offset):
            channel = replace(channel, gain=scale * word_scale, offset=offset, unit=_item(units, index, "") or None)
        else:
            workspace.warn(f"channel {name!r} has a scale of {scale}, so it reads as counts with no unit")
        channels.append(channel)
        at = (len(_POINT_WORDS) * header.points + index) * header.width
        lanes.append(Lane(index, encoding, at, count, (n_channels - 1) * header.width if count > 1 else 0))
    return with_a_signal(channels), lanes


def _is_unsigned(parameters: Parameters) -> bool:
    """Files older than ANALOG:FORMAT show unsigned samples by a zero in the middle of the 16-bit range."""
    declared = _item(parameters.texts("ANALOG:FORMAT"), 0, "").upper()
    if declared:
        return declared.startswith("UNSIGNED")
    zeros = parameters.numbers("ANALOG:OFFSET")
    return 2 * sum(abs(zero) > 32000 for zero in zeros) > len(zeros)


def _markers(header: _Header, parameters: Parameters, processor: Processor, frames: int) -> list[Channel]:
    names, unit = parameters.texts("POINT:LABELS"), _item(parameters.texts("POINT:UNITS"), 0, "") or None
    floats = header.width == 4
    scale = processor.float_scale if floats else positive(header.point_scale) or 1.0
    return [
        Channel(
            name=f"{_item(names, point, '') or f'point {point + 1}'}.{word}",
            n_samples=frames,
            dtype=(processor.real if floats else processor.signed).dtype,
            unit=None if word == "residual" else unit,
            rate=header.frame_rate,
            kind="auxiliary",
            gain=1.0 if word == "residual" and not floats else scale,
        )
        for point in range(header.points)
        for word in _POINT_WORDS
    ]


def _events(head: bytes, header: _Header, parameters: Parameters, processor: Processor) -> tuple[Annotation, ...]:
    """Those of the header and of the EVENT group, whose times count from frame 1."""
    count = min(int(processor.unsigned.decode(head[300:302])[0]), _MAX_HEADER_EVENTS)
    times = processor.floats(head[304:376]).tolist()
    events = [(times[index], decode(head[396 + 4 * index : 400 + 4 * index])) for index in range(count)]
    times = parameters.numbers("EVENT:TIMES")
    contexts, names = parameters.texts("EVENT:CONTEXTS"), parameters.texts("EVENT:LABELS")
    for index in range(min(len(times) // 2, int(parameters.number("EVENT:USED", len(times))))):
        text = f"{_item(contexts, index, '')} {_item(names, index, '')}".strip()
        events.append((60 * times[2 * index] + times[2 * index + 1], text))
    origin = max(0, header.first_frame - 1) / header.frame_rate if header.frame_rate else 0.0
    return tuple(Annotation(round(time - origin, 6), None, text) for time, text in events if math.isfinite(time))
