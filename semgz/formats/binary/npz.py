"""NPZ: a zip of NPY arrays, stored or deflated. The structure is that of PKWARE's APPNOTE, zip64 included."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from semgz.base.errors import MalformedError
from semgz.base.limits import MAX_HEADER_BYTES
from semgz.formats.binary.engine.carriers import Carrier, Workspace
from semgz.formats.binary.engine.deflated import DeflatedSource, Inflater, Measure
from semgz.formats.binary.engine.source import opener
from semgz.formats.binary.labels import decode
from semgz.formats.binary.npy import add_array
from semgz.formats.binary.signatures import NPY_SIGNATURE
from semgz.formats.binary.variables.channels import find_recording
from semgz.formats.binary.variables.tree import Tree

_LOCAL, _CENTRAL, _DESCRIPTOR = b"PK\3\4", b"PK\1\2", b"PK\7\x08"
_END, _END_64, _LOCATOR = b"PK\5\6", b"PK\6\6", b"PK\6\7"
_LOCAL_BYTES, _CENTRAL_BYTES, _END_BYTES, _LOCATOR_BYTES = 30, 46, 22, 20
_STORED, _DEFLATED = 0, 8
_ENCRYPTED, _HAS_DESCRIPTOR = 1, 8
_SEE_ZIP64 = 0xFFFFFFFF
_MAX_MEMBERS = 1 << 16


class _Number(NamedTuple):
    offset: int
    width: int
    value: int


@dataclass(frozen=True)
class _Member:
    """The first of each list is the central directory's. The others are places that may repeat it."""

    name: str
    method: int
    header: _Number
    start: int
    size: int
    stored_sizes: list[_Number]
    crcs: list[_Number]


@opener
def open_npz(workspace: Workspace, file: Carrier) -> DeflatedSource:
    directory, pointers = _find_directory(file)
    members = sorted(_members(workspace, file, directory), key=lambda member: member.start)
    inflater, tree = Inflater(workspace, file), Tree()
    extents = []
    for member in members:
        stored_end = member.start + member.stored_sizes[0].value
        start = inflater.copy_to(member.start)
        if member.method == _DEFLATED:
            inflater.inflate(member.start, stored_end, wrapped=False)
        extents.append((start, end := inflater.copy_to(stored_end)))
        if end - start != member.size or inflater.carrier.crc32(start, end) != member.crcs[0].value:
            workspace.refuse(f"its member {member.name!r} is damaged: the size or CRC is wrong")
        if inflater.carrier.read(start, min(end - start, len(NPY_SIGNATURE))) == NPY_SIGNATURE:
            add_array(workspace, tree, (member.name.removesuffix(".npy"),), inflater.carrier, start, end)
    inflater.copy_to(file.size)
    for member, extent in zip(members, extents, strict=True):
        pointers.append(member.header)
        for numbers, measure in ((member.stored_sizes, Measure.LENGTH_LITTLE), (member.crcs, Measure.CRC32_LITTLE)):
            for number in numbers:
                if number.value == numbers[0].value:
                    inflater.add_field(number.offset, number.width, measure, *extent)
    for pointer in pointers:
        inflater.add_field(pointer.offset, pointer.width, Measure.LENGTH_LITTLE, 0, inflater.place(pointer.value))
    recording = find_recording(workspace, tree, "an NPZ file")
    inflater.find_levels()
    if any(stream.kept for stream in inflater.streams):
        workspace.warn("another zlib compressed it, so a lossless archive must also hold its compressed bytes")
    return DeflatedSource(workspace, "npz", inflater, *recording, "bytes")


def _number(file: Carrier, offset: int, width: int = 4) -> _Number:
    return _Number(offset, width, int.from_bytes(file.read(offset, width), "little"))


def _find_directory(file: Carrier) -> tuple[int, list[_Number]]:
    """Where the central directory starts, and the numbers at the end of the file that hold offsets."""
    tail_start = max(0, file.size - _END_BYTES - 0xFFFF)
    found = file.read(tail_start, file.size - tail_start).rfind(_END)
    if found < 0:
        raise MalformedError("the directory at the end of the zip is missing")
    end = tail_start + found
    pointer = _number(file, end + 16)
    if end < _LOCATOR_BYTES or file.read(end - _LOCATOR_BYTES, 4) != _LOCATOR:
        return pointer.value, [pointer]
    locator = _number(file, end - _LOCATOR_BYTES + 8, 8)
    if file.read(locator.value, 4) != _END_64:
        raise MalformedError("the zip64 directory is missing")
    wide = _number(file, locator.value + 48, 8)
    return wide.value, [locator, wide] + [pointer] * (pointer.value == wide.value != _SEE_ZIP64)


def _members(workspace: Workspace, file: Carrier, directory: int) -> Iterator[_Member]:
    position = directory
    for _ in range(_MAX_MEMBERS + 1):
        if file.read(position, 4) != _CENTRAL:
            return
        flags, method, name_size, extra_size, comment_size = struct.unpack("<8x2H16x3H", file.read(position, 34))
        name = decode(file.read(position + _CENTRAL_BYTES, name_size))
        if flags & _ENCRYPTED or method not in (_STORED, _DEFLATED):
            workspace.refuse(f"its member {name!r} is encrypted, or not deflated", "save it with numpy.savez")
        extra = position + _CENTRAL_BYTES + name_size
        narrow = [_number(file, position + at) for at in (24, 20, 42)]
        size, stored_size, header = _widened(file, narrow, extra, extra + extra_size)
        if file.read(header.value, 4) != _LOCAL:
            raise MalformedError(f"its member {name!r} is not where the directory says")
        start, stored_sizes, crcs = _read_local_header(file, header.value, stored_size.value, flags)
        crcs = [_number(file, position + 16), *crcs]
        yield _Member(name, method, header, start, size.value, [stored_size, *stored_sizes], crcs)
        position = extra + extra_size + comment_size
        if position - directory > MAX_HEADER_BYTES:
            break
    workspace.refuse(f"has more than {_MAX_MEMBERS:,} members, or too large a directory", "split it")


def _read_local_header(
    file: Carrier, at: int, stored_size: int, flags: int
) -> tuple[int, list[_Number], list[_Number]]:
    """Where a member's data starts, and where its stored size and its CRC are given before or after it."""
    name_size, extra_size = struct.unpack("<2H", file.read(at + 26, 4))
    extra = at + _LOCAL_BYTES + name_size
    start, wide = extra + extra_size, _zip64_numbers(file, extra, extra + extra_size)
    if not flags & _HAS_DESCRIPTOR:
        return start, [_number(file, at + 18), *wide[1:2]], [_number(file, at + 14)]
    descriptor = start + stored_size + 4 * (file.read(start + stored_size, 4) == _DESCRIPTOR)
    return start, [_number(file, descriptor + 4, 8 if wide else 4)], [_number(file, descriptor)]


def _widened(file: Carrier, numbers: list[_Number], extra: int, end: int) -> list[_Number]:
    """Each number that is all ones is in the zip64 extra field instead."""
    wide = iter(_zip64_numbers(file, extra, end))
    return [next(wide, number) if number.value == _SEE_ZIP64 else number for number in numbers]


def _zip64_numbers(file: Carrier, position: int, end: int) -> list[_Number]:
    extra, at = file.read(position, end - position), 0
    while at + 4 <= len(extra):
        tag, size = struct.unpack_from("<2H", extra, at)
        if tag == 1:
            return [_number(file, position + at + 4 + 8 * index, 8) for index in range(min(3, size // 8))]
        at += 4 + size
    return []
