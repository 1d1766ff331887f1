"""The numba settings that every kernel shares.

Kernels must also run with `NUMBA_DISABLE_JIT=1`, where an int32 element stays an int32: widen with `int64(...)`
before arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from semgz._model import Progress

_Function = TypeVar("_Function", bound=Callable[..., Any])

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Widens or truncates to 64 bits. Type checkers see a plain `int`, as a kernel does."""


class _Cache(FunctionCache):
    """Numba's cache, with two changes. If its insides have moved, it works as it always did."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba first imports all that compiling needs, which takes longer than packing a small file."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:
            return super().load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba watches only a kernel's own file, but a kernel also holds steps from the files around it."""
        folder = Path(self._py_func.__code__.co_filename).parent
        return super()._index_key(sig, codegen), _last_change(folder), _last_change(Path(__file__).with_name("entropy"))


@cache
def _last_change(folder: Path) -> int:
    return max((path.stat().st_mtime_ns for path in folder.glob("*.py")), default=0)


def _compile(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
        compiled._cache = _Cache(function)
    return compiled


@contextmanager
def announce_compiling(progress: Progress) -> Iterator[None]:
    """Report the stage `compiling` whenever a kernel is not in numba's cache."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            progress("compiling", 0, 0)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def kernel(function: _Function) -> _Function:
    """A compiled function that Python calls. Its float arithmetic is IEEE, in the order written."""
    return _compile(function)


def search_kernel(function: _Function) -> _Function:
    """A kernel whose float sums may be reordered. For an encoder's choices only, never for what a decoder repeats."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inline(function: _Function) -> _Function:
    """A small step of a kernel. It may not allocate or return arrays, which spares it all reference counting."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
