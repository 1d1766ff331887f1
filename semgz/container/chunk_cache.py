"""The most recently used chunks of a folder archive, which many small members share."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")
_MOST_BYTES = 48 << 20


class ChunkCache:
    """Keeps decoded chunks up to a total size. It takes no lock while it decodes, so a fork cannot leave it locked."""

    def __init__(self) -> None:
        self._held: dict[Hashable, tuple[Any, int]] = {}
        self._trimming = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], _Value], size: Callable[[_Value], int]) -> _Value:
        """Return the value under `key`, loading it if it is not held."""
        found = self._held.pop(key, None)
        if found is None:
            value = load()
            found = value, size(value)
            self._make_room(found[1])
        self._held[key] = found  # The last in the dictionary is the last to go.
        return found[0]

    def _make_room(self, needed: int) -> None:
        if self._trimming.acquire(blocking=False):
            held = self._held.copy()
            excess = sum(size for _, size in held.values()) + needed - _MOST_BYTES
            for key, (_, size) in held.items():
                if excess > 0:
                    self._held.pop(key, None)
                    excess -= size
            self._trimming.release()
