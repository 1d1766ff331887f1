"""Putting an archive together: the HDF5 head, the bulk datasets, the spare copy and the parity, in that order."""

from __future__ import annotations

import io
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from semgz.container.archive_file import SECTOR
from semgz.container.directory import Extent
from semgz.container.folder_index import SQUEEZED
from semgz.container.head import lay_out
from semgz.container.parity.records import largest_size, plan_layout
from semgz.container.spare import Spare
from semgz.model.channels import Array

_SPARE_FROM = 253_000
"""Bytes of datasets, which with HDF5's own come to just under 256 kB."""
_SPARE_SHARE = 0.0045
"""Of the archive: the room that the spare copy may fill with more than it must hold."""
_BYTES_TO_LIST_A_COPY = 24
_MOST_BLOCKS_COPIED = 200
"""A spare copy may list 256 stretches."""
_UNKNOWN_BYTES = {"manifest": 128, "channels": 36, "chunks": 16}
"""For each row, what its losses, sizes and CRCs may add to the spare copy once they are known."""


@dataclass(frozen=True)
class Contents:
    """An archive's datasets, in the order that they take in the file."""

    small: dict[str, Array]
    """The manifest and the tables."""
    bulk: dict[str, BinaryIO]
    """Bytes of any length, each in a seekable file, which `assembled_size` leaves at its end."""
    parity: float | None = None
    """In percent."""


def assembled_size(contents: Contents, pending: int = 0) -> int:
    """Return the size of the file that `assemble` would write.

    With `pending` bytes of chunks that have rows but are not in `/bitstreams` yet, return the most that it can be.
    """
    plan = _Plan(contents, pending)
    least = most = plan.end_of_bulk
    if plan.spare and pending:
        unknown = sum(contents.small[name].size * size for name, size in _UNKNOWN_BYTES.items())
        most += max(len(plan.spare.encode(least)) + unknown, plan.room)
    elif plan.spare:
        least = most = least + len(plan.spare_bytes())
    return most + (largest_size(least, most, contents.parity) if contents.parity else 0)


def assemble(contents: Contents, file: BinaryIO) -> None:
    """Write an archive into an empty file, which can also be read."""
    plan, bulk, layout = _Plan(contents), dict(contents.bulk), None
    head, sizes, protected_size = plan.head, dict(plan.sizes), plan.end_of_bulk
    if plan.spare:
        bulk["spare"] = io.BytesIO(spare := plan.spare_bytes())
        sizes["spare"], protected_size = len(spare), protected_size + len(spare)
    if contents.parity:
        layout = plan_layout(protected_size, contents.parity)
        sizes["parity"] = layout.size
    if sizes != plan.sizes:
        head = lay_out(contents.small, sizes, contents.parity)
    file.seek(0)
    file.write(head.data)
    for source in bulk.values():
        source.seek(0)
        shutil.copyfileobj(source, file, 1 << 20)
    file.truncate(head.directory.file_size)
    if layout:
        from semgz.container.parity.writing import write_parity  # Loads numba.

        write_parity(file, layout)
    file.flush()


class _Plan:
    """A first layout, with a stand-in for the spare copy and for the parity, whose sizes depend on it."""

    def __init__(self, contents: Contents, pending: int = 0) -> None:
        self._contents = contents
        self.sizes = {name: file.seek(0, io.SEEK_END) for name, file in contents.bulk.items()}
        self.sizes["bitstreams"] += pending
        total = sum(self.sizes.values()) + sum(array.nbytes for array in contents.small.values())
        added = ["spare"] * (total > _SPARE_FROM) + ["parity"] * bool(contents.parity)
        self.sizes |= dict.fromkeys(added, SECTOR)
        self.head = lay_out(contents.small, self.sizes, contents.parity)
        directory = self.head.directory
        self.end_of_bulk = directory.extents[added[0]].offset if added else directory.file_size
        self.room = int(_SPARE_SHARE * total)
        self._extents = {name: extent for name, extent in directory.extents.items() if name not in added}
        tables = {self._extents[name].offset: array.tobytes() for name, array in contents.small.items() if array.size}
        self.spare = Spare(replace(directory, extents=self._extents), tables) if "spare" in added else None
        """With only what it must hold."""

    def spare_bytes(self) -> bytes:
        """Return the spare copy, with as many of the costliest bulk bytes to lose as there is room for."""
        assert self.spare is not None
        copies, room = dict(self.spare.copies), self.room - len(self.spare.encode(self.end_of_bulk))
        for name, start, stop in _costliest_stretches(self._contents, self._extents):
            offset, source = self._extents[name].offset + start, self._contents.bulk[name]
            if 0 < stop - start <= room - _BYTES_TO_LIST_A_COPY and offset not in copies:
                source.seek(start)
                copies[offset] = source.read(stop - start)
                source.seek(0, io.SEEK_END)
                room -= stop - start + _BYTES_TO_LIST_A_COPY
        while True:  # Deflating coded bytes beside text can make them a little longer.
            encoded = replace(self.spare, copies=copies).encode(self.end_of_bulk)
            if len(encoded) <= self.room or len(copies) == len(self.spare.copies):
                return encoded
            copies.popitem()


def _costliest_stretches(contents: Contents, extents: dict[str, Extent]) -> Iterator[tuple[str, int, int]]:
    """Yield the name, start and stop of each stretch of a bulk dataset whose loss takes most with it, worst first."""
    in_first_sector = {name: min(max(SECTOR - extents[name].offset, 0), extents[name].size) for name in contents.bulk}
    yield from ((name, 0, size) for name, size in in_first_sector.items())
    # A sector that two large chunks share would take both, unless its smaller side is kept.
    rows, bitstreams = contents.small["chunks"], extents["bitstreams"]
    sizes = sum(rows[column].astype(np.int64) for column in ("grid_size", "bitstream_size", "residual_size"))
    sizes, sides = np.asarray(sizes), []
    for border in np.cumsum(sizes)[:-1][4 * (sizes[:-1] + sizes[1:]) > bitstreams.size].tolist():
        before = (bitstreams.offset + border) % SECTOR
        start, stop = (border - before, border) if 2 * before < SECTOR else (border, border + SECTOR - before)
        sides.append(("bitstreams", max(start, 0), min(stop, bitstreams.size)))
    yield from sorted(sides, key=lambda side: side[2] - side[1])
    # A folder's small blocks hold the skeletons of many members.
    ends, blocks = np.cumsum(sizes), np.flatnonzero(rows["codec"] == SQUEEZED.encode())
    for row in blocks[np.argsort(sizes[blocks], kind="stable")][:_MOST_BLOCKS_COPIED]:
        yield "bitstreams", int(ends[row] - sizes[row]), int(ends[row])
    yield "skeleton", in_first_sector["skeleton"], extents["skeleton"].size
