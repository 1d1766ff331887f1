"""Verifying one archive, of a recording or of a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO

from semgz.base.errors import ArchiveError, SemgzError, UsageError
from semgz.base.files import PathLike, naming_os_errors
from semgz.base.hashing import sha256, sha256_of_parts
from semgz.base.names import located
from semgz.base.progress import Progress, only_compiling
from semgz.container.folder_reader import FolderReader, Item
from semgz.container.members import MemberReader
from semgz.container.reader import ArchiveReader
from semgz.model.issues import Issue, Verdict
from semgz.model.measures import Measures
from semgz.operations.verify_recording import verify_recording
from semgz.reading.signals import Signals


@naming_os_errors
def verify_archive(
    archive: PathLike | BinaryIO, against: PathLike | Signals | None, threads: int, progress: Progress
) -> Verdict:
    """Check an archive, and compare it with `against`. Damage is listed in the verdict, never raised."""
    name = os.fspath(archive) if isinstance(archive, str | os.PathLike) else str(getattr(archive, "name", "<file>"))
    try:
        with closing(ArchiveReader(archive, lenient=True)) as reader:
            faults = tuple(map(Issue._of, reader.storage.faults()))
            if not reader.is_folder:
                verdict = verify_recording(reader, None if faults else against, threads, progress)
            elif against is None or (not isinstance(against, Signals) and Path(against).is_dir()):
                verdict = _verify_tree(
                    FolderReader(reader), None if against is None else Path(against), threads, progress
                )
            else:
                raise UsageError(f"{name}: holds a folder, so `against=` must name the folder that it came from")
            return replace(verdict, path=name, issues=(*faults, *verdict.issues))
    except ArchiveError as error:
        return Verdict(path=name, issues=(Issue._of(error),))


def worst_measure(found: Iterable[Measures], prefix: str = "") -> tuple[Measures, ...]:
    """Return the measures of the channel that lost most, with `prefix` before its name, or none if none lost any."""
    worst = max((each for each in found if each.max_error), key=lambda each: each.prd or 0, default=None)
    return (replace(worst, name=prefix + worst.name),) if worst else ()


def _verify_tree(folder: FolderReader, against: Path | None, threads: int, progress: Progress) -> Verdict:
    """Check every entry of a folder archive. Each issue's place starts with the path that it costs."""
    issues, warnings, worst, files = list(_index_issues(folder)), list[str](), tuple[Measures, ...](), 0
    total = folder.archive.origin.files[0].size if folder.archive.origin else 0
    done = 0
    for item in folder.items(on_damage=lambda error: None):
        progress("verifying", done, total)
        verdict = _verify_item(folder, item, against, threads, only_compiling(progress))
        issues += [replace(issue, place=f"{item.path}: {issue.place}") for issue in verdict.issues]
        warnings += verdict.warnings
        worst = worst_measure([*worst, *worst_measure(verdict.measures, f"{item.path}: ")])
        files, done = files + verdict.files, done + sum(path.size for path in item.paths)
    return Verdict(path="", issues=tuple(issues), measures=worst, files=files, warnings=tuple(warnings))


def _index_issues(folder: FolderReader) -> Iterator[Issue]:
    """Yield an issue for each damaged copy of a part of the index, and for each part that is lost."""
    storage = folder.archive.storage
    spares = folder.spare_rows()
    for number in range(folder.archive.part_count):
        try:
            folder.index_items(number)
        except ArchiveError as error:
            yield Issue._of(error)
            continue
        try:
            folder.archive.part(number)
            for row in spares[number : number + 1]:
                folder.row(row)
        except ArchiveError as error:
            problem = "one of the two copies of its list of files is damaged, which costs no file"
            yield Issue._of(storage.error(error.code, error.place, problem, storage.salvage_remedy))


def _verify_item(folder: FolderReader, item: Item, against: Path | None, threads: int, progress: Progress) -> Verdict:
    is_file = item.paths[0].kind == "file"
    verdict = Verdict(path=item.path, files=len(item.paths) * is_file)
    try:
        digests = folder.digests(item) if is_file else []
        changes = () if against is None else tuple(_changes(item, digests, against))
        if item.is_recording:
            member = MemberReader(folder, item)
            # Equal digests prove a member that comes back byte for byte. Any other is compared with its source.
            compared = against is not None and not changes and bool(member.losses or member.origin.fidelity != "bytes")
            source = located(against, item.path) if against and compared else None
            verdict = replace(verify_recording(member, source, threads, progress), files=verdict.files)
        elif is_file and sha256_of_parts(folder.content(item)) != digests[0]:
            problem = f"{item.path}: does not have its source's SHA-256"
            raise folder.archive.storage.error("restore-mismatch", "/skeleton", problem)
        return replace(verdict, issues=(*verdict.issues, *changes))
    except ArchiveError as error:
        return replace(verdict, issues=(Issue._of(error),))


def _changes(item: Item, digests: list[str], against: Path) -> Iterator[Issue]:
    """Yield how the source folder now differs from an entry."""
    for stored, digest in zip_longest(item.paths, digests):
        path, problem = located(against, stored.path), ""
        try:
            if not os.path.lexists(path):
                problem = "is in the archive, but no longer there"
            elif stored.kind == "link":
                problem = "" if path.is_symlink() and os.readlink(path) == stored.link else "is no longer that link"  # noqa: PTH115
            elif stored.kind == "folder":
                problem = "" if path.is_dir() else "is no longer a folder"
            elif not path.is_file() or sha256(path) != digest:
                problem = "has changed since it was packed"
        except SemgzError as error:
            yield Issue("unreadable", "/", str(error))
        if problem:
            yield Issue("source-changed", "/", f"{path}: {problem}; pack the folder again to have it as it is now")
