"""Expanding `*` and `?` in the files that a command reads, since Windows' shells leave that to each program.

Typer would do it in every argument, so also in a pattern meant for `--member`, and would read `trial[1].csv` as one.
"""

import glob
import inspect
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import semgz


def expanding_wildcards(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that patterns are expanded in its first argument, which names what it reads."""
    first = next(iter(inspect.signature(command).parameters))

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(**arguments | {first: _expand(arguments[first])})

    return run


def _expand(given: Any) -> Any:
    """Return a path, or a list of them, with each pattern replaced by what it matches."""
    if isinstance(given, list):
        return [path for each in given for path in _matches(each)]
    first, *others = _matches(given)
    if others:
        raise semgz.UsageError(f"{given}: matches {len(others) + 1:,} files, and this command takes one; name it")
    return first


def _matches(path: Path | str) -> list[Path | str]:
    drive, rest = os.path.splitdrive(path)  # A long path on Windows has a `?` in its drive.
    if not any(sign in rest for sign in "*?") or os.path.lexists(path):
        return [path]
    pattern = drive + rest.replace("[", "[[]")
    if found := sorted(glob.glob(pattern, recursive=True)):  # noqa: PTH207 - `Path.glob` takes no absolute pattern
        return list(map(type(path), found))
    raise semgz.SourceError(f"{path}: matches no file; check the path")
