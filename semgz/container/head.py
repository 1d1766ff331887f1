"""An archive's HDF5 structure, written as `spec/hdf5-subset.md` defines it.

The HDF5 library is slow at this, which tells on short trials, and h5py cannot make it keep nine links in the root's
header. It does read every archive back before that is kept.
"""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from semgz.container import schema
from semgz.container.directory import SUPERBLOCK_START, Directory, Extent
from semgz.model.channels import Array

_ROOT_ADDRESS = 48
"""The superblock's size."""
_NO_ADDRESS = (1 << 64) - 1
_DATASPACE, _LINK_INFO, _DATATYPE, _FILL_VALUE, _LINK, _LAYOUT, _GROUP_INFO, _ATTRIBUTE = 1, 2, 3, 5, 6, 8, 10, 12
_ATTRIBUTE_INFO = 21
_CONSTANT_MESSAGES = (_DATATYPE, _FILL_VALUE, _GROUP_INFO)
_NO_HEAP = struct.pack("<2x2Q", _NO_ADDRESS, _NO_ADDRESS)
_UP_TO_32_LINKS = bytes.fromhex("0001 2000 0600")
_NO_FILL_VALUE = bytes.fromhex("030a")
_ASCII, _UTF8 = 0x01, 0x11
"""A string's character set, with padding by zeros."""
_FLOAT64 = bytes.fromhex("11 203f00 08000000 0000 4000 34 0b 00 34 ff030000")
_WORD = 0xFFFFFFFF


@dataclass(frozen=True)
class Head:
    """All of a file but its bulk datasets' bytes, which follow it."""

    data: bytes
    directory: Directory


def lay_out(small: dict[str, Array], bulk_sizes: dict[str, int], parity: float | None) -> Head:
    """Place the datasets end to end in the order given, after all headers."""
    manifest_crc = zlib.crc32(small["manifest"].tobytes())
    attributes = {
        "format": np.array(schema.FORMAT_NAME),
        "format_version": np.array(schema.FORMAT_VERSION, "<u2"),
        "manifest_crc32": np.array(manifest_crc, "<u4"),
    } | ({"parity": np.array(parity, "<f8")} if parity else {})
    kinds = {name: (array.shape, array.dtype, array.nbytes) for name, array in small.items()}
    kinds |= {name: ((size,), np.dtype("u1"), size) for name, size in bulk_sizes.items()}
    described = {name: _description(shape, dtype) for name, (shape, dtype, _) in kinds.items()}

    # No header's size depends on an address, so drafts with none show where everything lies.
    root = _message(_LINK_INFO, _NO_HEAP) + _message(_GROUP_INFO, _UP_TO_32_LINKS)
    root += _message(_ATTRIBUTE_INFO, _NO_HEAP) + b"".join(_attribute(*pair) for pair in attributes.items())
    end = _ROOT_ADDRESS + _header_size(root + b"".join(_link(name, 0) for name in kinds))
    for name, messages in described.items():
        root += _link(name, end)
        end += _header_size(messages + _layout(0, 0))
    headers, extents = [root], {}
    for name, (_, dtype, size) in kinds.items():
        headers.append(described[name] + _layout(end if size else _NO_ADDRESS, size))
        extents[name] = Extent(end if size else 0, size, dtype)
        end += size

    superblock = SUPERBLOCK_START + struct.pack("<x4Q", 0, _NO_ADDRESS, end, _ROOT_ADDRESS)
    structures = map(_with_checksum, (superblock, *(_header_start(each) + each for each in headers)))
    data = b"".join((*structures, *(array.tobytes() for array in small.values())))
    return Head(data, Directory(schema.FORMAT_VERSION, manifest_crc, parity, extents, end))


def _header_start(messages: bytes) -> bytes:
    is_long = len(messages) > 255
    return b"OHDR\2" + bytes([is_long]) + len(messages).to_bytes(1 + is_long, "little")


def _header_size(messages: bytes) -> int:
    return len(_header_start(messages)) + len(messages) + 4


def _message(kind: int, body: bytes) -> bytes:
    flags = 1 if kind in _CONSTANT_MESSAGES else 4 if kind == _ATTRIBUTE_INFO else 0  # 4: never to be shared.
    return struct.pack("<BHB", kind, len(body), flags) + body


def _link(name: str, address: int) -> bytes:
    return _message(_LINK, bytes([1, 0, len(name)]) + name.encode() + struct.pack("<Q", address))


def _attribute(name: str, value: Array) -> bytes:
    fields = name.encode() + b"\0", _datatype(value.dtype), _dataspace(value.shape)
    return _message(_ATTRIBUTE, struct.pack("<Bx3Hx", 3, *map(len, fields)) + b"".join(fields) + value.tobytes())


def _description(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bytes:
    """Return a dataset's messages, but for its layout."""
    bodies = {_DATASPACE: _dataspace(shape), _DATATYPE: _datatype(dtype), _FILL_VALUE: _NO_FILL_VALUE}
    return b"".join(_message(*pair) for pair in bodies.items())


def _layout(address: int, size: int) -> bytes:
    return _message(_LAYOUT, struct.pack("<2B2Q", 3, 1, address, size))


def _dataspace(shape: tuple[int, ...]) -> bytes:
    """A scalar, or one dimension with its maximum."""
    return struct.pack("<4B2Q", 2, 1, 1, 1, shape[0], shape[0]) if shape else bytes([2, 0, 0, 0])


def _datatype(dtype: np.dtype[Any], character_set: int = _ASCII) -> bytes:
    size = dtype.itemsize
    if dtype.fields:
        width = (size.bit_length() + 7) // 8
        members = (
            name.encode() + b"\0" + offset.to_bytes(width, "little") + _datatype(member, _UTF8)
            for name, (member, offset, *_) in dtype.fields.items()
        )
        return struct.pack("<BHxI", 0x36, len(dtype.fields), size) + b"".join(members)
    if dtype.kind == "S":
        return struct.pack("<2B2xI", 0x13, character_set, size)
    return _FLOAT64 if dtype.kind == "f" else struct.pack("<2B2xI2H", 0x10, 8 * (dtype.kind == "i"), size, 0, 8 * size)


def _with_checksum(data: bytes) -> bytes:
    """Append Bob Jenkins's lookup3."""
    *body, last = struct.iter_unpack("<3I", data + bytes(-len(data) % 12))
    a = b = c = 0xDEADBEEF + len(data)
    for first, second, third in body:
        a, b, c = a + first, b + second, c + third
        for turn in (4, 6, 8, 16, 19, 4):
            c &= _WORD
            a, b, c = b, c + b, (a - c) ^ (c << turn | c >> 32 - turn)
    a, b, c = a + last[0], b + last[1], c + last[2]
    for turn in (14, 11, 25, 16, 4, 14, 24):
        b &= _WORD
        a, b, c = b, (c ^ b) - (b << turn | b >> 32 - turn), a
    return data + struct.pack("<I", b & _WORD)
