"""The parity's layout: its blocks, groups and records."""

from __future__ import annotations

import math
import struct
import zlib
from collections import Counter
from dataclasses import dataclass

from semgz.container.archive_file import SECTOR, ArchiveFile

_MARKER = b"semgzPAR"
_HEADER = struct.Struct("<8sQIHH32sI")
"""The marker, the fields of `Layout` in order, and the record's number."""
CRC_SIZE = 4
_FIELD_SIZE = 256
"""A group's blocks and records together are at most the elements of GF(256)."""
_BLOCK_SIZES = (1024, 2048, SECTOR)
_FEWEST_BLOCKS = 128
"""Small files take smaller blocks, so that rounding to whole records costs little."""
_MOST_RECORDS = 32
"""Of a group that semgz writes. Each takes time for every byte of the file."""
_ROOM_FOR_ROUNDING = 0.9
"""Percent of the archive that headers, CRCs and rounding may add to what was asked for."""
_SMALL_FILE_ALLOWANCE = 1 << 16


@dataclass(frozen=True)
class Layout:
    """What every record says of the whole parity. Block or record `n` belongs to group `n % groups`."""

    protected_size: int
    groups: int
    block_size: int
    records: int
    """In each group."""
    sha256: bytes = bytes(32)

    @property
    def blocks(self) -> int:
        """In each group. Those past the protected bytes count as zeros."""
        return -(-self.protected_size // (self.block_size * self.groups))

    @property
    def quorum(self) -> int:
        """How many of a group's records it takes to give its blocks' CRCs."""
        return -(-self.records // 3)

    @property
    def share(self) -> slice:
        """Where a record has its share of those CRCs."""
        return slice(_HEADER.size, _HEADER.size + -(-CRC_SIZE * self.blocks // self.quorum))

    @property
    def sums(self) -> slice:
        """Where a record has its weighted sum of the group's blocks."""
        return slice(self.share.stop, self.share.stop + self.block_size)

    @property
    def record_size(self) -> int:
        return self.sums.stop + CRC_SIZE

    @property
    def size(self) -> int:
        """Of all the records."""
        return self.groups * self.records * self.record_size

    def record_offset(self, number: int) -> int:
        return self.protected_size + number * self.record_size

    def header(self, number: int) -> bytes:
        fields = self.protected_size, self.groups, self.block_size, self.records, self.sha256
        return _HEADER.pack(_MARKER, *fields, number)

    def is_sound(self, record: bytes, number: int) -> bool:
        """Say whether `record` is this layout's record of that number, and passes its CRC."""
        return record.startswith(self.header(number)) and record[-CRC_SIZE:] == crc_bytes(record[:-CRC_SIZE])


def crc_bytes(data: bytes | memoryview) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_SIZE, "little")


def plan_layout(protected_size: int, percent: float) -> Layout:
    """Choose a layout of about `percent`, or the least that outlasts any one lost sector if that is more.

    Its size depends only on how many blocks of the smallest size are protected.
    """
    block_size = max(size for size in _BLOCK_SIZES if size == _BLOCK_SIZES[0] or protected_size > _FEWEST_BLOCKS * size)
    total = -(-protected_size // block_size)
    most_records = min(max(math.floor(_FIELD_SIZE * percent / (100 + percent)), 2), _MOST_RECORDS)
    most_blocks = math.floor(min(most_records * 100 / percent, _FIELD_SIZE - most_records))
    fewest_in_all = SECTOR // block_size + 2  # A sector may touch one record more than it would fill.
    groups = -(-total // min(most_blocks, _FIELD_SIZE - fewest_in_all))
    fewest = max(-(-fewest_in_all // groups), 2)
    wanted = min(math.ceil(-(-total // groups) * percent / 100), most_records)
    room = (total - 1) * block_size * (percent + _ROOM_FOR_ROUNDING) / 100
    layouts = [Layout(protected_size, groups, block_size, count) for count in range(fewest, max(wanted, fewest) + 1)]
    return next((layout for layout in reversed(layouts) if layout.size <= room), layouts[0])


def largest_size(least: int, most: int, percent: float) -> int:
    """Return the most that the parity takes for `least` to `most` protected bytes. More bytes may take less."""
    return max(plan_layout(size, percent).size for size in (*range(least, most, _BLOCK_SIZES[0]), most))


def find_layout(file: ArchiveFile, reach: int | None = None) -> Layout | None:
    """Search the file, or its last `reach` bytes, for sound records, and return the layout that most of them give."""
    votes, leader = Counter[Layout](), None
    for offset in file.find_from_end(_MARKER, reach):
        if leader and offset < leader.protected_size:
            break
        if layout := _layout_at(file, offset):
            votes[layout] += 1
            leader = layout if leader is None or votes[layout] > votes[leader] else leader
    return leader


def _layout_at(file: ArchiveFile, offset: int) -> Layout | None:
    """Return the layout of a sound record that lies where it says. That and the limits bound all work by the file."""
    _, *fields, number = _HEADER.unpack(file.read_around_faults(offset, _HEADER.size).ljust(_HEADER.size, b"\0"))
    layout = Layout(*fields)
    count = layout.groups * layout.records
    is_valid = (
        layout.protected_size > 0
        and layout.block_size in _BLOCK_SIZES
        and number < count
        and count * layout.block_size <= 2 * layout.protected_size + _SMALL_FILE_ALLOWANCE
        and layout.blocks + layout.records <= _FIELD_SIZE
        and layout.quorum + layout.records <= _FIELD_SIZE
        and layout.record_offset(number) == offset
    )
    return layout if is_valid and layout.is_sound(file.read_around_faults(offset, layout.record_size), number) else None
