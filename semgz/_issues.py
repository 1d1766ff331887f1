"""What verification finds."""

from __future__ import annotations

from dataclasses import dataclass

from semgz._errors import ArchiveError
from semgz._measures import Measures


@dataclass(frozen=True)
class Issue:
    code: str
    """One of the stable codes in `spec/container.md`."""
    place: str
    message: str

    @classmethod
    def _of(cls, error: ArchiveError) -> Issue:
        return cls(error.code, error.place, str(error))


@dataclass(frozen=True, kw_only=True)
class Verdict:
    path: str
    issues: tuple[Issue, ...] = ()
    measures: tuple[Measures, ...] = ()
    """For each channel, when an archive was verified against a source."""
    files: int = 1
    """How many files were checked."""

    @property
    def ok(self) -> bool:
        return not self.issues

    def __bool__(self) -> bool:
        return self.ok
