"""Paths past Windows' limit of 260 characters. The prefix `\\\\?\\` lifts it, whatever the machine's settings."""

from __future__ import annotations

import os
import sys
from pathlib import Path

_PREFIX, _SHARE_PREFIX = "\\\\?\\", "\\\\?\\UNC\\"
_LONGEST_PLAIN = 200
"""It leaves room for the names of partial files, and of the files that go with a header."""


def long_path(path: Path) -> Path:
    """Return the path as it is or, if it is near Windows' limit, in the form that has none."""
    return extended(path) if sys.platform == "win32" and len(str(path.absolute())) > _LONGEST_PLAIN else path


def extended(path: Path) -> Path:
    """Return a path from which any depth can be reached, and any name. Only Windows needs another form."""
    if sys.platform != "win32" or str(path).startswith((_PREFIX, "\\\\.\\")):
        return path
    whole = os.path.abspath(path)  # noqa: PTH100 - `resolve` would follow links
    return Path(_SHARE_PREFIX + whole[2:] if whole.startswith("\\\\") else _PREFIX + whole)


def real_path(path: Path) -> Path:
    """Return the `extended` path with its links resolved, as far as its drive can: not every virtual one does."""
    try:
        return extended(Path(os.path.realpath(extended(path))))
    except OSError:
        return path if path.parent == path else real_path(extended(path).absolute().parent) / path.name


def without_prefix(text: object) -> str:
    """Return a path, or a message with paths in it, as a user would write them."""
    return str(text).replace(_SHARE_PREFIX, "\\\\").replace(_PREFIX, "") if sys.platform == "win32" else str(text)
