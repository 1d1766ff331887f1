"""Files with deflate streams inside, such as MAT and NPZ.

The carrier is the file with each stream replaced by what it inflates to. Sizes, offsets and CRCs that depend on the
streams are *fields*: blank in the carrier, and worked out anew once the streams have been deflated again. So the file
stays valid whether or not samples changed, and whatever bytes this machine's zlib gives.
"""

from __future__ import annotations

import bisect
import enum
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal

from semgz.base.errors import MalformedError
from semgz.base.scratch import scratch_file
from semgz.entropy.fields import FieldReader, FieldWriter
from semgz.formats.binary.engine.carriers import BLOCK_BYTES, Carrier, Workspace, rebuilt_carrier
from semgz.formats.binary.engine.rebuild import rebuild_carriers, write_at
from semgz.formats.binary.engine.sample_map import MAX_LANES, Region, blank
from semgz.formats.binary.engine.source import RecordSource
from semgz.formats.binary.engine.stream import PartReader, section
from semgz.model.channels import Channel, Details, Samples

_USUAL_LEVEL = 6
_LEVELS = (_USUAL_LEVEL, 9, 1, 5, 4, 3, 2, 7, 8)
_SMALL_BLOCK = 1 << 16


class Measure(enum.IntEnum):
    LENGTH_LITTLE = 0
    LENGTH_BIG = 1
    CRC32_LITTLE = 2


@dataclass(frozen=True)
class Field:
    """An integer at `offset` that measures `start:end`. All three count bytes of the carrier."""

    offset: int
    width: int
    measure: Measure
    start: int
    end: int


@dataclass(frozen=True)
class Stream:
    start: int
    end: int
    """In the carrier."""
    wrapped: bool
    """With zlib's header and trailer."""
    stored_start: int
    stored_end: int
    """In the file."""
    level: int = _USUAL_LEVEL
    kept: bool = False
    """No level gives the file's bytes, so the skeleton holds them."""


class Inflater:
    """Builds the carrier of a file from front to back."""

    def __init__(self, workspace: Workspace, file: Carrier) -> None:
        self.file = file
        self.carrier = workspace.scratch()
        self.streams: list[Stream] = []
        self.fields: list[Field] = []
        self._workspace = workspace
        self._position = 0

    def copy_to(self, end: int) -> int:
        """Take the file as it is up to `end`, and give the carrier's size."""
        if end < self._position:
            raise MalformedError(f"two of its members overlap at byte {end:,}")
        for block in self.file.blocks(self._position, end):
            self.carrier.append(block)
        self._position = end
        return self.carrier.size

    def inflate(self, start: int, end: int, *, wrapped: bool) -> Stream:
        """Inflate the stream that begins at `start` and ends by `end`."""
        first, inflater = self.copy_to(start), zlib.decompressobj(_window_bits(wrapped))
        try:
            for block in self.file.blocks(start, end, _SMALL_BLOCK):  # Each gives at most 1,032 times its size.
                self._position += len(block)
                data = inflater.decompress(block)
                self._workspace.expand(len(data), self.file)
                self.carrier.append(data)
                if inflater.eof:
                    break
        except zlib.error as error:
            raise MalformedError(f"the compressed data at byte {start:,} is damaged") from error
        if not inflater.eof and not wrapped:  # Some MAT writers leave out the end. The matrix's size shows a cut.
            raise MalformedError(f"the compressed data at byte {start:,} is cut short")
        self._position -= len(inflater.unused_data)
        self.streams.append(Stream(first, self.carrier.size, wrapped, start, self._position))
        return self.streams[-1]

    def place(self, offset: int) -> int:
        """Where in the carrier a byte of the file lies, if it is outside the streams."""
        index = bisect.bisect_right(self.streams, offset, key=lambda stream: stream.stored_end)
        return offset + self.streams[index - 1].end - self.streams[index - 1].stored_end if index else offset

    def add_field(self, offset: int, width: int, measure: Measure, start: int, end: int) -> None:
        """`offset` is in the file, and `start:end` in the carrier. Streams before `offset` must have been inflated."""
        index = bisect.bisect_right(self.streams, offset, key=lambda stream: stream.stored_end)
        if index < len(self.streams) and self.streams[index].stored_start < offset + width:
            raise MalformedError(f"a size or offset at byte {offset:,} lies within compressed data")
        if end > self.carrier.size:
            raise MalformedError(f"the offset at byte {offset:,} points past the end")
        self.fields.append(Field(self.place(offset), width, measure, start, end))

    def find_levels(self) -> None:
        """Find for each stream a level that gives its very bytes, or else keep them."""
        for index, stream in enumerate(self.streams):
            level = next((level for level in _LEVELS if self._replays(replace(stream, level=level))), None)
            self.streams[index] = replace(stream, level=level or _USUAL_LEVEL, kept=level is None)

    def _replays(self, stream: Stream) -> bool:
        position = stream.stored_start
        for block in _deflate(self.carrier, stream):
            if position + len(block) > stream.stored_end or block != self.file.read(position, len(block)):
                return False
            position += len(block)
        return position == stream.stored_end


class DeflatedSource(RecordSource):
    skeleton_kind = "deflated"

    def __init__(
        self,
        workspace: Workspace,
        format: str,
        inflater: Inflater,
        regions: Sequence[Region],
        channels: Sequence[Channel],
        details: Details,
        fidelity: Literal["bytes", "content"],
    ) -> None:
        blanks = [blank(field.offset, field.width) for field in inflater.fields]
        super().__init__(workspace, format, [inflater.carrier], [*regions, *blanks], channels, details)
        self.fidelity = fidelity
        self._inflater = inflater

    def _stream(self, lossy: frozenset[int]) -> Iterator[bytes]:
        file, carrier = self._inflater.file, self._inflater.carrier
        changing = [region.start for region in self.sample_map.regions if any(x.channel in lossy for x in region.lanes)]
        streams = [
            replace(stream, kept=False)
            if bisect.bisect_left(changing, stream.start) < bisect.bisect_left(changing, stream.end)
            else stream
            for stream in self._inflater.streams
        ]
        writer = FieldWriter()
        writer.unsigned(len(streams))
        position = 0
        for stream in streams:
            writer.unsigned(stream.start - position, stream.end - stream.start, stream.wrapped, stream.level)
            writer.unsigned(stream.stored_end - stream.stored_start if stream.kept else 0)
            writer.unsigned(carrier.crc32(stream.start, stream.end) if stream.kept else 0)
            position = stream.end
        writer.unsigned(len(self._inflater.fields))
        position = 0
        for field in sorted(self._inflater.fields, key=lambda field: field.offset):
            writer.unsigned(field.offset - position, field.width, field.measure, field.start, field.end - field.start)
            position = field.offset + field.width
        yield from super()._stream(lossy)
        yield section(writer.getvalue())
        for stream in streams:
            yield from file.blocks(stream.stored_start, stream.stored_end) if stream.kept else ()


def rebuild_deflated(
    parts: Iterator[bytes], samples: Samples, outputs: Sequence[BinaryIO], scratch: Path | None
) -> None:
    """The rebuilder of the skeleton kind `deflated`."""
    if len(outputs) != 1:
        raise MalformedError("a deflated skeleton rebuilds one file")
    reader = PartReader(parts)
    with scratch_file(scratch) as file:
        rebuild_carriers(reader, samples, [file])
        carrier = rebuilt_carrier(file)
        streams, fields = _read_plan(FieldReader(reader.section()), carrier.size)
        assembler = _Assembler(carrier, outputs[0], fields)
        for stream, crc in streams:
            assembler.write_stream(stream, crc, reader)
        assembler.finish()
    reader.finish()


def _read_plan(reader: FieldReader, size: int) -> tuple[list[tuple[Stream, int]], list[Field]]:
    """The streams, each with the CRC of what its kept bytes inflate to, and the fields."""
    streams, fields, position = [], [], 0
    for _ in range(reader.unsigned(MAX_LANES)):
        start = position + reader.unsigned(size - position)
        position = start + reader.unsigned(size - start)
        wrapped, level, kept = bool(reader.unsigned(1)), reader.unsigned(9), reader.unsigned()
        streams.append((Stream(start, position, wrapped, 0, kept, level, kept > 0), reader.unsigned()))
    position = 0
    for _ in range(reader.unsigned(MAX_LANES)):
        offset = position + reader.unsigned(size - position)
        width, measure = reader.unsigned(min(8, size - offset)), Measure(reader.unsigned(max(Measure)))
        if not width:
            raise MalformedError("a field has no width")
        start = reader.unsigned(size)
        fields.append(Field(offset, width, measure, start, start + reader.unsigned(size - start)))
        position = offset + width
    summed = {(field.start, field.end) for field in fields if field.measure == Measure.CRC32_LITTLE}
    if not reader.at_end or sum(end - start for start, end in summed) > size:
        raise MalformedError("the plan of a deflated skeleton is invalid")
    return streams, fields


class _Assembler:
    """Writes a carrier to a file, deflating its streams, and then fills in the fields."""

    def __init__(self, carrier: Carrier, output: BinaryIO, fields: list[Field]) -> None:
        self._carrier = carrier
        self._output = output
        self._fields = fields
        self._next_field = 0
        self._ends = [0]
        self._shifts = [0]
        """How much further on than in the carrier the bytes from each of `_ends` lie in the file."""

    def write_stream(self, stream: Stream, kept_crc: int, reader: PartReader) -> None:
        """Write all up to the stream's end."""
        self._copy(self._ends[-1], stream.start)
        blocks = reader.blocks(stream.stored_end)
        if not stream.kept or self._carrier.crc32(stream.start, stream.end) != kept_crc:
            for _ in blocks:  # After a salvage, kept bytes no longer hold the samples that came back.
                pass
            blocks = _deflate(self._carrier, stream)
        position = write_at(self._output, self._place(stream.start), blocks)
        self._ends.append(stream.end)
        self._shifts.append(position - stream.end)

    def finish(self) -> None:
        self._copy(self._ends[-1], self._carrier.size)
        crcs: dict[tuple[int, int], int] = {}
        for field in self._fields:
            span = field.start, field.end
            if field.measure == Measure.CRC32_LITTLE:
                value = crcs[span] = crcs[span] if span in crcs else self._carrier.crc32(*span)
            else:
                value = self._place(field.end) - self._place(field.start)
            if not 0 <= value < 1 << 8 * field.width:
                raise MalformedError("a size no longer fits its field")
            data = value.to_bytes(field.width, "big" if field.measure == Measure.LENGTH_BIG else "little")
            write_at(self._output, self._place(field.offset), [data])

    def _place(self, offset: int) -> int:
        return offset + self._shifts[bisect.bisect_right(self._ends, offset) - 1]

    def _copy(self, start: int, end: int) -> None:
        """Copy all but the fields, since each byte of an output is written once."""
        while self._next_field < len(self._fields) and (field := self._fields[self._next_field]).offset < end:
            if field.offset < start or field.offset + field.width > end:
                raise MalformedError("a field lies in a deflate stream")
            write_at(self._output, self._place(start), self._carrier.blocks(start, field.offset))
            start, self._next_field = field.offset + field.width, self._next_field + 1
        write_at(self._output, self._place(start), self._carrier.blocks(start, end))


def _window_bits(wrapped: bool) -> int:
    return zlib.MAX_WBITS if wrapped else -zlib.MAX_WBITS


def _deflate(carrier: Carrier, stream: Stream) -> Iterator[bytes]:
    deflater = zlib.compressobj(stream.level, zlib.DEFLATED, _window_bits(stream.wrapped))
    for block in carrier.blocks(stream.start, stream.end, BLOCK_BYTES // 16):
        yield deflater.compress(block)
    yield deflater.flush()
