"""Locks that the system frees when their holder dies."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semgz.base.errors import SemgzError
from semgz.base.files import os_errors

LOCK_NAME = ".semgz-lock"


def try_lock(descriptor: int) -> bool | None:
    """Lock a file until it is closed. False if it is locked already, and None where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None
    return True


@contextmanager
def only_writer(folder: Path) -> Iterator[None]:
    """Keep other migrations out of a folder. Without locks, the lock file's presence does that."""
    path = folder / LOCK_NAME
    with os_errors(folder):
        while (descriptor := _take(path)) is None:
            pass
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
        if sys.platform == "win32":  # It removes no file that is open.
            path.unlink(missing_ok=True)


def _take(path: Path) -> int | None:
    """None if the last holder removed the file meanwhile."""
    flags = os.O_RDWR | getattr(os, "O_NOFOLLOW", 0)
    try:
        descriptor, created = os.open(path, flags | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        try:
            descriptor, created = os.open(path, flags), False
        except FileNotFoundError:
            return None
    locked = try_lock(descriptor)
    if locked is False or (locked is None and not created):
        os.close(descriptor)
        remedy = "wait for it to end" + (f", or delete {path.name} if none is running" if locked is None else "")
        raise SemgzError(f"{path.parent}: another migration is writing here; {remedy}")
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None
