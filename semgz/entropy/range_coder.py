"""An arithmetic coder with a 48-bit range, for use inside kernels.

A symbol owns `[start, start + size)` of `total` counts, with `total <= 2**32`. The encoder narrows an interval to the
symbol's share and sends the bytes that have settled; a carry runs back through the bytes already sent. The decoder
reads zeros past the end of its input, so trailing zeros are dropped and no input makes it leave its array.

A coder is an int64 array from `new_coder`, used with a uint8 array: the output, or the input.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline
from semgz.model.channels import Array

_LOW, _RANGE, _POSITION = 0, 1, 2  # When decoding, _LOW is the input's distance above the interval's low end.
_TOP = 1 << 48
_BOTTOM = 1 << 40

BIT_MODEL_START = 1 << 23
"""A bit model is one int64: P(0) in 1/65536 times 256, plus how many bits it has seen."""
_SLOWEST_RATE = 127
_RECIPROCALS = (1 << 32) // np.arange(2, _SLOWEST_RATE + 3, dtype=np.int64) + 1
"""`x * _RECIPROCALS[seen] >> 32` is exactly `x // (seen + 2)` for `x <= 65536`, and far quicker."""


def new_coder() -> Array:
    coder = np.empty(3, np.int64)
    coder[_LOW], coder[_RANGE], coder[_POSITION] = 0, _TOP, 0
    return coder


@inline
def _send_byte(coder: Array, output: Array) -> None:
    position = coder[_POSITION]
    if position < len(output):
        if coder[_LOW] >= _TOP:
            back = position - 1
            while output[back] == 255:
                output[back] = 0
                back -= 1
            output[back] += 1
        output[position] = (coder[_LOW] >> 40) & 255
    coder[_LOW] = (coder[_LOW] & (_BOTTOM - 1)) << 8
    coder[_POSITION] = position + 1


@inline
def encode_symbol(coder: Array, output: Array, start: int, size: int, total: int) -> None:
    unit = coder[_RANGE] // total
    coder[_LOW] += unit * start
    coder[_RANGE] = unit * size
    while coder[_RANGE] < _BOTTOM:
        _send_byte(coder, output)
        coder[_RANGE] <<= 8


@inline
def finish_encoding(coder: Array, output: Array) -> int:
    """The number of bytes to keep. More than `len(output)` means that the output was too small."""
    coder[_LOW] = (coder[_LOW] + _BOTTOM - 1) & -_BOTTOM
    _send_byte(coder, output)
    size = coder[_POSITION]
    while 0 < size <= len(output) and output[size - 1] == 0:
        size -= 1
    return size


@inline
def _take_byte(coder: Array, data: Array) -> None:
    position = coder[_POSITION]
    coder[_LOW] = (coder[_LOW] << 8) + (np.int64(data[position]) if position < len(data) else 0)
    coder[_POSITION] = position + 1


@inline
def start_decoding(coder: Array, data: Array) -> None:
    for _ in range(6):
        _take_byte(coder, data)


@inline
def peek_count(coder: Array, total: int) -> int:
    """A count inside the next symbol's share. Follow it with `decode_symbol`."""
    return min(coder[_LOW] // (coder[_RANGE] // total), total - 1)


@inline
def decode_symbol(coder: Array, data: Array, start: int, size: int, total: int) -> None:
    unit = coder[_RANGE] // total
    coder[_RANGE] = unit * size
    coder[_LOW] = min(coder[_LOW] - unit * start, coder[_RANGE] - 1)  # Only a wrong input needs the cap.
    while coder[_RANGE] < _BOTTOM:
        _take_byte(coder, data)
        coder[_RANGE] <<= 8


@inline
def encode_uniform(coder: Array, output: Array, value: int, total: int) -> None:
    encode_symbol(coder, output, value, 1, total)


@inline
def decode_uniform(coder: Array, data: Array, total: int) -> int:
    value = peek_count(coder, total)
    decode_symbol(coder, data, value, 1, total)
    return value


@inline
def _learn_bit(models: Array, index: int, bit: int) -> None:
    """Move P(0) towards the bit by 1/(seen + 2): counting at first, forgetting later."""
    zero, seen = models[index] >> 8, models[index] & 255
    move = ((zero if bit else 65536 - zero) * _RECIPROCALS[seen]) >> 32
    models[index] = ((zero - move if bit else zero + move) << 8) + min(seen + 1, _SLOWEST_RATE)


@inline
def encode_bit(coder: Array, output: Array, models: Array, index: int, bit: int) -> None:
    """`models` is an int64 array that starts filled with `BIT_MODEL_START`."""
    zero = models[index] >> 8
    encode_symbol(coder, output, zero if bit else 0, 65536 - zero if bit else zero, 65536)
    _learn_bit(models, index, bit)


@inline
def decode_bit(coder: Array, data: Array, models: Array, index: int) -> int:
    zero = models[index] >> 8
    bit = 1 if coder[_LOW] >= (coder[_RANGE] >> 16) * zero else 0
    decode_symbol(coder, data, zero if bit else 0, 65536 - zero if bit else zero, 65536)
    _learn_bit(models, index, bit)
    return bit
