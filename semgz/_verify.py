"""Verifying an archive against the spec and its checksums, and then against a source."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

from semgz._against import Comparison, open_counterpart
from semgz._coding.decode import Forwards, chunk_columns
from semgz._errors import ArchiveError, UsageError
from semgz._files import PathLike, as_path, naming_os_errors, os_errors, scratch_file
from semgz._issues import Issue, Verdict
from semgz._jit import announce_compiling
from semgz._model import Progress, no_progress
from semgz._restore import REDEFLATED, Counted, restore
from semgz._signals import Signals, name_of
from semgz._threads import ordered_map, thread_count
from semgz.container.reader import ArchiveReader


@naming_os_errors
def verify(
    archive: PathLike | BinaryIO,
    *,
    against: PathLike | Signals | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verdict:
    """Check an archive, or a folder of them. Damage is not raised: it is listed in the verdict's `issues`.

    With `against` (a source file, another archive or a `Recording`), also compare all metadata and every sample.
    A migrated folder is compared with the folder that it came from.
    """
    threads, progress = thread_count(threads), progress or no_progress
    if isinstance(archive, str | os.PathLike) and Path(archive).is_dir():
        if against is not None and (isinstance(against, Signals) or not as_path(against).is_dir()):
            raise UsageError(f"{os.fspath(archive)}: is a folder, so --against must name the folder that it came from")
        from semgz._migration.verify import verify_folder

        return verify_folder(Path(archive), threads, progress, None if against is None else Path(against))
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
            with open_counterpart(reader, against, threads) as (samples, details):
                comparison = Comparison(reader, samples, details, name_of(against), None, threads, progress)
                comparison.run(report=True)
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
