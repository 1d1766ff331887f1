"""Verifying an archive against the spec and its checksums, and then against a source."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import BinaryIO

from semgz.base.errors import ArchiveError
from semgz.base.files import PathLike, naming_os_errors, os_errors
from semgz.base.jit import announce_compiling
from semgz.base.progress import Progress
from semgz.base.scratch import scratch_file
from semgz.base.threads import ordered_map
from semgz.container.reader import ArchiveReader
from semgz.model.issues import Issue, Verdict
from semgz.operations.round_trip import RoundTrip, open_counterpart
from semgz.pipeline.decode import Forwards, chunk_columns
from semgz.reading.rebuilding import REDEFLATED, Counted, hash_mismatches, rebuild_source
from semgz.reading.signals import Signals, name_of


@naming_os_errors
def verify_archive(
    archive: PathLike | BinaryIO, against: PathLike | Signals | None, threads: int, progress: Progress
) -> Verdict:
    """Check one archive's checksums, then that it rebuilds its source, then that it matches `against`."""
    name = os.fspath(archive) if isinstance(archive, str | os.PathLike) else str(getattr(archive, "name", "<file>"))
    try:
        with (
            closing(ArchiveReader(archive, lenient=True)) as reader,
            announce_compiling(progress),
            os_errors(tempfile.gettempdir()),
        ):
            issues = list(map(Issue._of, _damage(reader, threads, progress)))
            issues = issues or list(map(Issue._of, _rebuild_faults(reader, threads, progress)))
            if issues or against is None:
                return Verdict(path=name, issues=tuple(issues))
            with open_counterpart(reader, against, threads) as (samples, details):
                trip = RoundTrip(reader, samples, details, name_of(against), None, threads, progress)
                issues, measures = trip.measure()
            return Verdict(path=name, issues=tuple(issues), measures=tuple(measures))
    except ArchiveError as error:
        return Verdict(path=name, issues=(Issue._of(error),))


def _damage(reader: ArchiveReader, threads: int, progress: Progress) -> Iterator[ArchiveError]:
    """Yield an error for every part and chunk that fails its checksum or does not decode."""

    def check(index: int) -> ArchiveError | None:
        try:
            chunk_columns(reader, index)
        except ArchiveError as error:
            return error
        return None

    yield from reader.storage.faults()
    yield from reader.damaged_parts()
    count = len(reader.chunk_rows)
    for done, error in enumerate(ordered_map(check, range(count), threads)):
        progress("verifying", done, count)
        if error:
            yield error


def _rebuild_faults(reader: ArchiveReader, threads: int, progress: Progress) -> list[ArchiveError]:
    """Rebuild the source into scratch files, and return what is wrong with them."""
    if reader.origin is None:
        return []
    with ExitStack() as stack:
        files = [stack.enter_context(scratch_file()) for _ in reader.origin.files]
        decoded = stack.enter_context(closing(Forwards(reader, threads)))
        rebuild_source(reader, Counted(decoded, "restoring", progress), files, None)
        return [] if reader.origin.skeleton == REDEFLATED else list(hash_mismatches(reader, files))
