"""Writing an archive.

Contiguous datasets need their sizes first, so chunks and skeleton parts gather in scratch files. HDF5 lays out the
head in memory, and plain writes do the rest: a full disk is then an ordinary error, not one inside the library.
"""

from __future__ import annotations

import copy
import io
import json
import math
import shutil
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from semgz.base.scratch import scratch_file
from semgz.base.version import __version__
from semgz.codecs.contract import SideInfo
from semgz.container import schema
from semgz.container.schema import Chunk, Loss, Origin
from semgz.entropy.fields import squeeze
from semgz.model.channels import KINDS, Array, Channel, Details

_LIBVER = ("v108", "v108")


class ArchiveWriter:
    """Gathers an archive's parts, in any order but time's within a track."""

    def __init__(
        self, channels: Sequence[Channel], details: Details, origin: Origin | None, scratch: Path | None
    ) -> None:
        self.channels = channels
        self.target: dict[str, float] = {}
        self.losses: dict[int, Loss] = {}
        self._origin = origin
        self._track_of: dict[int, int] = {}
        self._tracks = 0
        self._rows: dict[str, list[tuple[Any, ...]]] = {"chunks": [], "side_info": []}
        self._side_streams = {name: bytearray() for name in schema.SIDE_STREAMS.values()}
        self._bulk = {"skeleton": scratch_file(scratch), "bitstreams": scratch_file(scratch)}
        self._parts: list[list[int]] = []
        self._has_details = details != Details()
        if self._has_details:
            annotations = [[note.onset, note.duration, note.text] for note in details.annotations]
            self.add_part(squeeze(_json({"annotations": annotations, "metadata": details.metadata})))

    def add_part(self, squeezed: bytes) -> None:
        """Append a compressed part of the skeleton."""
        self._parts.append([len(squeezed), zlib.crc32(squeezed)])
        self._bulk["skeleton"].write(squeezed)

    def add_track(self, indices: Sequence[int]) -> int:
        """Start a track of the channels at `indices`, which ascend, and return its number."""
        self._track_of.update(dict.fromkeys(indices, self._tracks))
        self._tracks += 1
        return self._tracks - 1

    def add_chunk(self, track: int, chunk: Chunk) -> None:
        side, payload = chunk.side, chunk.payload
        if side != SideInfo():
            streams = [getattr(side, name) for name in schema.SIDE_STREAMS]
            numbers = [getattr(side, name) for name in schema.SIDE_NUMBERS]
            self._rows["side_info"].append(
                (len(self._rows["chunks"]), side.layout.encode(), *numbers, *map(len, streams))
            )
            for gathered, stream in zip(self._side_streams.values(), streams, strict=True):
                gathered += stream
        sizes = len(chunk.grids), len(chunk.bitstream), len(chunk.residual)
        self._rows["chunks"].append((track, chunk.codec.encode(), chunk.sample_count, *sizes, zlib.crc32(payload)))
        self._bulk["bitstreams"].write(payload)

    def size(self, further: Sequence[Chunk] = ()) -> int:
        """Return the size that the file would have now, with rows for `further` chunks but not their payloads."""
        trial = copy.copy(self)
        trial._rows, trial._side_streams = copy.deepcopy((self._rows, self._side_streams))
        for chunk in further:
            trial.add_chunk(0, chunk)
        return trial._head()[0].size

    def write(self, file: BinaryIO) -> None:
        head, offsets = self._head()
        for offset, data in head.writes:
            file.seek(offset)
            file.write(data)
        for name, offset in offsets.items():
            file.seek(offset)
            self._bulk[name].seek(0)
            shutil.copyfileobj(self._bulk[name], file, 1 << 20)
        file.truncate(head.size)
        file.flush()

    def close(self) -> None:
        for file in self._bulk.values():
            file.close()

    def _head(self) -> tuple[_SparseFile, dict[str, int]]:
        """Lay out all of the file but the two bulk datasets' contents. Returns it, and their offsets."""
        rows = {"channels": [self._channel_row(index) for index in range(len(self.channels))], **self._rows}
        small = {name: _table(schema.TABLES[name], rows[name]) for name in schema.TABLES}
        small |= {name: np.frombuffer(data, np.uint8).copy() for name, data in self._side_streams.items()}
        manifest = self._manifest(small)
        small = {"manifest": np.array(manifest), **small}
        sizes = {name: file.seek(0, io.SEEK_END) for name, file in self._bulk.items()}
        shapes = {name: (array.shape, array.dtype) for name, array in small.items()}
        head = _SparseFile()
        with h5py.File(head, "w", libver=_LIBVER, meta_block_size=0) as root:
            root.attrs["format"] = np.bytes_(schema.FORMAT_NAME)
            root.attrs["format_version"] = np.array(schema.FORMAT_VERSION, "<u2")
            root.attrs["manifest_crc32"] = np.array(zlib.crc32(manifest), "<u4")
            _create_datasets(root, shapes | {name: ((size,), np.dtype("u1")) for name, size in sizes.items()})
            for name, array in small.items():
                if array.size:
                    root[name][...] = array
            offsets = {}
            for name in (name for name, size in sizes.items() if size):
                root[name][-1] = 0  # Makes HDF5 allocate the dataset.
                offsets[name] = root[name].id.get_offset()
        return head, offsets

    def _channel_row(self, index: int) -> tuple[Any, ...]:
        channel, loss = self.channels[index], self.losses.get(index, Loss(math.nan, math.nan))
        return (
            channel.name.encode(),
            (channel.unit or "").encode(),
            channel.rate or math.nan,
            channel.n_samples,
            channel.dtype.str.encode(),
            KINDS.index(channel.kind),
            channel.bits or 0,
            channel.gain,
            channel.offset,
            self._track_of.get(index, 0),
            loss.prd,
            loss.max_error,
        )

    def _manifest(self, small: dict[str, Array]) -> bytes:
        optional = {
            "target": self.target,
            "source": self._origin and asdict(self._origin),
            "details": self._parts[0] if self._has_details else None,
            "skeleton": self._parts[self._has_details :],
            "missing": {
                str(i): channel.missing for i, channel in enumerate(self.channels) if channel.missing is not None
            },
        }
        sums = {name: f"{zlib.crc32(array.tobytes()):08x}" for name, array in small.items()}
        required = {"writer": f"semgz {__version__}", "crc32": sums}
        return _json(required | {key: value for key, value in optional.items() if value})


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _table(columns: dict[str, str], rows: list[tuple[Any, ...]]) -> Array:
    dtypes = [
        h5py.string_dtype("utf-8", max([1, *(len(row[i]) for row in rows)])) if code == schema.TEXT else code
        for i, code in enumerate(columns.values())
    ]
    return np.array(rows, list(zip(columns, dtypes, strict=True)))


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
