"""What a folder of archives holds: by its ledger where it has one, and otherwise by looking."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from semgz.base.errors import ArchiveError, SemgzError
from semgz.base.files import PARTIAL_SUFFIX, describe_os_error
from semgz.base.hashing import sha256
from semgz.container.schema import SUFFIX
from semgz.migration.catalogue import CATALOGUE_NAME
from semgz.migration.ledger import LEDGER_NAME, ROOT, Entry, read_ledger
from semgz.migration.locks import LOCK_NAME
from semgz.migration.paths import is_folder, join, split
from semgz.migration.worker import OPENING_SECONDS, Watch, patience
from semgz.model.issues import Issue

_APPLE_METADATA = "._"


@dataclass(frozen=True)
class Held:
    """A file in the folder, with the entries that it holds, if a ledger lists it."""

    root: Path
    stored: str
    entries: tuple[Entry, ...] = ()

    @property
    def path(self) -> Path:
        return self.root / self.stored

    @property
    def is_archive(self) -> bool:
        """One that the source had is a copy like any other."""
        if self.entries:
            return self.entries[0].kind == "packed"
        return self.stored.endswith(SUFFIX) and not split(self.stored)[1].startswith(_APPLE_METADATA)

    @property
    def size(self) -> int:
        try:
            return self.path.stat().st_size
        except OSError:
            return 0

    def issue(self, code: str, problem: str) -> Issue:
        return Issue(code, self.stored, f"{self.path}: {problem}")

    def absence(self) -> Issue | None:
        """Why it cannot be read at all."""
        if not os.path.isfile(self.path):  # noqa: PTH113 - it never raises
            return self.issue("missing", "is missing; restore it from a copy, or migrate again")
        if (self.entries or not self.is_archive) and not self.path.resolve().is_relative_to(self.root.resolve()):
            return self.issue("unsafe", "is a link that leads out of the folder; put the file itself there")
        return None

    def change(self, watch: Watch) -> Issue | None:
        if self.entries and sha256(self.path, watch) != self.entries[0].stored_sha256:
            remedy = "restore it from a copy, or delete it and migrate again"
            return self.issue("changed", f"is not the file that was migrated; {remedy}")
        return None

    def try_opening(self, watch: Watch) -> None:
        """Let the HDF5 library at it with little time to spare: if it is going to hang, it hangs here."""
        from semgz.container.storage import Storage

        watch.allow(OPENING_SECONDS)
        try:
            Storage(self.path).close()
        except ArchiveError:
            return  # Whoever opens it next reports this.
        finally:
            watch.allow(patience(self.size))


@dataclass
class Holdings:
    root: Path
    entries: dict[str, Entry] = field(default_factory=dict)
    listed: list[Held] = field(default_factory=list)
    loose: list[Held] = field(default_factory=list)
    """Files that are in no migrated folder."""
    unlisted: list[Held] = field(default_factory=list)
    """Files that a migrated folder has, but not its ledger."""
    own: list[str] = field(default_factory=list)
    """Ledgers and catalogues."""
    faults: list[Issue] = field(default_factory=list)
    """What keeps the list from being trusted."""
    gaps: list[Issue] = field(default_factory=list)
    """What is known to be lacking."""


def survey(root: Path) -> Holdings:
    """Migrated folders inside a plain folder count as such."""
    holdings, folders, known = Holdings(root), [(ROOT, False)], set[str]()
    while folders:
        folder, migrated = folders.pop()
        try:
            with os.scandir(root / folder) as listing:
                items = {item.name: item.is_dir(follow_symlinks=False) for item in listing}
        except OSError as error:
            holdings.faults.append(Issue("unreadable", folder, describe_os_error(error, root / folder)))
            continue
        if not migrated and (LEDGER_NAME in items or CATALOGUE_NAME in items):
            migrated, own = True, [join(folder, name) for name in (LEDGER_NAME, CATALOGUE_NAME, LOCK_NAME)]
            holdings.own += own
            known.update(own, _add_ledger(holdings, folder))
        for name, enters in sorted(items.items()):
            path = join(folder, name)
            if name.endswith(PARTIAL_SUFFIX) or (path in known and not enters):
                continue
            if enters:
                folders.append((path, migrated))
            elif not is_folder(root / path):
                (holdings.unlisted if migrated else holdings.loose).append(Held(root, path))
    return holdings


def _add_ledger(holdings: Holdings, folder: str) -> list[str]:
    """Returns the paths of the files that it lists."""
    file = Held(holdings.root, join(folder, LEDGER_NAME))
    remedy = "put it back from a copy, or save what there is with `semgz.unpack(salvage=True)`"
    if not file.path.is_file():
        holdings.faults.append(file.issue("missing", f"is missing; {remedy}"))
        return []
    try:
        ledger = read_ledger(holdings.root / folder)
    except SemgzError as error:
        holdings.faults.append(Issue(getattr(error, "code", "unreadable"), file.stored, str(error)))
        return []
    if ledger.damaged_lines or not ledger.source:
        line = min(ledger.damaged_lines, default=1)
        holdings.faults.append(file.issue("malformed", f"line {line} is damaged or unsafe; {remedy}"))
    elif not ledger.finished:
        message = f"{holdings.root / folder}: its migration has not finished; run `semgz.migrate` again to resume it"
        holdings.gaps.append(Issue("unfinished", folder, message))
    elif missing := Held(holdings.root, join(folder, CATALOGUE_NAME)).absence():
        holdings.gaps.append(missing)
    by_file: dict[str, list[Entry]] = {}
    for entry in ledger.entries.values():
        entry = replace(entry, path=join(folder, entry.path), stored=entry.stored and join(folder, entry.stored))
        holdings.entries[entry.path] = entry
        if entry.has_file:
            by_file.setdefault(entry.stored, []).append(entry)
        if entry.error:
            message = f"{holdings.root / entry.path}: was not migrated ({entry.error})"
            holdings.gaps.append(Issue("not-migrated", entry.path, message))
    holdings.listed += [Held(holdings.root, stored, tuple(entries)) for stored, entries in by_file.items()]
    return list(by_file)
