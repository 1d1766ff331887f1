"""Where an archive's datasets lie, and their bytes.

HDF5 is asked once, for each dataset's type and place. After that all reads are plain and positioned, so they take no
lock in the library or on the file, and are safe from threads and forked processes.
"""

from __future__ import annotations

import io
import os
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from semgz.base.errors import ArchiveError, UsageError
from semgz.base.files import PathLike, describe_os_error
from semgz.container import schema

DATASETS = ("manifest", *schema.TABLES, *schema.SIDE_STREAMS.values(), "skeleton", "bitstreams")
OPTIONAL_DATASETS = ("members",)
_END_ADDRESS = slice(28, 36)
"""In a version 2 superblock."""
_DAMAGE_REMEDY = "restore the archive from a copy"
_SALVAGE_REMEDY = "restore the archive from a copy, or save the rest with `semgz.unpack(salvage=True)`"


@dataclass(frozen=True)
class Extent:
    """Where a dataset's bytes lie in the file."""

    offset: int
    size: int
    dtype: np.dtype[Any]


class Storage:
    """An archive's open file, with the place of each dataset. If `lenient`, it opens one that is partly lost."""

    def __init__(self, source: PathLike | BinaryIO, *, lenient: bool = False) -> None:
        self.path = Path(source) if isinstance(source, str | os.PathLike) else None
        self.name = str(self.path or getattr(source, "name", None) or getattr(source, "path", "<file>"))
        self.parity: float | None = None
        """In percent, if the archive has any."""
        self.salvage_remedy = _SALVAGE_REMEDY
        """What to do about a damaged chunk or part."""
        self._lock = threading.Lock()
        self._file = self._open(source)
        try:
            self.size = self._file.seek(0, io.SEEK_END)
            self.declared_size = self._declared_size()
            self.version, self.manifest_crc, self.extents = self._locate()
            if not lenient and self.size < self.declared_size:
                raise self._cut_error()
        except BaseException:
            self.close()
            raise

    def error(self, code: str, place: str, problem: str, remedy: str = _DAMAGE_REMEDY) -> ArchiveError:
        return ArchiveError(f"{self.name}: {problem}; {remedy}", code, place)

    def faults(self) -> Iterator[ArchiveError]:
        """Yield what is wrong with the file outside its chunks and skeleton parts."""
        if self.size < self.declared_size:
            yield self._cut_error()

    def checked_bytes(self, name: str, crc: int) -> bytes:
        """Read a small dataset whole, and check its CRC."""
        extent = self.extents[name]
        data = self.read_at(extent.offset, extent.size)
        if len(data) != extent.size or zlib.crc32(data) != crc:
            raise self.error("checksum", f"/{name}", f"/{name} fails its checksum")
        return data

    def read_at(self, offset: int, size: int) -> bytes:
        """Read `size` bytes, or fewer where the file ends."""
        size, parts = min(size, self.size - offset), []
        if self._file.closed:
            raise UsageError(f"{self.name}: is closed; read it inside its `with` block")
        try:
            while size > 0 and (part := self._read_some(offset, size)):
                parts.append(part)
                offset, size = offset + len(part), size - len(part)
        except OSError as error:
            raise ArchiveError(describe_os_error(error, self.name), "unreadable") from error
        return b"".join(parts)

    def close(self) -> None:
        if self.path is not None:
            self._file.close()

    def _read_some(self, offset: int, size: int) -> bytes:
        if hasattr(os, "pread") and type(getattr(self._file, "raw", self._file)) is io.FileIO:
            return os.pread(self._file.fileno(), size, offset)  # Forked processes share a file's position.
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def _open(self, source: PathLike | BinaryIO) -> BinaryIO:
        if not isinstance(source, str | os.PathLike):
            if isinstance(source, io.TextIOBase) or not getattr(source, "seekable", bool)():
                raise UsageError("an archive is opened from a path or a seekable binary file, such as open(path, 'rb')")
            return source
        path = Path(source)
        try:
            if path.exists() and not path.is_file():
                raise self.error("unreadable", "/", "is not a file", "name a .semgz archive")
            return path.open("rb", buffering=0)
        except OSError as error:
            raise ArchiveError(describe_os_error(error, path), "unreadable") from error

    def _declared_size(self) -> int:
        head = self.read_at(0, _END_ADDRESS.stop)
        if not head.startswith(schema.HDF5_SIGNATURE + b"\2\x08\x08"):
            raise self._not_an_archive()
        return int.from_bytes(head[_END_ADDRESS], "little")

    def _cut_error(self) -> ArchiveError:
        problem = f"is cut short, at {self.size:,} of {self.declared_size:,} bytes"
        return self.error("truncated", "/", problem, self.salvage_remedy)

    def _not_an_archive(self) -> ArchiveError:
        return self.error("not-an-archive", "/", "is not a semgz archive", "name a file that `semgz.pack` wrote")

    def _locate(self) -> tuple[tuple[int, int], int, dict[str, Extent]]:
        """Return the format's version, the manifest's CRC and each dataset's extent."""
        place = "/"
        try:
            with h5py.File(_PaddedView(self), "r") as root:
                name = _attribute(root, "format", "S", ())
                if name is None or name != schema.FORMAT_NAME:
                    raise self._not_an_archive()
                major, minor = _attribute(root, "format_version", "u", (2,)).tolist()
                if major != schema.FORMAT_VERSION[0]:
                    raise self.error("unsupported-version", place, f"is in format {major}.{minor}", "upgrade semgz")
                crc, extents = int(_attribute(root, "manifest_crc32", "u", ())), {}
                for name in (*DATASETS, *(n for n in OPTIONAL_DATASETS if root.id.links.exists(n.encode()))):
                    place = f"/{name}"
                    extents[name] = self._extent(root, name)
                return (major, minor), crc, extents
        except ArchiveError:
            raise
        except Exception as error:  # h5py reports damage as any of half a dozen types.
            code = "truncated" if self.size < self.declared_size < 1 << 48 else "malformed"
            raise self.error(code, place, f"its HDF5 structure is damaged or cut short at {place}") from error

    def _extent(self, root: h5py.File, name: str) -> Extent:
        refusal = "semgz reads only plain datasets in the file itself"
        if root.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise self.error("unsafe", f"/{name}", f"/{name} is a link to somewhere else", refusal)
        dataset = h5py.h5d.open(root.id, name.encode())
        settings = dataset.get_create_plist()
        if settings.get_layout() != h5py.h5d.CONTIGUOUS or settings.get_external_count() or settings.get_nfilters():
            raise self.error("unsafe", f"/{name}", f"/{name} is external, virtual, chunked or filtered", refusal)
        dtype, shape = dataset.dtype, dataset.shape
        size = dtype.itemsize * (shape[0] if shape else 1)
        offset = dataset.get_offset() if size else 0
        if dtype.hasobject or len(shape) > 1 or offset is None or offset + size > self.declared_size:
            raise self.error("malformed", f"/{name}", f"/{name} has the wrong type or lies outside the file")
        return Extent(offset, size, dtype)


def _attribute(root: h5py.File, name: str, kind: str, shape: tuple[int, ...]) -> Any:
    """Return an attribute, or None if it is absent or of another type: reading a damaged string could hang."""
    if name not in root.attrs:
        return None
    attribute = root.attrs.get_id(name)
    return root.attrs[name] if attribute.dtype.kind == kind and attribute.shape == shape else None


class _PaddedView(io.RawIOBase):
    """The file with zeros up to its declared size: HDF5 refuses a cut file, but its early chunks can be salvaged."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        end = min(max(self._storage.size, self._storage.declared_size), 1 << 62)
        self._position = offset + (0, self._position, end)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        buffer[:] = self._storage.read_at(self._position, len(buffer)).ljust(len(buffer), b"\0")
        self._position += len(buffer)
        return len(buffer)
