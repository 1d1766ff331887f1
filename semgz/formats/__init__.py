"""The registry of source formats. A format's module is imported only when a file needs it."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any, cast

from semgz.base.errors import NotARecordingError, SourceError
from semgz.base.files import describe_os_error
from semgz.formats.binary.signatures import WFDB_OPENER, recognise
from semgz.formats.contract import ReadOptions, Rebuilder, Source

REBUILDERS = {
    "table": "text:rebuild_table",
    "records": "binary.engine.rebuild:rebuild_records",
    "deflated": "binary.engine.deflated:rebuild_deflated",
    "wfdb": "binary.wfdb.rebuild:rebuild_wfdb",
    "hdf5": "binary.hdf5.rebuild:rebuild_hdf5",
}

_HEAD_BYTES = 4096


def open_source(path: Path, options: ReadOptions) -> Source:
    """Open a file as the format that its content shows."""
    try:
        if path.is_dir():
            raise SourceError(f"{path}: is a folder; name a file in it")
        if path.exists() and not path.is_file():
            raise SourceError(f"{path}: is not a regular file; save the recording to a file first")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        opener = _recognise(path, head)
    except OSError as error:
        raise SourceError(describe_os_error(error, path)) from error
    if not head:
        raise NotARecordingError(f"{path}: is empty, so there is nothing to pack; check how it was exported")
    return cast(Source, _load(opener)(path, options))


def companions(path: Path) -> list[Path]:
    """List the other files that packing `path` takes: a WFDB header's signal files. It is cheap, and never raises."""
    try:
        if not path.is_file():
            return []
        with path.open("rb") as file:
            is_header = recognise(path, file.read(_HEAD_BYTES)) == WFDB_OPENER
    except (OSError, ValueError):
        return []
    return cast(list[Path], _load("binary.wfdb.header:signal_files")(path)) if is_header else []


def rebuilder(skeleton_kind: str) -> Rebuilder:
    return cast(Rebuilder, _load(REBUILDERS[skeleton_kind]))


def _recognise(path: Path, head: bytes) -> str:
    """Return the `module:attribute` that opens the file. Text has no signature, so it comes last."""
    header = path.with_suffix(".hea")
    if path != header and path in companions(header):  # Bare samples could look like anything.
        raise NotARecordingError(
            f"{path}: holds the samples of a WFDB record; pack {header.name}, which takes it along"
        )
    binary = recognise(path, head)
    return f"binary.{binary}" if binary else "text:open_text"


def _load(location: str) -> Any:
    module, attribute = location.split(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)


def source_files(path: Path) -> list[Path]:
    """List all the files of the source that `path` is one of. It is cheap, and never raises."""
    return [path, *companions(path)]
