"""The bytes that a parser looks at, and the files that hold them."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, cast

import numpy as np

from semgz.base.errors import NotARecordingError, SourceError
from semgz.base.files import describe_os_error
from semgz.base.scratch import scratch_file
from semgz.model.channels import Array

BLOCK_BYTES = 4 << 20
EXPANSION_ALLOWANCE = 256 << 20
EXPANSION_RATIO = 100
"""A file may decompress to the allowance plus this many times its size. Recordings shrink far less."""
_WORTH_A_SEEK = 16 << 10
_MAX_WARNINGS = 20


class Carrier:
    """Bytes at any offset, by plain reads: a memory map would count the whole file as resident."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self.file = file
        self.path = path
        self.size = file.seek(0, io.SEEK_END)

    def read(self, start: int, size: int) -> bytes:
        if start < 0 or size < 0 or start + size > self.size:
            raise SourceError(f"{self.path}: ends before its data at byte {start:,} does; copy or export it again")
        return self.records(start, 1, size, 0, size).tobytes()

    def blocks(self, start: int, end: int, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        for position in range(start, end, size):
            yield self.read(position, min(size, end - position))

    def crc32(self, start: int, end: int) -> int:
        crc = 0
        for block in self.blocks(start, end):
            crc = zlib.crc32(block, crc)
        return crc

    def records(self, start: int, count: int, record_size: int, low: int, high: int) -> Array:
        """Records as rows of bytes, of which at least columns `low:high` are filled."""
        block = np.empty((count, record_size), np.uint8)
        if record_size - (high - low) < _WORTH_A_SEEK:
            self._fill(start, block.reshape(-1))
        else:
            for row in range(count):
                self._fill(start + row * record_size + low, block[row, low:high])
        return block

    def append(self, data: bytes) -> None:
        self.write(self.size, data)

    def write(self, start: int, data: bytes) -> None:
        self.file.seek(start)
        self.size = max(self.size, start + self.file.write(data))

    def _fill(self, start: int, target: Array) -> None:
        try:
            self.file.seek(start)
            filled = cast(Any, self.file).readinto(target)
        except OSError as error:
            raise SourceError(describe_os_error(error, self.path)) from error
        if filled != len(target):
            raise SourceError(f"{self.path}: shrank while it was read; try again when nothing is writing to it")


def rebuilt_carrier(file: BinaryIO) -> Carrier:
    return Carrier(file, Path("the scratch file"))


class Workspace(ExitStack):
    """What one parser has open, and its way to refuse the file. The source that it makes closes it."""

    def __init__(self, path: Path, scratch: Path | None) -> None:
        super().__init__()
        self.path = path
        self.warnings: list[str] = []
        self._scratch = scratch
        self._expanded = 0

    def open(self, path: Path) -> Carrier:
        return Carrier(self.enter_context(path.open("rb")), path)

    def scratch(self) -> Carrier:
        return Carrier(self.enter_context(scratch_file(self._scratch)), self.path)

    def expand(self, size: int, file: Carrier) -> None:
        """Account for `size` more bytes that come of decompressing `file`."""
        self._expanded += size
        if self._expanded > EXPANSION_ALLOWANCE + EXPANSION_RATIO * file.size:
            self.refuse(
                f"expands to more than {EXPANSION_RATIO} times its size, as a decompression bomb does",
                "if it is a recording, save it without compression",
            )

    def warn(self, message: str) -> None:
        if len(self.warnings) < _MAX_WARNINGS:
            self.warnings.append(message)

    def refuse(self, fault: str, remedy: str = "copy or export it again") -> NoReturn:
        raise SourceError(f"{self.path}: {fault}; {remedy}")

    def no_recording(self, reason: str, remedy: str = "keep it as it is") -> NoReturn:
        raise NotARecordingError(f"{self.path}: {reason}, so there is no recording to pack; {remedy}")
