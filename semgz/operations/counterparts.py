"""What an archive is compared with: a recording, another archive, or a source file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semgz import formats
from semgz.base.errors import SourceError
from semgz.base.files import PathLike
from semgz.base.hashing import sha256
from semgz.base.names import located
from semgz.container.reader import ArchiveReader
from semgz.container.schema import is_archive
from semgz.formats.contract import ReadOptions, Source
from semgz.model.channels import Details, Samples
from semgz.reading.archive import Archive
from semgz.reading.rebuilding import stored_options
from semgz.reading.signals import Signals
from semgz.reading.sources import open_source


@contextmanager
def open_counterpart(
    reader: ArchiveReader, other: PathLike | Signals, threads: int
) -> Iterator[tuple[Samples, Details]]:
    """Open the other side, and give its samples and details."""
    if isinstance(other, Signals):
        yield other._samples, other._details
    elif is_archive(Path(other)):
        with Archive(other, threads) as archive:
            yield archive._samples, archive._details
    else:
        with _open_like(reader, Path(other)) as source:
            yield source, source.details


def _open_like(reader: ArchiveReader, path: Path) -> Source:
    """Open a file with the options that read the archive's source, or with none if it was saved another way."""
    with suppress(SourceError):
        source = open_source(path, stored_options(reader, None))
        if [channel.n_samples for channel in source.channels] == [channel.n_samples for channel in reader.channels]:
            return source
        source.close()
    return open_source(path, ReadOptions())


def is_the_very_source(reader: ArchiveReader, other: PathLike | Signals) -> bool:
    """Say whether a file, with those beside it, has the sizes and digests of the files that were packed."""
    if isinstance(other, Signals) or reader.origin is None:
        return False
    files, named = reader.origin.files, Path(other)
    # Any file of a source may be the one named, and only the first may have been renamed.
    paths = [located(named.parent, file.name) for file in files]
    paths[0] = paths[0] if named in paths else named
    return all(
        path.is_file() and path.stat().st_size == file.size and sha256(path) == file.sha256
        for path, file in zip(paths, files, strict=True)
    )


def files_left_out(reader: ArchiveReader, source: Path) -> list[Path]:
    """Return the files that belong to an archive's source and are not in the archive, as 1.0.0 left some."""
    assert reader.origin is not None
    held = {source.parent / file.name for file in reader.origin.files}
    return [path for path in formats.companions(source) if path not in held]
