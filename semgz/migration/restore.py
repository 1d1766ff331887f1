"""Restoring a folder. Workers unpack into a partial folder, and each file is moved to its place from there."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from semgz.base.errors import ArchiveError, SemgzError
from semgz.base.files import PathLike, os_errors, refuse_existing, sync_folder
from semgz.base.progress import Progress
from semgz.base.scratch import scratch_folder
from semgz.migration import pools
from semgz.migration.holdings import Held, Holdings, survey
from semgz.migration.ledger import ROOT, Entry
from semgz.migration.paths import ancestors, copy, fresh_path, join, split, stamp
from semgz.migration.processes import Lost
from semgz.migration.verify import lost_issue
from semgz.migration.worker import Watch


@dataclass
class Unpacked:
    files: dict[str, Path] = field(default_factory=dict)
    """Each staged file, by its name in the archive."""
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    lossy: bool = False


@dataclass(frozen=True)
class Unpack:
    file: Held
    staging: Path
    salvage: bool
    threads: int
    in_place: bool
    """It is a copy that is to be restored onto itself, so it is only checked."""

    def run(self, watch: Watch) -> Unpacked:
        from semgz.operations.unpack import unpack_archive

        file, staged = self.file, fresh_path(self.staging)
        if absence := file.absence():
            return Unpacked(error=absence.message)
        try:
            change = file.change(watch)
            if change and not self.salvage:
                return Unpacked(error=f"{change.message}, or pass `salvage=True`")
            warnings = [change.message] if change else []
            if self.in_place:
                return Unpacked(warnings=warnings)
            with os_errors(self.staging.parent):
                if not file.is_archive:
                    copy(file.path, staged, watch)
                    return Unpacked({file.path.name: staged}, warnings)
                staged.mkdir()
            file.try_opening(watch)
            paths = unpack_archive(
                file.path,
                staged,
                salvage=self.salvage,
                force=False,
                threads=self.threads,
                progress=watch,
                warn=warnings.append,
            )
        except SemgzError as error:
            return Unpacked(error=str(error).replace(f"{staged}{os.sep}", ""))
        others = [w.replace(f"{staged}{os.sep}", "") for w in warnings if not w.startswith(f"{file.path}: is lossy")]
        files = {path.relative_to(staged).as_posix(): path for path in paths}
        return Unpacked(files, others, lossy=len(others) < len(warnings))


def restore_folder(
    folder: Path,
    target: PathLike | None,
    *,
    salvage: bool,
    force: bool,
    threads: int,
    progress: Progress,
    warn: Callable[[str], None],
) -> list[Path]:
    """One file's failure stops no other: it is warned of, and raised once the rest are restored."""
    holdings = survey(folder)
    files = _choose(holdings, salvage, warn)
    output = _Output(folder if target is None else Path(target), holdings, force, warn)
    output.refuse_taken_names(files)
    output.make_folders()
    sizes = {file.stored: file.size for file in files}
    total = sum(sizes.values())
    with ExitStack() as stack:
        staging = stack.enter_context(scratch_folder(output.root))
        pool = stack.enter_context(pools.local_pool(threads, progress))
        jobs = (
            Unpack(file, staging, salvage, pools.thread_share(sizes[file.stored], total, threads), output.has(file))
            for file in sorted(files, key=lambda file: -sizes[file.stored])
        )
        for done, (job, result) in enumerate(pool.run(jobs), 1):
            lost = isinstance(result, Lost)
            output.take(job.file, Unpacked(error=lost_issue(job.file, result).message) if lost else result)
            progress("unpacking", done, len(files))
        output.make_links(staging)
    output.finish_folders()
    if output.lossy:
        differ = "so their samples differ from the originals'"
        warn(f"{folder}: {output.lossy:,} of the files restored came from lossy archives, {differ}")
    if output.failures:
        count = f"{len(output.failures):,} of its files"
        raise SemgzError(f"{folder}: {count} could not be restored, though the rest were ({min(output.failures)})")
    return sorted(output.written)


def _choose(holdings: Holdings, salvage: bool, warn: Callable[[str], None]) -> list[Held]:
    files = [*holdings.listed, *(file for file in holdings.loose if file.is_archive), *holdings.unlisted * salvage]
    if holdings.faults and not (salvage and (files or holdings.own)):
        fault = holdings.faults[0]
        raise ArchiveError(fault.message, fault.code, fault.place)
    for issue in (*holdings.faults, *holdings.gaps):
        warn(issue.message)
    if not files and not holdings.own:
        raise SemgzError(f"{holdings.root}: holds no archives; check the path")
    for left, reason in (
        ([file for file in holdings.loose if not file.is_archive], "it is not an archive"),
        (holdings.unlisted * (not salvage), "the migration did not write it; `salvage=True` takes such files too"),
    ):
        if left:
            more = f" (and so for {len(left) - 1:,} more)" * (len(left) > 1)
            warn(f"{left[0].path}: was left where it is{more}, since {reason}")
    return files


class _Output:
    """The tree being restored. Nothing is written through a link, or over a file of the folder being read."""

    def __init__(self, root: Path, holdings: Holdings, force: bool, warn: Callable[[str], None]) -> None:
        self.root, self._entries, self._force, self._warn = root, holdings.entries, force, warn
        self._real_root, self._held_root = Path(os.path.realpath(root)), holdings.root.resolve()
        archives = (file for file in (*holdings.loose, *holdings.unlisted) if file.is_archive)
        stored = [*holdings.own, *(file.stored for file in (*holdings.listed, *archives))]
        self._protected = {self._held_root / path for path in stored}
        self._made: set[str] = set()
        self._folders: set[str] = set()
        self.written: set[Path] = set()
        self.failures: list[str] = []
        self.lossy = 0

    def has(self, file: Held) -> bool:
        """Whether a copy's place is where it lies already."""
        path = file.entries[0].path if file.entries else file.stored
        return not file.is_archive and self._real_root / path == self._held_root / file.stored

    def refuse_taken_names(self, files: list[Held]) -> None:
        links = [entry for entry in self._entries.values() if entry.kind == "link"]
        for entry in () if self._force else (*links, *(e for f in files if not self.has(f) for e in f.entries)):
            if os.path.lexists(self.root / entry.path):
                raise SemgzError(
                    f"{self.root / entry.path}: already exists; pass `force=True` to replace it, or name another output"
                )

    def make_folders(self) -> None:
        with os_errors(self.root):
            if not self.root.is_dir():
                self.root.mkdir(parents=True)
                self._made.add(ROOT)
        self._folders.add(ROOT)
        for entry in self._entries.values():
            if entry.kind == "folder" and entry.path != ROOT:
                with self._going_on(entry.path):
                    self._make_parents(f"{entry.path}/")

    def take(self, file: Held, result: Unpacked) -> None:
        for warning in result.warnings:
            self._warn(warning)
        if result.error:
            self._fail(result.error)
        by_name = {entry.member if file.is_archive else file.path.name: entry for entry in file.entries}
        folder = split(min((entry.path for entry in file.entries), key=len, default=file.stored))[0]
        for name, staged in result.files.items():
            entry = by_name.pop(name, None)
            path = entry.path if entry else join(folder, name)
            if entry or path not in self._entries:  # Otherwise a later run stored this member of the record anew.
                with self._going_on(path):
                    self._put(staged, path, entry)
                    self.lossy += result.lossy
        if result.files and by_name and not result.warnings:
            self._fail(f"{file.path}: does not hold {min(by_name)}, as the ledger says; restore both from a copy")

    def make_links(self, staging: Path) -> None:
        """Last of all, so that none can lead a file astray."""
        for entry in self._entries.values():
            if entry.kind == "link":
                with self._going_on(entry.path):
                    staged = fresh_path(staging)
                    staged.symlink_to(entry.link)
                    self._put(staged, entry.path, entry)

    def finish_folders(self) -> None:
        """The deepest first, since a folder's permissions may shut out what it holds."""
        for path in sorted(self._folders, key=lambda path: (path != ROOT, len(path)), reverse=True):
            sync_folder(self.root / path)
            entry = self._entries.get(path)
            if entry and entry.kind == "folder":
                stamp(self.root / path, entry, entry.mode if path in self._made else None)

    def _make_parents(self, path: str) -> None:
        for folder in ancestors(path):
            if folder not in self._folders:
                place = self.root / folder
                if place.is_symlink():
                    raise SemgzError(f"{place}: is a link, which semgz does not write through; name another output")
                if not place.is_dir():
                    place.mkdir()
                    self._made.add(folder)
                self._folders.add(folder)

    def _put(self, staged: Path, path: str, entry: Entry | None) -> None:
        place = self.root / path
        self._make_parents(path)
        if self._real_root / path in self._protected or place in self.written:
            raise SemgzError(f"{place}: is a file being unpacked, or one just restored; name another output")
        if not (self._force and place.is_symlink()):
            refuse_existing(place, self._force)
        if entry:
            stamp(staged, entry, None if entry.kind == "link" else entry.mode)
        staged.replace(place)
        self.written.add(place)

    @contextmanager
    def _going_on(self, path: str) -> Iterator[None]:
        try:
            with os_errors(self.root / path):
                yield
        except SemgzError as error:
            self._fail(str(error))

    def _fail(self, message: str) -> None:
        self.failures.append(message)
        self._warn(message)
