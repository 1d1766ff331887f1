"""Standard input and output, where `-` stands for a file."""

import errno
import re
import sys
from typing import Any, BinaryIO, cast

import semgz

PIPE = "-"
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0b\x0e-\x1f\x7f]|\xc2[\x80-\x9f]")
"""Control characters, with which a file could take over a terminal."""


def standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise semgz.UsageError("- reads a recording from a pipe, not from a terminal; pipe one in, or name a file")
    return sys.stdin.buffer


def standard_output(force: bool) -> BinaryIO:
    if sys.stdout is None:
        raise semgz.UsageError("standard output is closed; name a file with -o")
    return cast(BinaryIO, _Output(text_only=sys.stdout.isatty() and not force))


class _Output:
    def __init__(self, *, text_only: bool) -> None:
        self._text_only = text_only

    def write(self, data: bytes) -> int:
        if self._text_only and _NOT_TEXT.search(data):
            raise semgz.UsageError("binary data is not sent to a terminal; redirect it with >, or pass --force")
        return int(self._try(sys.stdout.buffer.write, data))

    def flush(self) -> None:
        self._try(sys.stdout.buffer.flush)

    def _try(self, step: Any, *arguments: bytes) -> Any:
        try:
            return step(*arguments)
        except OSError as error:
            if isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL:  # The latter is Windows' word for it.
                raise BrokenPipeError from error
            raise semgz.SemgzError(f"standard output: {error.strerror}; what it has is not complete") from error
