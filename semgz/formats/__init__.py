"""The registry of source formats. A format's module is imported only when a file needs it."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any, cast

from semgz._errors import NotARecordingError, SourceError
from semgz._files import describe_os_error
from semgz.formats.contract import ReadOptions, Restorer, Source

RESTORERS = {
    "table": "text:restore",
}

_HEAD_BYTES = 4096


def open_source(path: Path, options: ReadOptions) -> Source:
    """Open a file as the format that its content shows."""
    try:
        if path.is_dir():
            raise SourceError(f"{path}: is a folder; name a file, or use `semgz migrate` for a whole folder")
        if path.exists() and not path.is_file():
            raise SourceError(f"{path}: is not a regular file; save the recording to a file first")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise SourceError(describe_os_error(error, path)) from error
    if not head:
        raise NotARecordingError(f"{path}: is empty, so there is nothing to pack; check how it was exported")
    return cast(Source, _load(_recognise(path, head))(path, options))


def restorer(skeleton_kind: str) -> Restorer:
    return cast(Restorer, _load(RESTORERS[skeleton_kind]))


def _recognise(path: Path, head: bytes) -> str:
    """The `module:attribute` that opens the file. Text has no signature, so it comes last."""
    return "text:open_text"


def _load(location: str) -> Any:
    module, attribute = location.split(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
