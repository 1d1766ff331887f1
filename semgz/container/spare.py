"""`/spare`: a second copy of the directory, the manifest and the tables, which is found without HDF5.

`spec/recovery.md` defines it.
"""

from __future__ import annotations

import json
import re
import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from semgz.base import limits
from semgz.container import schema
from semgz.container.archive_file import ArchiveFile
from semgz.container.directory import DATASETS, Directory, Extent

_MARKER = b"semgzSPR"
_HEADER = struct.Struct("<8sQII")
"""The marker, its own offset in the file, and the size and CRC of the deflated body that follows."""
_PLAIN_TYPE = re.compile(r"[<>|][uifS][1-9]\d{0,4}")
_MOST_COPIES = 256
_MOST_TRIES = 4
"""A file has one spare copy. Reading every one that a made-up file claims could take hours."""


@dataclass(frozen=True)
class Spare:
    directory: Directory
    copies: dict[int, bytes]
    """Stretches of the file as they were written, by offset."""

    def encode(self, offset: int) -> bytes:
        """Return the bytes of the dataset, which is to lie at `offset`."""
        directory = self.directory
        listing = {
            "format_version": directory.version,
            "manifest_crc32": directory.manifest_crc,
            **({"parity": directory.parity} if directory.parity else {}),
            "datasets": {name: [e.offset, e.size, *_members(e.dtype)] for name, e in directory.extents.items()},
            "copies": [[start, len(data)] for start, data in self.copies.items()],
        }
        body = zlib.compress(
            json.dumps(listing, separators=(",", ":")).encode() + b"\n" + b"".join(self.copies.values())
        )
        return _HEADER.pack(_MARKER, offset, len(body), zlib.crc32(body)) + body

    def laid_over(self, offset: int, data: bytes) -> bytes:
        """Return bytes that were read at `offset`, with the copies in place of what they cover."""
        for start, copy in self.copies.items():
            first, last = max(start - offset, 0), min(start + len(copy) - offset, len(data))
            if first < last:
                data = data[:first] + copy[offset + first - start : offset + last - start] + data[last:]
        return data


def find_spare(file: ArchiveFile, reach: int | None = None) -> Spare | None:
    """Search the file, or its last `reach` bytes, for a sound spare copy."""
    placed = (offset for offset in file.find_from_end(_MARKER, reach) if _read_header(file, offset))
    spares = (read_spare(file, offset) for _, offset in zip(range(_MOST_TRIES), placed, strict=False))
    return next(filter(None, spares), None)


def read_spare(file: ArchiveFile, offset: int) -> Spare | None:
    """Return the spare copy at `offset`, or None if it is damaged."""
    if (header := _read_header(file, offset)) is None:
        return None
    size, crc = header
    body = file.read_around_faults(offset + _HEADER.size, size)
    if zlib.crc32(body) != crc:
        return None
    try:
        return _decode(body, offset, offset + _HEADER.size + size)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError, zlib.error):
        return None


def _read_header(file: ArchiveFile, offset: int) -> tuple[int, int] | None:
    """Return the body's size and CRC. One of an archive that is stored inside this one has the wrong offset."""
    marker, own_offset, size, crc = _HEADER.unpack(
        file.read_around_faults(offset, _HEADER.size).ljust(_HEADER.size, b"\0")
    )
    return (size, crc) if (marker, own_offset) == (_MARKER, offset) and size <= limits.MAX_PART_BYTES else None


def _decode(body: bytes, offset: int, end: int) -> Spare:
    def check_range(start: Any, size: Any) -> None:
        if not (type(start) is type(size) is int and 0 <= start <= start + size <= offset):
            raise ValueError("a range is not before the spare copy")

    text, _, rest = zlib.decompressobj().decompress(body, limits.MAX_PART_BYTES).partition(b"\n")
    listing, extents, copies, used = json.loads(text), {}, {}, 0
    for name in DATASETS:
        start, size, *members = listing["datasets"][name]
        check_range(start, size)
        extents[name] = Extent(start, size, _table_type(members))
    for start, size in listing["copies"]:
        check_range(start, size)
        copies[start], used = rest[used : used + size], used + size
    major, minor = map(int, listing["format_version"])
    if used != len(rest) or len(copies) > _MOST_COPIES or major != schema.FORMAT_VERSION[0]:
        raise ValueError("the copies do not add up, or the version is unknown")
    parity = float(listing["parity"]) if "parity" in listing else None
    return Spare(Directory((major, minor), int(listing["manifest_crc32"]), parity, extents, end), copies)


def _members(dtype: np.dtype[Any]) -> list[list[str]]:
    """Return the name and type of each of a table's members. Other datasets are read as bytes, and have none."""
    return [[name, dtype[name].str] for name in dtype.names or ()]


def _table_type(members: list[list[str]]) -> np.dtype[Any]:
    if not all(_PLAIN_TYPE.fullmatch(code) for _, code in members):
        raise ValueError("a member is no number or string")
    return np.dtype([(str(name), code) for name, code in members] or "u1")
