"""Scratch files whose failed writes name their folder, and so are never blamed on a source."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from semgz._files import os_errors, scratch_file


def scratch_errors(folder: Path | None) -> AbstractContextManager[None]:
    return os_errors(f"{Path(folder or tempfile.gettempdir()).absolute()}: cannot write a scratch file there")


class _RawScratch(io.FileIO):
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        with scratch_errors(folder), tempfile.TemporaryFile(dir=folder) as file:
            super().__init__(os.dup(file.fileno()), "r+")

    def write(self, data: Any) -> int:
        with scratch_errors(self._folder):
            return super().write(data)


def image_file(folder: Path | None) -> BinaryIO:
    """A nameless file. It is on disk, since a write far into one in memory would fill all the way there."""
    return io.BufferedRandom(_RawScratch(folder))


@contextmanager
def spool_file(folder: Path | None) -> Iterator[BinaryIO]:
    """In memory while it is small. Write and flush it under `scratch_errors`."""
    file = scratch_file(folder)
    try:
        yield file
    finally:
        with suppress(OSError):  # Closing tries a failed write again.
            file.close()
