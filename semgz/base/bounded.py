"""An output with a size limit, so that a wrong skeleton cannot fill the disk."""

from __future__ import annotations

from typing import Any, BinaryIO, cast

from semgz.base.errors import MalformedError

_GROWTH_LIMIT = 64
"""How many times its source's size a restored file may be: lossy numbers can be longer, and streams deflate worse."""
_GROWTH_ALLOWANCE = 1 << 20


def bounded_output(output: BinaryIO, source_size: int) -> BinaryIO:
    """Return `output` in a form that takes `seek` and `write`, and refuses a file far larger than its source."""
    return cast(BinaryIO, _Bounded(output, _GROWTH_LIMIT * source_size + _GROWTH_ALLOWANCE))


class _Bounded:
    def __init__(self, output: BinaryIO, limit: int) -> None:
        self._output, self._limit, self._position, self._written = output, limit, 0, 0

    def seek(self, offset: int) -> int:
        self._position = offset
        self._check()
        return self._output.seek(offset)

    def write(self, data: Any) -> int:
        size = memoryview(data).nbytes
        self._position, self._written = self._position + size, self._written + size
        self._check()
        return self._output.write(data)

    def _check(self) -> None:
        if not 0 <= self._position <= self._limit or self._written > self._limit:
            raise MalformedError("it gives a file far larger than its source")
