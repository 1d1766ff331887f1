"""The `semgz` engine of xarray. Every program that opens a dataset imports this module, so it loads nothing more."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from xarray import Dataset
from xarray.backends import BackendEntrypoint


class SemgzBackend(BackendEntrypoint):
    description = "Open semgz archives of surface EMG lazily"

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, threads: int | None = None
    ) -> Dataset:
        from semgz._embedding.datasets import open_dataset

        return open_dataset(filename_or_obj, drop_variables or (), threads)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        name = filename_or_obj if is_path else getattr(filename_or_obj, "name", getattr(filename_or_obj, "path", ""))
        return str(name).lower().endswith(".semgz")
