"""Checks of what users pass to the public functions."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

from semgz.base.errors import UsageError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def check_number(keyword: str, value: Any, *, high: float = math.inf, zero: bool = False) -> None:
    """Refuse a value that is not None or a number above 0 and below `high`. With `zero`, 0 passes too."""
    if value is not None and not (isinstance(value, Real) and (0 < float(value) < high or (zero and value == 0))):
        limits = ("0 or more" if zero else "above 0") + (f" and below {high:g}" if high < math.inf else "")
        raise UsageError(f"`{keyword}=` must be a number {limits}, not {value!r}")


def check_count(keyword: str, value: Any, *, low: int = 1, high: int | None = None) -> None:
    """Refuse a value that is not None or a whole number from `low` to `high`."""
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= (high or math.inf)):
        limits = f"from {low:,} up" if high is None else f"from {low:,} to {high:,}"
        raise UsageError(f"`{keyword}=` must be a whole number {limits}, not {value!r}")


def check_bits(bits: Any) -> None:
    check_count("bits", bits, high=64)


def refusing_unknown_options(verb: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Wrap a public function so that a misspelt keyword is a `UsageError`, which programs catch, not a `TypeError`."""
    known = list(inspect.signature(verb).parameters)

    @wraps(verb)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if unknown := [name for name in options if name not in known]:
            raise UsageError(f"there is no option {unknown[0]!r}; choose from {', '.join(known)}")
        return verb(*arguments, **options)

    return run
