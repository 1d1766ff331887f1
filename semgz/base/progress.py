"""The callback by which long work reports how far it is."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the work done and the work in all (0 where unknown), possibly from another thread."""


def no_progress(stage: str, done: int, total: int) -> None:
    """Ignore a report: the callback of a caller who gave none."""


def only_compiling(progress: Progress) -> Progress:
    """Return a callback for one of many small steps, which passes on nothing but that a kernel is being compiled."""
    return lambda stage, done, total: progress(stage, done, total) if stage == "compiling" else None
