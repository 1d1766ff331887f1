"""Numba's cache of compiled kernels, made quicker to start and aware of the files that a kernel inlines from.

This is the only module that uses numba's private interface. `jit.py` does without it if anything here raises.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Dispatcher = TypeVar("_Dispatcher")

_PACKAGE = Path(__file__).parents[1]
_SHARED_STEPS = ((_PACKAGE / "entropy", "*.py"), (_PACKAGE / "base", "lanes.py"))


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._folder = Path(function.__code__.co_filename).parent

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        """Load a kernel without first importing numba's compiler, which takes longer than packing a small file."""
        try:
            signature, target_context = arguments
            rtsys.initialize(target_context)
            return self._load_overload(signature, target_context)
        except Exception:
            return super().load_overload(*arguments, **options)

    def _index_key(self, *arguments: Any, **options: Any) -> Any:
        """Add the times of the files that a kernel may inline from. Numba watches only the kernel's own."""
        times = [_last_change(*files) for files in ((self._folder, "*.py"), *_SHARED_STEPS)]
        return super()._index_key(*arguments, **options), *times


def attach_cache(dispatcher: _Dispatcher) -> _Dispatcher:
    """Give a compiled function this cache in place of none. Raises if numba no longer keeps one where it did."""
    inside: Any = dispatcher
    if not (hasattr(inside, "_cache") and hasattr(FunctionCache, "_index_key")):
        raise AttributeError("numba's cache has changed")
    inside._cache = _Cache(inside.py_func)
    return dispatcher


@cache
def _last_change(folder: Path, pattern: str) -> int:
    return max((path.stat().st_mtime_ns for path in folder.glob(pattern)), default=0)
