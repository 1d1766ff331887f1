"""Work over chunks in threads, in order and in bounded memory."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from semgz.base.arguments import check_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_BY_DEFAULT = 8
"""Each thread holds a chunk in memory, and more than this seldom outruns the reading."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    """Check a user's `threads`, and fill in the default."""
    check_count("threads", threads)
    return min(core_count(), _MOST_BY_DEFAULT) if threads is None else int(threads)


def ordered_map(function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """Like `map`, in threads. `items` is drawn in the caller's thread, only as far ahead as keeps the rest busy."""
    if threads == 1:
        yield from map(function, items)
        return
    pool, pending = ThreadPoolExecutor(threads), deque[Future[_Result]]()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
