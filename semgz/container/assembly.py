"""Putting an archive's datasets together as an HDF5 file.

HDF5 lays out the head in memory, and plain writes do the rest: a full disk is then an ordinary error, not one inside
the library.
"""

from __future__ import annotations

import io
import shutil
import zlib
from dataclasses import dataclass
from typing import Any, BinaryIO

import h5py
import numpy as np

from semgz.container import schema
from semgz.model.channels import Array

_LIBVER = ("v108", "v108")


@dataclass(frozen=True)
class Contents:
    """An archive's datasets, in the order that they take in the file."""

    small: dict[str, Array]
    """The manifest and the tables."""
    bulk: dict[str, BinaryIO]
    """Bytes of any length, each in a seekable file."""
    parity: float | None = None
    """In percent."""


def assembled_size(contents: Contents) -> int:
    """Return the size of the file that `assemble` would write."""
    return _head(contents)[0].size


def assemble(contents: Contents, file: BinaryIO) -> None:
    """Write an archive into an empty file, which can also be read."""
    head, offsets = _head(contents)
    for offset, data in head.writes:
        file.seek(offset)
        file.write(data)
    for name, offset in offsets.items():
        file.seek(offset)
        contents.bulk[name].seek(0)
        shutil.copyfileobj(contents.bulk[name], file, 1 << 20)
    file.truncate(head.size)
    file.flush()


def _head(contents: Contents) -> tuple[_SparseFile, dict[str, int]]:
    """Lay out all of the file but the bulk datasets' bytes. Returns it, and their offsets."""
    sizes = {name: file.seek(0, io.SEEK_END) for name, file in contents.bulk.items()}
    shapes = {name: (array.shape, array.dtype) for name, array in contents.small.items()}
    head = _SparseFile()
    with h5py.File(head, "w", libver=_LIBVER, meta_block_size=0) as root:
        root.attrs["format"] = np.bytes_(schema.FORMAT_NAME)
        root.attrs["format_version"] = np.array(schema.FORMAT_VERSION, "<u2")
        root.attrs["manifest_crc32"] = np.array(zlib.crc32(contents.small["manifest"].tobytes()), "<u4")
        _create_datasets(root, shapes | {name: ((size,), np.dtype("u1")) for name, size in sizes.items()})
        for name, array in contents.small.items():
            if array.size:
                root[name][...] = array
        offsets = {}
        for name in (name for name, size in sizes.items() if size):
            root[name][-1] = 0  # Makes HDF5 allocate the dataset.
            offsets[name] = root[name].id.get_offset()
    return head, offsets


def _create_datasets(root: h5py.File, shapes: dict[str, tuple[tuple[int, ...], np.dtype[Any]]]) -> None:
    """Create empty datasets. Copying each from a draft drops the spare room in its header: 1 KB in all."""
    with h5py.File(io.BytesIO(), "w", libver=_LIBVER) as drafts:
        for name, (shape, dtype) in shapes.items():
            drafts.create_dataset(name, shape, dtype, track_times=False)
            drafts.copy(name, root)


class _SparseFile(io.RawIOBase):
    """A file in memory that keeps only what was written to it."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.writes.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        result = bytearray(len(buffer))
        for offset, data in self.writes:
            first, last = max(offset - self._position, 0), min(offset + len(data) - self._position, len(result))
            if first < last:
                result[first:last] = data[self._position + first - offset :][: last - first]
        buffer[:] = result
        self._position += len(result)
        return len(result)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size
