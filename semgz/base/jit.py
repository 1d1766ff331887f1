"""The numba settings that every kernel shares.

Kernels must also run with `NUMBA_DISABLE_JIT=1`, where an int32 element stays an int32: widen with `int64(...)`
before arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from semgz.base.progress import Progress

_Function = TypeVar("_Function", bound=Callable[..., Any])

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Widens or truncates to 64 bits. Type checkers see a plain `int`, as a kernel does."""


def _compile(function: _Function, **options: Any) -> _Function:
    """Compile on first call, with our own cache where numba allows it, and otherwise with numba's."""
    options |= {"nogil": True, "error_model": "numpy"}
    with suppress(Exception):  # All that this step touches is private to numba, so any release may change it.
        from semgz.base.kernel_cache import attach_cache

        return attach_cache(numba.njit(no_cfunc_wrapper=True, **options)(function))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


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
    """Compile a function that Python calls. Its float arithmetic is IEEE, in the order written."""
    return _compile(function)


def search_kernel(function: _Function) -> _Function:
    """Compile a kernel whose float sums may be reordered. For an encoder's choices, never for a decoder."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inline(function: _Function) -> _Function:
    """Mark a small step of a kernel. It may not allocate or return arrays, which spares it all reference counting."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


def rarely(condition: Any) -> bool:
    """Return `condition`, and tell the compiler that it seldom holds, so that nothing waits for the test."""
    return bool(condition)


@intrinsic
def _expect_false(_: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = arguments[0].type
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
        return builder.call(expect, [arguments[0], bit(0)])

    return condition(condition), generate


@overload(rarely, strict=False, inline="always")
def _rarely_in_kernels(condition: Any) -> Callable[[Any], Any]:
    return lambda condition: _expect_false(condition)


def high_product(a: int, b: int) -> int:
    """Return the upper half of the 128-bit product of two integers, whose 64 bits are taken to have no sign."""
    return int(a) % 2**64 * (int(b) % 2**64) >> 64


@intrinsic
def _multiply_wide(_: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.int64(numba.int64, numba.int64), generate


@overload(high_product, strict=False, inline="always")
def _high_product_in_kernels(a: int, b: int) -> Callable[[int, int], int]:
    return lambda a, b: _multiply_wide(a, b)
