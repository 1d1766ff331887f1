"""Pack surface-EMG recordings into small, checked, seekable HDF5 archives.

The names in `__all__` are the public interface. Every submodule is private, with or without an underscore.
"""

import importlib
from typing import TYPE_CHECKING, Any

from semgz._errors import ArchiveError, SemgzError, SourceError, TargetError, UsageError

if TYPE_CHECKING:
    from semgz._archive import Archive, open
    from semgz._compare import Trial, compare
    from semgz._info import Info, info
    from semgz._issues import Issue, Verdict
    from semgz._migration.migrate import Migration, migrate
    from semgz._model import Annotation, Channel
    from semgz._pack import pack, write
    from semgz._plotting.plot import plot
    from semgz._recording import Recording
    from semgz._sources import read
    from semgz._unpack import unpack
    from semgz._verify import verify

__version__ = "1.0.0"

__all__ = [
    "Annotation",
    "Archive",
    "ArchiveError",
    "Channel",
    "Info",
    "Issue",
    "Migration",
    "Recording",
    "SemgzError",
    "SourceError",
    "TargetError",
    "Trial",
    "UsageError",
    "Verdict",
    "compare",
    "info",
    "migrate",
    "open",
    "pack",
    "plot",
    "read",
    "unpack",
    "verify",
    "write",
]

# Each is imported on first use, so that `semgz --help` and `semgz info` do not wait for numba.
_HOMES = {
    "_archive": ("Archive", "open"),
    "_compare": ("Trial", "compare"),
    "_info": ("Info", "info"),
    "_issues": ("Issue", "Verdict"),
    "_migration.migrate": ("Migration", "migrate"),
    "_model": ("Annotation", "Channel"),
    "_pack": ("pack", "write"),
    "_plotting.plot": ("plot",),
    "_recording": ("Recording",),
    "_sources": ("read",),
    "_unpack": ("unpack",),
    "_verify": ("verify",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
