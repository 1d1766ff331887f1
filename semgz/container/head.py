"""Laying out an archive's HDF5 structure in memory.

Plain writes then make the file, so a full disk is an ordinary error, not one inside the library.
"""

from __future__ import annotations

import io
import zlib
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from semgz.container import schema
from semgz.container.directory import Directory, Extent
from semgz.model.channels import Array

_LIBVER = ("v108", "v108")
_EMPTY_FILE = bytes.fromhex(
    "894844460d0a1a0a 02 08 08 00"  # The superblock: version 2, with 8-byte offsets and lengths.
    "0000000000000000 ffffffffffffffff e601000000000000 3000000000000000"  # The base, extension, end and root.
    "fe66f4bf"  # The superblock's checksum.
    "4f484452 02 01 aa01"  # The root group's header, with 426 bytes of messages.
    "02 1200 00 0000 ffffffffffffffff ffffffffffffffff"  # Link info: no heap and no B-tree.
    "0a 0600 01 0001 2000 0600"  # Group info: up to 32 links stay in this header.
    f"00 8601 00 {'00' * 390}"  # Room for the attributes and nine links.
    "b8cc39e7"  # The header's checksum.
)
"""What HDF5 starts from. Its own root group moves a ninth link to a heap and a B-tree, which take 1.3 kB and which
every reader would have to know, and h5py has no setting for that."""


@dataclass(frozen=True)
class Head:
    """All of a file but its bulk datasets' bytes."""

    writes: list[tuple[int, bytes]]
    """Offsets and bytes, to be written in order."""
    directory: Directory


def lay_out(small: dict[str, Array], bulk_sizes: dict[str, int], parity: float | None) -> Head:
    """Place the datasets in the order given. Changing a bulk dataset's size moves only those after it."""
    file, manifest_crc = _SparseFile(_EMPTY_FILE), zlib.crc32(small["manifest"].tobytes())
    shapes = {name: (array.shape, array.dtype) for name, array in small.items()}
    shapes |= {name: ((size,), np.dtype("u1")) for name, size in bulk_sizes.items()}
    with h5py.File(file, "r+", libver=_LIBVER, meta_block_size=0) as root:
        root.attrs["format"] = np.bytes_(schema.FORMAT_NAME)
        root.attrs["format_version"] = np.array(schema.FORMAT_VERSION, "<u2")
        root.attrs["manifest_crc32"] = np.array(manifest_crc, "<u4")
        if parity:
            root.attrs["parity"] = np.array(parity, "<f8")
        extents = {}
        for (name, (_, dtype)), dataset in zip(shapes.items(), _create_datasets(root, shapes), strict=True):
            size = small[name].nbytes if name in small else bulk_sizes[name]
            if size and name in small:
                dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(small[name]))
            elif size:
                h5py.Dataset(dataset)[-1] = 0  # Makes HDF5 allocate the dataset.
            extents[name] = Extent(dataset.get_offset() if size else 0, size, dtype)
    return Head(file.writes, Directory(schema.FORMAT_VERSION, manifest_crc, parity, extents, file.size))


def _create_datasets(root: h5py.File, shapes: dict[str, tuple[tuple[int, ...], np.dtype[Any]]]) -> list[Any]:
    """Create empty datasets, and return their low-level handles, which cost a fraction of h5py's objects.

    Copying each from a draft drops the spare room in its header: 1 KB in all.
    """
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_obj_track_times(False)
    with h5py.File(io.BytesIO(), "w", libver=_LIBVER) as drafts:
        for name, (shape, dtype) in shapes.items():
            kind, space = h5py.h5t.py_create(dtype, logical=True), h5py.h5s.create_simple(shape)
            h5py.h5d.create(drafts.id, name.encode(), kind, space, settings)
            h5py.h5o.copy(drafts.id, name.encode(), root.id, name.encode())
    return [h5py.h5d.open(root.id, name.encode()) for name in shapes]


class _SparseFile(io.RawIOBase):
    """A file in memory that keeps only what was written to it."""

    def __init__(self, start: bytes) -> None:
        self.writes = [(0, start)]
        self.size = len(start)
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
