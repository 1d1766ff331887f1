"""Rebuilding a source's files from an archive: onto disk, into a scratch folder, or against the originals."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from semgz import formats
from semgz._errors import MalformedError
from semgz._files import PARTIAL_SUFFIX
from semgz._model import Array, Progress, Samples
from semgz._sources import open_source
from semgz.container.layout import Origin
from semgz.container.reader import ArchiveReader
from semgz.formats.contract import ReadOptions, Source

REDEFLATED = "deflated"
"""The skeleton whose bytes depend on the machine's zlib. Its content does not."""
_LARGEST_TEMPORARY = 64 << 20
"""Larger copies go beside the output, since the system's temporary folder may be memory."""
_GROWTH_LIMIT = 64
"""How many times its source's size a restored file may be: lossy numbers can be longer, and streams deflate worse."""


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


def restore(reader: ArchiveReader, samples: Samples, outputs: Sequence[BinaryIO], scratch: Path | None) -> None:
    origin = cast(Origin, reader.origin)
    if origin.skeleton not in formats.RESTORERS:
        problem = f"its source is stored as a {origin.skeleton!r} skeleton"
        raise reader.storage.error("unknown-skeleton", "/skeleton", problem, "upgrade semgz")
    limits = [_GROWTH_LIMIT * file.size + (1 << 20) for file in origin.files]
    bounded = [cast(BinaryIO, _Bounded(output, limit)) for output, limit in zip(outputs, limits, strict=True)]
    try:
        formats.restorer(origin.skeleton)(reader.skeleton(), samples, bounded, scratch)
    except MalformedError as error:
        raise reader.storage.error("malformed", "/skeleton", f"/skeleton breaks the format: {error}") from error


@contextmanager
def restored_files(reader: ArchiveReader, samples: Samples, scratch: Path | None) -> Iterator[list[Path]]:
    """The source's files, under their own names in a folder that goes afterwards."""
    files = cast(Origin, reader.origin).files
    large = sum(file.size for file in files) > _LARGEST_TEMPORARY
    with tempfile.TemporaryDirectory(PARTIAL_SUFFIX, ".", scratch if large else None) as folder:
        paths = [Path(folder, file.name) for file in files]
        with ExitStack() as stack:
            for path in paths:
                path.parent.mkdir(parents=True, exist_ok=True)
            restore(reader, samples, [stack.enter_context(path.open("xb")) for path in paths], scratch)
        yield paths


def read_options(reader: ArchiveReader, scratch: Path | None) -> ReadOptions:
    """Under which the source, or a restored copy, reads as it did when it was packed."""
    stored = reader.origin.options if reader.origin else {}
    return ReadOptions(
        separator=stored.get("separator"),
        decimal=stored.get("decimal"),
        encoding=stored.get("encoding"),
        scratch=scratch,
    )


@contextmanager
def restored_source(reader: ArchiveReader, samples: Samples, scratch: Path | None) -> Iterator[Source]:
    with (
        restored_files(reader, samples, scratch) as paths,
        open_source(paths[0], read_options(reader, scratch)) as copy,
    ):
        yield copy


def first_differences(
    reader: ArchiveReader, samples: Samples, paths: Sequence[Path], scratch: Path | None
) -> list[int | None]:
    """For each file, the first byte at which the restored one would differ from it. Nothing is written."""
    with ExitStack() as stack:
        comparers = [_Comparer(stack.enter_context(path.open("rb"))) for path in paths]
        restore(reader, samples, cast(list[BinaryIO], comparers), scratch)
        return [comparer.first_difference() for comparer in comparers]


class _Bounded:
    """Stops a wrong skeleton from filling the disk."""

    def __init__(self, output: BinaryIO, limit: int) -> None:
        self._output, self._limit, self._position, self._written = output, limit, 0, 0

    def seek(self, offset: int) -> int:
        self._position = offset
        self._check()
        return self._output.seek(offset)

    def write(self, data: Any) -> int:
        size = memoryview(data).nbytes
        self._position, self._written = self._position + size, self._written + size
        self._check()
        return self._output.write(data)

    def _check(self) -> None:
        if not 0 <= self._position <= self._limit or self._written > self._limit:
            raise MalformedError("it gives a file far larger than its source")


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
