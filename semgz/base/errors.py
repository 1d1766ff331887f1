"""Every failure that a user can cause.

A message is one line: the file, the place, the remedy. Errors and warnings name an option as a keyword in backticks,
such as `force=True`, `rate=` or `semgz.unpack(salvage=True)`, and the command rewrites those as its flags.
"""

import importlib
from types import ModuleType
from typing import Any

from semgz.base.public import public


@public
class SemgzError(Exception):
    """The base of every failure that a user can cause."""


@public
class UsageError(SemgzError, ValueError):
    """An argument is wrong, or two do not go together."""


@public
class SourceError(SemgzError):
    """A source file is missing, malformed, or past a limit."""


class NotARecordingError(SourceError):
    """A file is readable, but of no kind that holds a recording. Users know it only as a `SourceError`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceError, self.args


@public
class TargetError(SemgzError):
    """A PRD, size or error target cannot be met. The message says what can."""


@public
class ArchiveError(SemgzError):
    """An archive cannot be read. `code` is one of the issue codes in the spec."""

    def __init__(self, message: str, code: str = "malformed", place: str = "/") -> None:
        super().__init__(message)
        self.code = code
        self.place = place


class MalformedError(Exception):
    """Stored bytes break the spec. Raised by layers that do not know the file; the archive reader names it."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SemgzError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'in the semgz folder run: pip install ".[{extra}]"'
        ) from error
