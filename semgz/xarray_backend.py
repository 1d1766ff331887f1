"""The `semgz` engine of xarray. Every program that opens a dataset imports this module, so it loads nothing more."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from xarray import Dataset
from xarray.backends import BackendEntrypoint, CachingFileManager, DummyFileManager, FileManager


class SemgzBackend(BackendEntrypoint):
    description = "Open semgz archives of surface EMG lazily"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        threads: int | None = None,
        member: str | None = None,
    ) -> Dataset:
        from semgz.bridges.xarray_dataset import lazy_dataset

        manager: FileManager[Any]
        if isinstance(filename_or_obj, str | os.PathLike):  # It pickles for dask's workers, and reopens the file.
            manager = CachingFileManager(
                _open, Path(filename_or_obj).expanduser().absolute(), threads, member, mode="r"
            )
        else:
            manager = DummyFileManager(_open(filename_or_obj, threads, member), close=lambda: None)
        return lazy_dataset(manager, drop_variables or ())

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        name = filename_or_obj if is_path else getattr(filename_or_obj, "name", getattr(filename_or_obj, "path", ""))
        return str(name).lower().endswith(".semgz")


def _open(archive: Any, threads: int | None, member: str | None, mode: str = "r") -> Any:
    """Open an archive for a file manager, which passes a mode that can only be reading."""
    from semgz.reading.archive import Archive

    return Archive(archive, threads, member)
