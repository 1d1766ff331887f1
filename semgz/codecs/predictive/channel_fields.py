"""Where each channel's mean, mode and stream lie in a block. A kernel finds them, since a block may have many."""

from __future__ import annotations

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.jit import inline, int64, kernel
from semgz.base.limits import CODE_LIMIT
from semgz.model.channels import Array

_INVALID = 1 << 62
_LONGEST_FIELD = 10


def find_channel_fields(data: bytes, channels: int, last_mode: int) -> Array:
    """Return 4 x channels: the mean, the mode, and where in `data` the stream begins and ends. Mode 0 has none."""
    fields = np.empty((4, channels), np.int64)
    if not _find(np.frombuffer(data, np.uint8), last_mode, fields):
        raise MalformedError("a channel's mean, mode or stream is missing or out of range")
    return fields


@inline
def _unsigned(data: Array, at: int) -> tuple[int, int]:
    """Return what `FieldReader.unsigned` reads, or `_INVALID` if that fails or is huge; and where the next field is."""
    value = 0
    for index in range(min(_LONGEST_FIELD, len(data) - at)):
        byte = int64(data[at + index])
        if byte & 127:
            value |= (byte & 127) << (7 * index) if index < 8 else _INVALID
        if byte < 128:
            return value, at + index + 1
    return _INVALID, at


@kernel
def _find(data: Array, last_mode: int, fields: Array) -> bool:
    at = int64(0)
    for channel in range(fields.shape[1]):
        folded, at = _unsigned(data, at)
        mode, at = _unsigned(data, at)
        size, at = _unsigned(data, at) if mode else (0, at)
        if folded >= 4 * CODE_LIMIT or mode > last_mode or size > len(data) - at:
            return False
        fields[0, channel], fields[1, channel] = (folded >> 1) ^ -(folded & 1), mode
        fields[2, channel], fields[3, channel] = at, at + size
        at += size
    return True
