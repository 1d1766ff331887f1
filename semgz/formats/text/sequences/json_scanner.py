"""JSON text to values and the gaps between them, and the lookup of steps that have been taken before."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, int64, kernel
from semgz.model.channels import Array

_SPACE, _SIGN, _QUOTE = 1, 2, 3
_CLASSES = np.zeros(256, np.uint8)
_CLASSES[list(b" \t\r\n\f\v\0")] = _SPACE
_CLASSES[list(b",:[]{}()")] = _SIGN
_CLASSES[list(b"\"'")] = _QUOTE
_LF, _CR, _COLON, _BACKSLASH = b"\n\r:\\"
_BOM = "\ufeff".encode()
_HASH_FACTOR, _HASH_MASK = 0x1F3D5, (1 << 45) - 1
_SLOTS = 1 << 16
_FREE = -1


def scan(data: bytes, final: bool) -> tuple[Array, Array, Array]:
    """Return each value's start and stop, and a hash of the gap before it. Keys are part of the gaps.

    Unless the text is `final`, the last value is left out, as it may be cut or be a key.
    """
    starts, stops, gaps = np.empty((3, len(data) // 2 + 1), np.int64)
    count = _scan(np.frombuffer(data, np.uint8), len(_BOM) * data.startswith(_BOM), _CLASSES, starts, stops, gaps)
    count = max(count - (not final), 0)
    return starts[:count], stops[:count], gaps[:count]


class StepTable:
    """Remembers the step that a gap makes from a node, in a hash table that `follow` reads."""

    def __init__(self) -> None:
        self._slots = np.full((_SLOTS, 4), _FREE, np.int64)
        """Node, gap, step and the next node."""
        self._used = 0

    def clear(self) -> None:
        self._slots[:, 0], self._used = _FREE, 0

    def follow(self, node: int, gaps: Array, first: int, steps: Array) -> tuple[int, int, int]:
        """Fill `steps` from `first` on, up to an unknown one. Return its place, its node, and a slot for `add`."""
        return _follow(self._slots, node, gaps, first, steps)

    def add(self, slot: int, node: int, gap: int, step: int, target: int) -> None:
        if 2 * self._used < _SLOTS:
            self._slots[slot] = node, gap, step, target
            self._used += 1


@inline
def _string_end(text: Array, start: int) -> int:
    """A string that is not closed ends with its line."""
    at = start + 1
    while at < len(text) and text[at] != _LF and text[at] != _CR:
        if text[at] == text[start]:
            return at + 1
        at += 2 if text[at] == _BACKSLASH else 1
    return min(at, len(text))


@kernel
def _scan(text: Array, at: int, classes: Array, starts: Array, stops: Array, gaps: Array) -> int:
    count, gap_start = 0, 0
    while at < len(text):
        start, kind = at, classes[text[at]]
        at += 1
        if kind in (_SPACE, _SIGN):
            continue
        if kind == _QUOTE:
            at = after = _string_end(text, start)
            while after < len(text) and classes[text[after]] == _SPACE:
                after += 1
            if after < len(text) and text[after] == _COLON:
                continue
        else:
            while at < len(text) and classes[text[at]] != _SPACE and classes[text[at]] != _SIGN:
                at += 1
        if start > gap_start or not count:  # No two values may touch.
            gap = 0
            for index in range(gap_start, start):
                gap = (gap * _HASH_FACTOR + int64(text[index]) + 1) & _HASH_MASK
            starts[count], stops[count], gaps[count] = start, at, gap
            count, gap_start = count + 1, at
    return count


@kernel
def _follow(slots: Array, node: int, gaps: Array, at: int, steps: Array) -> tuple[int, int, int]:
    while at < len(gaps):
        slot = (gaps[at] + (gaps[at] >> 19) + node * _HASH_FACTOR) % _SLOTS
        while slots[slot, 0] != node or slots[slot, 1] != gaps[at]:
            if slots[slot, 0] == _FREE:
                return at, node, slot
            slot = (slot + 1) % _SLOTS
        steps[at], node = slots[slot, 2], slots[slot, 3]
        at += 1
    return at, node, 0
