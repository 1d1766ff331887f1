"""Making the parity's records, a batch of groups at a time."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO, TypeAlias

import numpy as np

from semgz.container.parity.records import CRC_SIZE, Layout, crc_bytes
from semgz.container.parity.reed_solomon import weighted_sums
from semgz.model.channels import Array

Read: TypeAlias = Callable[[int, int], bytes]
"""Takes an offset and a size. It gives fewer bytes where the file ends."""

_GROUPS_AT_ONCE = 16
"""Up to 16 MB of blocks."""
PIECE = 1 << 20
"""What is read at once in a pass from start to end. Blocks divide it."""


def write_parity(file: BinaryIO, layout: Layout) -> None:
    """Add the records to a file that holds the protected bytes. The layout's own SHA-256 is not used."""

    def read(offset: int, size: int) -> bytes:
        file.seek(offset)
        return file.read(size)

    digest = hashlib.sha256()
    for offset in range(0, layout.protected_size, PIECE):
        digest.update(read(offset, min(PIECE, layout.protected_size - offset)))
    layout = replace(layout, sha256=digest.digest())
    for groups in batches(layout):
        for row, records in enumerate(make_records(layout, groups, read_blocks(read, layout, groups))):
            file.seek(layout.record_offset(row * layout.groups + groups.start))
            file.write(records.tobytes())


def batches(layout: Layout) -> Iterator[range]:
    for first in range(0, layout.groups, _GROUPS_AT_ONCE):
        yield range(first, min(first + _GROUPS_AT_ONCE, layout.groups))


def read_blocks(read: Read, layout: Layout, groups: range) -> Array:
    """Return the groups' blocks, as rows x groups x bytes."""
    return _read_rows(read, layout, groups, range(layout.protected_size), layout.blocks, layout.block_size)


def read_records(read: Read, layout: Layout, groups: range) -> Array:
    """Return the groups' records, as rows x groups x bytes."""
    region = range(layout.protected_size, layout.protected_size + layout.size)
    return _read_rows(read, layout, groups, region, layout.records, layout.record_size)


def _read_rows(read: Read, layout: Layout, groups: range, region: range, count: int, size: int) -> Array:
    """Read items of `size` bytes that are dealt out over a region. What lies past it, or past the file, is zeros."""
    rows = np.zeros((count, len(groups) * size), np.uint8)
    for number, row in enumerate(rows):
        offset = region.start + (number * layout.groups + groups.start) * size
        data = read(offset, max(min(len(row), region.stop - offset), 0))
        row[: len(data)] = np.frombuffer(data, np.uint8)
    return rows.reshape(count, len(groups), size)


def make_records(layout: Layout, groups: range, blocks: Array) -> Array:
    """Return the records of the groups' blocks, as rows x groups x bytes."""
    records = np.empty((layout.records, len(groups), layout.record_size), np.uint8)
    crcs = np.zeros((len(groups), layout.quorum * (layout.share.stop - layout.share.start)), np.uint8)
    for place in range(len(groups)):
        crcs[place, : CRC_SIZE * layout.blocks] = block_crcs(blocks[:, place]).view(np.uint8)
    slices = crcs.reshape(len(groups), layout.quorum, -1).transpose(1, 0, 2)
    for part, rows in ((layout.share, slices), (layout.sums, blocks)):
        sums = weighted_sums(rows.reshape(len(rows), -1), range(layout.records))
        records[:, :, part] = sums.reshape(layout.records, len(groups), -1)
    for row, place in np.ndindex(layout.records, len(groups)):
        record = records[row, place].data
        record[: layout.share.start] = layout.header(row * layout.groups + groups[place])
        record[-CRC_SIZE:] = crc_bytes(record[:-CRC_SIZE])
    return records


def block_crcs(blocks: Array) -> Array:
    return np.array([zlib.crc32(block) for block in blocks], "<u4")
