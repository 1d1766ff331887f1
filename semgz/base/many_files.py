"""Working on thousands of files at once, though macOS lets a process have only 256 open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

MOST_OPEN = 32


@contextmanager
def open_many(paths: Sequence[Path], mode: str) -> Iterator[list[BinaryIO]]:
    """Open files in a binary mode, for one thread. Where there are many, only the last used are truly open."""
    with ExitStack() as stack:
        if len(paths) <= MOST_OPEN:
            yield [cast(BinaryIO, stack.enter_context(path.open(mode))) for path in paths]
            return
        in_use: list[_FileInTurn] = []
        try:
            yield [cast(BinaryIO, _FileInTurn(path, mode, in_use)) for path in paths]
            while in_use:
                in_use[0].close()
        finally:
            while in_use:
                with suppress(OSError):  # On a full disk closing fails too, and would hide the first error.
                    in_use[0].close()


class _FileInTurn:
    """A file that is closed when too many others are in use, and opens again where it was."""

    def __init__(self, path: Path, mode: str, in_use: list[_FileInTurn]) -> None:
        self.name, self._path, self._in_use = str(path), path, in_use
        self._file: IO[Any] | None = None
        self._position, self._mode = 0, "rb" if mode == "rb" else "r+b"
        path.open(mode).close()

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._opened(), attribute)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            self._in_use.remove(self)
            self._position = file.tell()
            file.close()

    def _opened(self) -> IO[Any]:
        if self._file is None:
            if len(self._in_use) >= MOST_OPEN:
                self._in_use[0].close()
            self._file = self._path.open(self._mode)
            self._file.seek(self._position)
            self._in_use.append(self)
        return self._file
