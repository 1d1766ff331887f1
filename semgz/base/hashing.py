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
    digest = hashlib.sha256()
    for block in _read_named(file) if isinstance(file, Path) else _read_open(file):
        progress("reading", 0, 0)
        digest.update(block)
        if copy_to is not None:
            copy_to.write(block)
    return digest.hexdigest()


def _read_named(path: Path) -> Iterator[bytes]:
    with os_errors(path, SourceError), path.open("rb") as file:
        yield from _read_open(file)


def _read_open(file: BinaryIO) -> Iterable[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_BLOCK_BYTES), b"")
