"""Scratch files and folders, for work that is not ready to take a name."""

from __future__ import annotations

import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from semgz.base.errors import SemgzError
from semgz.base.files import PARTIAL_SUFFIX, describe_os_error, is_link, os_errors, partial_name, remove_file
from semgz.base.long_paths import extended, long_path

_MOST_IN_MEMORY = 8 << 20
_REMOVAL_TRIES = 3


def scratch_file(folder: Path | None = None) -> BinaryIO:
    """Return a nameless file, which stays in memory while it is small. A failed write names its folder.

    Give a `folder` near the output where there is one, since the system's temporary folder may itself be memory.
    """
    return cast(BinaryIO, _ScratchFile(folder))


class _ScratchFile(tempfile.SpooledTemporaryFile[bytes]):
    def __init__(self, folder: Path | None) -> None:
        # On Windows it has a name while it is open, which must show it to be a partial file.
        prefix, place = partial_name().removesuffix(PARTIAL_SUFFIX), None if folder is None else str(folder)
        super().__init__(_MOST_IN_MEMORY, prefix=prefix, suffix=PARTIAL_SUFFIX, dir=place)
        self._folder = folder

    def write(self, data: Any) -> int:
        return self._writing(super().write, data)

    def flush(self) -> None:
        self._writing(super().flush)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if offset > _MOST_IN_MEMORY:  # In memory, a write there would fill everything before it.
            self._writing(self.rollover)
        return self._writing(super().seek, offset, whence)  # Seeking writes what is buffered.

    def truncate(self, size: int | None = None) -> int:
        self._writing(self.rollover)  # In memory, it could only shrink.
        return self._writing(super().truncate, size)

    def close(self) -> None:
        with suppress(OSError):  # Closing tries a failed write again.
            super().close()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _writing(self, step: Callable[..., Any], *arguments: Any) -> int:
        """Run a step that may write. Its failure is no `OSError`, so that no caller blames it on a source."""
        try:
            return cast(int, step(*arguments))
        except OSError as error:
            folder = Path(self._folder or tempfile.gettempdir()).absolute()
            raise SemgzError(describe_os_error(error, f"{folder}: cannot write a scratch file there")) from error


def new_scratch_folder(parent: Path | None = None) -> Path:
    """Make a hidden folder in `parent`, or in the system's temporary folder. The caller discards it."""
    parent = parent or Path(tempfile.gettempdir())
    folder = long_path(parent / partial_name())
    with os_errors(parent):
        # On Windows, files that are moved out of a private folder stay private, even on a share.
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    return folder


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A new scratch folder that goes, with all it holds, when the block ends."""
    folder = new_scratch_folder(parent)
    try:
        yield folder
    finally:
        discard(folder)


def discard(path: Path) -> None:
    """Remove a partial file or folder, even if a worker is still adding to it."""
    for _ in range(_REMOVAL_TRIES):
        _remove_tree(extended(path))


def _remove_tree(path: Path) -> None:
    """Remove what can be removed, and follow no link. `shutil.rmtree` gives up where inode numbers keep changing."""
    with suppress(OSError):
        status = path.lstat()
        if is_link(status) or not stat.S_ISDIR(status.st_mode):
            remove_file(path)
            return
        for inner in list(path.iterdir()):
            _remove_tree(inner)
        path.rmdir()
