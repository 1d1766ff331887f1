"""Rebuilding a source's files from an archive: onto disk, into a scratch folder, or against the originals."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from semgz import formats
from semgz.base.bounded import bounded_output
from semgz.base.errors import ArchiveError, MalformedError
from semgz.base.hashing import sha256
from semgz.base.long_paths import long_path
from semgz.base.many_files import open_many
from semgz.base.names import SafeNames
from semgz.base.progress import Progress
from semgz.base.scratch import scratch_folder
from semgz.container.reader import ArchiveReader
from semgz.container.schema import Origin
from semgz.formats.contract import ReadOptions, Source
from semgz.model.channels import Array, Samples
from semgz.reading.sources import open_source

_LARGEST_TEMPORARY = 64 << 20
"""Larger copies go beside the output, since the system's temporary folder may be memory."""


class Counted:
    """Samples that report how many of them have been read."""

    def __init__(self, samples: Samples, stage: str, progress: Progress) -> None:
        self.channels, self._samples, self._stage, self._progress = samples.channels, samples, stage, progress
        self._done, self._total = 0, sum(channel.n_samples for channel in samples.channels)

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        self._progress(self._stage, min(self._done, self._total), self._total)
        columns = self._samples.columns(indices, start, stop)
        self._done += sum(map(len, columns))
        return columns


def rebuild_source(reader: ArchiveReader, samples: Samples, outputs: Sequence[BinaryIO], scratch: Path | None) -> None:
    """Write the source's files, one to each output, from the archive's skeleton and `samples`."""
    origin = cast(Origin, reader.origin)
    if origin.skeleton not in formats.REBUILDERS:
        problem = f"its source is stored as a {origin.skeleton!r} skeleton"
        raise reader.storage.error("unknown-skeleton", "/skeleton", problem, "upgrade semgz")
    bounded = [bounded_output(output, file.size) for output, file in zip(outputs, origin.files, strict=True)]
    try:
        formats.rebuilder(origin.skeleton)(reader.skeleton(), samples, bounded, scratch)
    except MalformedError as error:
        raise reader.storage.error("malformed", "/skeleton", f"/skeleton breaks the format: {error}") from error


@contextmanager
def _rebuilt_files(reader: ArchiveReader, samples: Samples, scratch: Path | None) -> Iterator[list[Path]]:
    """Rebuild the source's files under their own names, in a folder that goes afterwards."""
    files = cast(Origin, reader.origin).files
    large = sum(file.size for file in files) > _LARGEST_TEMPORARY
    with scratch_folder(scratch if large else None) as folder:
        names = SafeNames(folder, [file.name for file in files])
        paths = [long_path(folder / names.place(file.name)) for file in files]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        with open_many(paths, "xb") as outputs:
            rebuild_source(reader, samples, outputs, scratch)
        yield paths


def stored_options(reader: ArchiveReader, scratch: Path | None) -> ReadOptions:
    """Return the options under which the source, or a rebuilt copy, reads as it did when it was packed."""
    return ReadOptions.from_stored(reader.origin.options if reader.origin else {}, scratch)


@contextmanager
def open_rebuilt(reader: ArchiveReader, samples: Samples, scratch: Path | None) -> Iterator[Source]:
    """Rebuild the source in a scratch folder, and open that copy as any source is opened."""
    with (
        _rebuilt_files(reader, samples, scratch) as paths,
        open_source(paths[0], stored_options(reader, scratch)) as copy,
    ):
        yield copy


def first_differences(
    reader: ArchiveReader, samples: Samples, paths: Sequence[Path], scratch: Path | None
) -> list[int | None]:
    """Return, for each file, the first byte at which the rebuilt one differs from it, or None. Nothing is written."""
    with open_many(paths, "rb") as originals:
        comparers = list(map(_Comparer, originals))
        rebuild_source(reader, samples, cast(list[BinaryIO], comparers), scratch)
        return [comparer.first_difference() for comparer in comparers]


def hash_mismatches(reader: ArchiveReader, files: Sequence[BinaryIO]) -> Iterator[ArchiveError]:
    """Yield an error for each rebuilt file that should have its source's SHA-256 and has not."""
    if reader.origin and reader.origin.fidelity == "bytes" and not reader.losses:
        for stored, file in zip(reader.origin.files, files, strict=True):
            if stored.sha256 and sha256(file) != stored.sha256:  # A salvaged member may have lost its digest.
                problem = f"the restored {stored.name} does not have its source's SHA-256"
                yield reader.storage.error("restore-mismatch", stored.name, problem)


class _Comparer:
    """An output that only compares. Each byte is written once, so a full count means that all were seen."""

    def __init__(self, original: BinaryIO) -> None:
        self._original, self._count, self._differences = original, 0, list[int]()

    def seek(self, offset: int) -> int:
        return self._original.seek(offset)

    def write(self, data: Any) -> int:
        given, start = bytes(data), self._original.tell()
        found = self._original.read(len(given))
        if found != given and (not self._differences or start < self._differences[-1]):
            pairs = enumerate(zip(found, given, strict=False))
            self._differences.append(start + next((at for at, (a, b) in pairs if a != b), len(found)))
        self._count += len(given)
        return len(given)

    def first_difference(self) -> int | None:
        size = self._original.seek(0, io.SEEK_END)
        return min(self._differences, default=None if self._count == size else min(self._count, size))
