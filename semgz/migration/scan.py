"""What a source folder holds."""

from __future__ import annotations

import os
import stat
from dataclasses import dataclass, field, replace
from pathlib import Path

from semgz import formats
from semgz.base.errors import SourceError
from semgz.base.files import describe_os_error, os_errors
from semgz.migration.ledger import ROOT, Entry
from semgz.migration.paths import join, split


@dataclass
class Scan:
    entries: dict[str, Entry] = field(default_factory=dict)
    """Each folder comes before what it holds."""
    warnings: list[str] = field(default_factory=list)


def scan(source: Path, target: Path) -> Scan:
    """All but the target; both paths are resolved. No link to a folder is followed, so none can loop."""
    with os_errors(source, SourceError):
        found, folders = Scan({ROOT: described(ROOT, "folder", source.stat())}), [ROOT]
        target_status = target.stat() if target.exists() else None
    if target.is_relative_to(source):
        found.warnings.append(f"{target}: is inside the source; move it out before you delete the source")
    while folders:
        folder = folders.pop()
        try:
            names = sorted(path.name for path in (source / folder).iterdir())
        except OSError as error:
            if folder == ROOT:
                raise SourceError(describe_os_error(error, source)) from error
            found.entries[folder] = replace(found.entries[folder], error=describe_os_error(error, source / folder))
            continue
        for path in (join(folder, name) for name in names):
            try:
                status = (source / path).lstat()
                if target_status and os.path.samestat(status, target_status):
                    continue
                found.entries[path] = _entry(source, path, status, found.warnings)
            except OSError as error:
                found.entries[path] = Entry(path=path, kind="file", error=describe_os_error(error, source / path))
            if found.entries[path].kind == "folder":
                folders.append(path)
    return found


def described(path: str, kind: str, status: os.stat_result) -> Entry:
    size = status.st_size if kind == "file" else 0
    return Entry(path=path, kind=kind, size=size, mtime_ns=status.st_mtime_ns, mode=status.st_mode & 0o777)


def recordings(source: Path, entries: dict[str, Entry]) -> list[tuple[Entry, ...]]:
    """Every file once: alone, or after the WFDB header that takes it along."""
    files = {path: entry for path, entry in entries.items() if entry.kind == "file" and not entry.error}
    groups, taken = {}, set[str]()
    for path in files:
        folder = split(path)[0]
        others = formats.companions(source / path) if path not in taken else []
        paths = [join(folder, other.relative_to(source / folder).as_posix()) for other in others]
        if free := [other for other in paths if other in files and other != path and other not in taken]:
            groups[path] = (path, *free)
            taken.update(groups[path])
    alone = [(entry,) for path, entry in files.items() if path not in taken]
    return [*(tuple(files[path] for path in group) for group in groups.values()), *alone]


def _entry(source: Path, path: str, status: os.stat_result, warnings: list[str]) -> Entry:
    place = source / path
    if stat.S_ISDIR(status.st_mode):
        return described(path, "folder", status)
    if stat.S_ISREG(status.st_mode):
        return described(path, "file", status)
    if not stat.S_ISLNK(status.st_mode):
        warnings.append(f"{place}: is a pipe, socket or device, so it was left out")
        return described(path, "special", status)
    link = os.readlink(place)  # noqa: PTH115 - a Path would tidy the link's text
    end = Path(os.path.realpath(place))
    if os.path.exists(end) and not end.is_relative_to(source):  # noqa: PTH110 - it never raises
        if end.is_file():  # Its content would otherwise be nowhere in the target.
            return described(path, "file", end.stat())
        warnings.append(f"{place}: leads out of the source, so only the link is kept; migrate {end} on its own")
    return replace(described(path, "link", status), link=link, note=f"a link to {link}")
