"""Many scratch files within one, so that a record of thousands of signal files takes one file and little memory."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

_PAGE_BYTES = 64 << 10


class SharedScratch:
    """Gives out pages of one scratch file, as its users first write to them."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._end = 0

    def new_file(self) -> BinaryIO:
        return cast(BinaryIO, _PagedFile(self))

    def new_page(self) -> int:
        self._end += _PAGE_BYTES
        return self._end - _PAGE_BYTES


class _PagedFile:
    def __init__(self, shared: SharedScratch) -> None:
        self._shared = shared
        self._pages: dict[int, int] = {}
        self._position = self._size = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self._size if whence == io.SEEK_END else 0)
        return self._position

    def write(self, data: Any) -> int:
        size = sum(map(self._shared.file.write, self._by_page(data)))
        self._size = max(self._size, self._position)
        return size

    def readinto(self, target: Any) -> int:
        return sum(map(cast(Any, self._shared.file).readinto, self._by_page(target)))

    def _by_page(self, buffer: Any) -> Iterator[memoryview]:
        """Yield each part of a buffer that falls in one page, with the shared file at its place."""
        left = memoryview(buffer).cast("B")
        while left:
            page, within = divmod(self._position, _PAGE_BYTES)
            if page not in self._pages:
                self._pages[page] = self._shared.new_page()
            self._shared.file.seek(self._pages[page] + within)
            part, left = left[: _PAGE_BYTES - within], left[_PAGE_BYTES - within :]
            self._position += len(part)
            yield part
