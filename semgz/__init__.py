"""Pack surface-EMG recordings into small, checked, seekable HDF5 archives.

The names in `__all__` are the public interface. Every submodule is private, with or without an underscore.
"""

from semgz._errors import ArchiveError, SemgzError, SourceError, TargetError, UsageError

__version__ = "1.0.0"

__all__ = ["ArchiveError", "SemgzError", "SourceError", "TargetError", "UsageError"]
