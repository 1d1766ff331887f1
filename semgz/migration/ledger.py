"""The ledger: the record of a migrated folder, from which it is verified, restored and resumed."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path, PurePath
from typing import Any

from semgz.base.errors import ArchiveError
from semgz.base.files import atomic_file, os_errors

LEDGER_NAME = "semgz-ledger.txt"
ROOT = "."

_FORMAT, _VERSION = "semgz-ledger", [1, 0]
_MAX_LINE_BYTES = 64 << 20
_MAX_INTEGER = 1 << 96
_STORED_KINDS = ("folder", "packed", "copied")
_KINDS = (*_STORED_KINDS, "link", "file", "special")


@dataclass(frozen=True, kw_only=True, slots=True)
class Entry:
    """One path of the source. A `file` is not stored yet; it becomes `packed` or `copied`."""

    path: str
    kind: str
    size: int = 0
    mtime_ns: int = 0
    mode: int = 0
    sha256: str = ""
    link: str = ""
    stored: str = ""
    """Its path in the target. The files of one WFDB record share an archive."""
    member: str = ""
    """Its name in that archive."""
    stored_size: int = 0
    stored_mtime_ns: int = 0
    stored_sha256: str = ""
    options: str = ""
    retry: bool = False
    """It was copied for a reason that may pass, so the next run tries to pack it again."""
    gone: bool = False
    note: str = ""
    error: str = ""
    """Why the last run could not migrate it. What is stored, if anything, is from an earlier run."""
    format: str = ""
    fidelity: str = ""
    channels: tuple[str, ...] = ()
    lossy_channels: tuple[str, ...] = ()
    rate: float = 0.0
    duration: float = 0.0
    worst_prd: float = 0.0

    @property
    def has_file(self) -> bool:
        return self.kind in ("packed", "copied")

    @property
    def is_lossy(self) -> bool:
        return self.fidelity == "bounded"


_BLANK = Entry(path="", kind="")
_DEFAULTS = {item.name: getattr(_BLANK, item.name) for item in fields(Entry)}


@dataclass
class Ledger:
    source: str = ""
    entries: dict[str, Entry] = field(default_factory=dict)
    finished: bool = False
    damaged_lines: list[int] = field(default_factory=list)
    superseded: list[Entry] = field(default_factory=list)
    """Entries that later lines replaced. A killed run may have left their files behind."""


def read_ledger(folder: Path) -> Ledger:
    """Whatever is sound in a folder's ledger, which may come from anyone."""
    path, ledger, number = folder / LEDGER_NAME, Ledger(), 0
    with os_errors(path), path.open("rb") as file:
        while line := file.readline(_MAX_LINE_BYTES):
            number += 1
            try:
                _apply(_decode(line), ledger, path)
            except (ValueError, RecursionError):
                if line.endswith(b"\n") or number == 1:  # A kill may cut the last line short.
                    ledger.damaged_lines.append(number)
    return ledger


def write_ledger(folder: Path, source: str, entries: Iterable[Entry], *, finished: bool) -> None:
    ordered = sorted(entries, key=lambda entry: entry.path)
    with atomic_file(folder / LEDGER_NAME, force=True) as file:
        file.write(_encode({"format": _FORMAT, "version": _VERSION, "source": source}))
        file.writelines(entries_line([entry]) for entry in ordered)
        if finished:
            file.write(_encode({"finished": len(ordered)}))


def entries_line(entries: Iterable[Entry], staged: str | None = None) -> bytes:
    """With `staged`, the line counts only once that file has been moved away: the move is what commits it."""
    listed = [
        {name: value for name, default in _DEFAULTS.items() if (value := getattr(entry, name)) != default}
        for entry in entries
    ]
    return _encode({"entries": listed} | ({"staged": staged} if staged else {}))


def _encode(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _decode(line: bytes) -> dict[str, Any]:
    checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
    if checksum != b"%08x" % zlib.crc32(text) or not isinstance(record := json.loads(text), dict):
        raise ValueError
    return record


def _apply(record: dict[str, Any], ledger: Ledger, path: Path) -> None:
    if record.get("format") == _FORMAT:
        version = record.get("version")
        if not isinstance(version, list) or version[:1] != _VERSION[:1]:
            raise ArchiveError(f"{path}: is in a newer format; upgrade semgz", "unsupported-version", LEDGER_NAME)
        ledger.source = str(record.get("source", ""))
    elif "finished" in record:
        ledger.finished = True
        if record["finished"] != len(ledger.entries) and not ledger.damaged_lines:
            raise ValueError
    elif "entries" in record:
        staged = record.get("staged")
        if not isinstance(record["entries"], list) or not (staged is None or _stays_inside(staged)):
            raise ValueError
        entries, ledger.finished = list(map(_entry, record["entries"])), False
        if staged is None or not os.path.lexists(path.parent / staged):
            ledger.superseded += [ledger.entries[entry.path] for entry in entries if entry.path in ledger.entries]
            ledger.entries.update((entry.path, entry) for entry in entries)


def _entry(record: Any) -> Entry:
    if not isinstance(record, dict):
        raise ValueError
    entry = Entry(**{name: _typed(record.get(name, default), default) for name, default in _DEFAULTS.items()})
    is_root = (entry.path, entry.kind, entry.stored) == (ROOT, "folder", ROOT)
    stored_soundly = _stays_inside(entry.stored) if entry.kind in _STORED_KINDS else not entry.stored
    if not is_root and not (entry.kind in _KINDS and _stays_inside(entry.path) and stored_soundly):
        raise ValueError
    if b"\0" in os.fsencode(entry.link):
        raise ValueError
    return entry


def _typed(value: Any, default: Any) -> Any:
    if isinstance(default, tuple) and isinstance(value, list | tuple):
        return tuple(_typed(item, "") for item in value)
    if type(value) is int and abs(value) >= _MAX_INTEGER:
        raise ValueError
    if type(value) is not type(default) and (type(value), type(default)) != (int, float):
        raise ValueError
    return value


def _stays_inside(path: Any) -> bool:
    if not isinstance(path, str) or b"\0" in os.fsencode(path):
        return False
    parts = tuple(path.split("/"))
    return ".." not in parts and PurePath(path).parts == parts and not PurePath(path).anchor
