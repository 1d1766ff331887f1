"""Verifying an archive against the spec and its checksums, and then against a source."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import BinaryIO

from semgz._against import Comparison
from semgz._archive import Archive
from semgz._coding.decode import Forwards, chunk_columns
from semgz._errors import ArchiveError, SourceError, UsageError
from semgz._files import PathLike, os_errors, scratch_file
from semgz._issues import Issue, Verdict
from semgz._jit import announce_compiling
from semgz._model import Progress, no_progress
from semgz._restore import REDEFLATED, Counted, read_options, restore
from semgz._signals import Signals
from semgz._sources import open_source
from semgz._threads import ordered_map, thread_count
from semgz.container.layout import is_archive
from semgz.container.reader import ArchiveReader
from semgz.formats.contract import ReadOptions, Source


def verify(
    archive: PathLike | BinaryIO,
    *,
    against: PathLike | Signals | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verdict:
    """Check an archive, or a folder of them. Damage is not raised: it is listed in the verdict's `issues`.

    With `against` (a source file, another archive or a `Recording`), also compare all metadata and every sample.
    """
    threads, progress = thread_count(threads), progress or no_progress
    if isinstance(archive, str | os.PathLike) and Path(archive).is_dir():
        if against is not None:
            raise UsageError("--against compares one archive with one source; name an archive, not a folder")
        from semgz._migration.verify import verify_folder

        return verify_folder(Path(archive), threads, progress)
    name = os.fspath(archive) if isinstance(archive, str | os.PathLike) else str(getattr(archive, "name", "<file>"))
    try:
        with (
            closing(ArchiveReader(archive, allow_cut=True)) as reader,
            announce_compiling(progress),
            os_errors(tempfile.gettempdir()),
        ):
            issues = list(map(Issue._of, damage(reader, threads, progress)))
            issues = issues or list(map(Issue._of, _restore_faults(reader, threads, progress)))
            if issues or against is None:
                return Verdict(path=name, issues=tuple(issues))
            comparison = _compare(reader, against, threads, progress)
            return Verdict(path=name, issues=tuple(comparison.issues), measures=tuple(comparison.measures))
    except ArchiveError as error:
        return Verdict(path=name, issues=(Issue._of(error),))


def damage(reader: ArchiveReader, threads: int, progress: Progress) -> Iterator[ArchiveError]:
    """Every part and chunk that fails its checksum or does not decode."""

    def check(index: int) -> ArchiveError | None:
        try:
            chunk_columns(reader, index)
        except ArchiveError as error:
            return error
        return None

    if reader.storage.size < reader.storage.declared_size:
        yield reader.cut_error()
    yield from reader.damaged_parts()
    count = len(reader.chunk_rows)
    for done, error in enumerate(ordered_map(check, range(count), threads)):
        progress("verifying", done, count)
        if error:
            yield error


def hash_mismatches(reader: ArchiveReader, files: list[BinaryIO]) -> Iterator[ArchiveError]:
    """Each restored file that should have its source's SHA-256 and has not."""
    if reader.origin and reader.origin.fidelity == "bytes" and not reader.losses:
        for stored, file in zip(reader.origin.files, files, strict=True):
            digest = hashlib.sha256()
            file.seek(0)
            while block := file.read(1 << 20):
                digest.update(block)
            if digest.hexdigest() != stored.sha256:
                problem = f"the restored {stored.name} does not have its source's SHA-256"
                yield reader.storage.error("restore-mismatch", stored.name, problem)


def _restore_faults(reader: ArchiveReader, threads: int, progress: Progress) -> list[ArchiveError]:
    if reader.origin is None:
        return []
    with ExitStack() as stack:
        files = [stack.enter_context(scratch_file()) for _ in reader.origin.files]
        decoded = stack.enter_context(closing(Forwards(reader, threads)))
        restore(reader, Counted(decoded, "restoring", progress), files, None)
        return [] if reader.origin.skeleton == REDEFLATED else list(hash_mismatches(reader, files))


def _open_like(reader: ArchiveReader, path: Path) -> Source:
    """As the archive's source was read, unless that does not fit this file, which may have been saved another way."""
    with suppress(SourceError):
        source = open_source(path, read_options(reader, None))
        if [channel.n_samples for channel in source.channels] == [channel.n_samples for channel in reader.channels]:
            return source
        source.close()
    return open_source(path, ReadOptions())


def _compare(reader: ArchiveReader, against: PathLike | Signals, threads: int, progress: Progress) -> Comparison:
    with ExitStack() as stack:
        name = "the recording" if isinstance(against, Signals) else os.fspath(against)
        if not isinstance(against, Signals) and is_archive(Path(against)):
            against = stack.enter_context(Archive(against, threads))
        if isinstance(against, Signals):
            comparison = Comparison(reader, against._samples, against._details, name, None, threads, progress)
        else:
            source = stack.enter_context(_open_like(reader, Path(against)))
            comparison = Comparison(reader, source, source.details, name, None, threads, progress)
        comparison.run(report=True)
        return comparison
