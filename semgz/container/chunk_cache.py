"""The most recently used chunks of a folder archive, which many small members share."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")
_MOST_BYTES, _BYTES_AFTER_TRIMMING = 48 << 20, 42 << 20
_ENTRY_BYTES = 2000
"""About what Python adds to a value, which counts where chunks are tiny."""


class ChunkCache:
    """Keeps decoded chunks up to a total size. It takes no lock, so a fork cannot leave one locked."""

    def __init__(self) -> None:
        self._held: dict[Hashable, tuple[Any, int]] = {}
        self._size = 0
        """Threads may put this a little off, so each trimming counts anew."""

    def get(self, key: Hashable, load: Callable[[], _Value], size: Callable[[_Value], int]) -> _Value:
        """Return the value under `key`, loading it if it is not held."""
        found = self._held.pop(key, None)
        if found is None:
            value = load()
            found = value, size(value) + _ENTRY_BYTES
            self._size += found[1]
            if self._size > _MOST_BYTES:
                self._make_room(found[1])
        self._held[key] = found  # The last in the dictionary is the last to go.
        return found[0]

    def clear(self) -> None:
        self._held.clear()
        self._size = 0

    def _make_room(self, needed: int) -> None:
        held = self._held.copy()
        total = sum(size for _, size in held.values()) + needed
        for key, (_, size) in held.items():
            if total > _BYTES_AFTER_TRIMMING:
                self._held.pop(key, None)
                total -= size
        self._size = total
