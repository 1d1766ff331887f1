"""Finding what an archive has lost by its parity, and bringing that back."""

from __future__ import annotations

import hashlib
import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import BinaryIO, Self

import numpy as np

from semgz.base.progress import Progress, no_progress
from semgz.base.scratch import scratch_file
from semgz.container.archive_file import SECTOR, ArchiveFile
from semgz.container.parity.records import CRC_SIZE, Layout
from semgz.container.parity.reed_solomon import recover
from semgz.container.parity.writing import (
    PIECE,
    batches,
    block_crcs,
    make_records,
    read_blocks,
    read_records,
    write_parity,
)
from semgz.model.channels import Array

_CRC_POLYNOMIAL = 0xEDB88320
_LONGEST_RECORD = 5200


@dataclass(frozen=True)
class Damage:
    """What is wrong with a file. Sizes are in bytes, and count whole blocks and records."""

    size: int
    """0 for a sound file."""
    lacking: int
    """How much more of the file would have to be sound for a repair, at least. 0 if it can be repaired."""

    def describe(self) -> str:
        if not self.lacking:
            return f"its parity finds {self.size:,} bytes damaged"
        return f"its parity finds {self.size:,} bytes damaged, at least {self.lacking:,} bytes more than it can undo"


class Mender:
    """Works out the blocks that a file has lost, and keeps them in a scratch file. The file is never changed."""

    def __init__(self, file: ArchiveFile, layout: Layout, progress: Progress = no_progress) -> None:
        self._file, self._layout, self._progress = file, layout, progress
        self._mended = scratch_file()
        self._places: dict[int, int] = {}
        """For a mended block's offset in the archive, its offset in the scratch file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._mended.close()

    def examine(self) -> Damage:
        """Check every block and record, and mend what can be. Damage counts as repairable only by the SHA-256."""
        layout, read = self._layout, self._file.read_around_faults
        surplus = self._file.size - layout.protected_size - layout.size
        size, lacking = max(surplus, 0), 0
        for groups in batches(layout):
            self._progress("checking parity", groups.start, layout.groups)
            blocks, records = read_blocks(read, layout, groups), read_records(read, layout, groups)
            for place in np.flatnonzero((make_records(layout, groups, blocks) != records).any(axis=(0, 2))):
                damage = self._mend_group(groups[place], blocks[:, place], records[:, place])
                size, lacking = size + damage.size, lacking + damage.lacking
        digest = hashlib.sha256()
        for piece in self._protected_bytes():
            digest.update(piece)
        if digest.digest() == layout.sha256:
            # Bytes that are cut off or unreadable were taken for zeros, which they may have been.
            return Damage(max(size, -surplus, SECTOR * len(self._file.unreadable)), 0)
        return Damage(max(size, layout.block_size), max(lacking, layout.block_size))

    def write(self, output: BinaryIO) -> None:
        """Write the archive as it was, once `examine` has found nothing lacking."""
        for done, piece in enumerate(self._protected_bytes()):
            self._progress("repairing", done * PIECE, self._layout.protected_size)
            output.write(piece)
        write_parity(output, self._layout)
        output.flush()

    def _mend_group(self, group: int, blocks: Array, records: Array) -> Damage:
        """Mend a group whose records are not those of its blocks, as far as it can be."""
        layout, mended = self._layout, blocks.copy()
        sound = self._sound_rows(group, records)
        size = (layout.records - len(sound)) * layout.record_size
        lost, lacking = self._recover(mended, records, sound)
        size += len(lost) * layout.block_size
        if lacking:  # Many scattered bits would use up any parity, but a CRC can place one in each block.
            for record in records:
                _unflip(record[:-CRC_SIZE], int.from_bytes(record[-CRC_SIZE:].tobytes(), "little"))
            lacking = self._recover(mended, records, self._sound_rows(group, records), unflip=True)[1]
        for row in np.flatnonzero((mended != blocks).any(axis=1)).tolist():
            self._places[(row * layout.groups + group) * layout.block_size] = self._mended.seek(0, io.SEEK_END)
            self._mended.write(mended[row].tobytes())
        return Damage(size or layout.record_size, lacking * layout.block_size)

    def _sound_rows(self, group: int, records: Array) -> list[int]:
        layout = self._layout
        return [row for row, data in enumerate(records) if layout.is_sound(data.tobytes(), row * layout.groups + group)]

    def _recover(
        self, blocks: Array, records: Array, sound: list[int], *, unflip: bool = False
    ) -> tuple[list[int], int]:
        """Put a group's lost blocks back. Returns their rows, and how many records too few there are for that."""
        layout = self._layout
        if len(sound) < layout.quorum:
            return [], layout.quorum - len(sound)
        shares = records[sound[: layout.quorum], layout.share]
        slices = recover(np.zeros_like(shares), range(layout.quorum), shares, sound[: layout.quorum])
        crcs = np.frombuffer(slices.tobytes(), "<u4", layout.blocks)
        lost = np.flatnonzero(block_crcs(blocks) != crcs).tolist()
        if unflip and len(lost) > len(sound):
            lost = [row for row in lost if not _unflip(blocks[row], int(crcs[row]))]
        if 0 < len(lost) <= len(sound):
            blocks[lost] = recover(blocks, lost, records[sound[: len(lost)], layout.sums], sound[: len(lost)])
        return lost, max(len(lost) - len(sound), 0)

    def _protected_bytes(self) -> Iterator[bytes]:
        """Yield the file before its parity, with the mended blocks in their places."""
        end, block_size = self._layout.protected_size, self._layout.block_size
        for start in range(0, end, PIECE):
            size = min(PIECE, end - start)
            piece = bytearray(self._file.read_around_faults(start, size).ljust(size, b"\0"))
            for at in range(0, size, block_size):
                if start + at in self._places:
                    self._mended.seek(self._places[start + at])
                    piece[at : at + block_size] = self._mended.read(block_size)
            yield bytes(piece[:size])


def _unflip(data: Array, crc: int) -> bool:
    """Flip the one bit of `data` that gives it the CRC, and say whether there was one."""
    distance = _flip_distances().get(zlib.crc32(data.data) ^ crc)
    if distance is None or distance >= 8 * len(data):
        return False
    data[-1 - distance // 8] ^= 0x80 >> distance % 8
    return True


@cache
def _flip_distances() -> dict[int, int]:
    """For each change that one flipped bit makes to a CRC, how many bits follow that one."""
    distances, change = {}, _CRC_POLYNOMIAL
    for distance in range(8 * _LONGEST_RECORD):
        distances[change] = distance
        change = change >> 1 ^ (change & 1) * _CRC_POLYNOMIAL
    return distances
