"""SHA-256 digests of files, in hexadecimal."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from semgz.base.errors import SourceError
from semgz.base.files import os_errors
from semgz.base.progress import Progress, no_progress

_BLOCK_BYTES = 1 << 20


def sha256(file: Path | BinaryIO, progress: Progress = no_progress, *, copy_to: BinaryIO | None = None) -> str:
    """Return the digest of a whole file, named or open. With `copy_to`, also write there all that is read."""

    def blocks() -> Iterator[bytes]:
        for block in read_blocks(file):
            progress("reading", 0, 0)
            if copy_to is not None:
                copy_to.write(block)
            yield block

    return sha256_of_parts(blocks())


def sha256_of_parts(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def read_blocks(file: Path | BinaryIO) -> Iterable[bytes]:
    """Return a whole file's bytes, a block at a time."""
    return _read_named(file) if isinstance(file, Path) else _read_open(file)


def _read_named(path: Path) -> Iterator[bytes]:
    with os_errors(path, SourceError), path.open("rb") as file:
        yield from _read_open(file)


def _read_open(file: BinaryIO) -> Iterable[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_BLOCK_BYTES), b"")
