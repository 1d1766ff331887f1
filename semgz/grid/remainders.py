"""Where in its cell each sample lies, for values on no grid. Only a repeated sample makes that predictable."""

from __future__ import annotations

import numpy as np

from semgz.base.jit import kernel
from semgz.entropy import range_coder as rc
from semgz.model.channels import Array

_WIDEST_STEP = 1 << 24


def encode_remainders(remainders: Array, sizes: Array, codes: Array) -> bytes:
    """Each remainder is below its cell's size."""
    output = np.empty(11 * len(remainders) + 8, np.uint8)
    return output[: _encode(remainders, sizes, codes, output, _new_model(), rc.new_coder())].tobytes()


def decode_remainders(data: bytes, sizes: Array, codes: Array) -> Array:
    remainders = np.zeros(len(sizes), np.int64)
    _decode(np.frombuffer(data, np.uint8), sizes, codes, remainders, _new_model(), rc.new_coder())
    return remainders


def _new_model() -> Array:
    return np.full(1, rc.BIT_MODEL_START, np.int64)


@kernel
def _encode(remainders: Array, sizes: Array, codes: Array, output: Array, model: Array, coder: Array) -> int:
    for t in range(len(sizes)):
        remainder, size = remainders[t], sizes[t]
        if t > 0 and size > 1 and codes[t] == codes[t - 1]:
            repeated = 1 if remainder == remainders[t - 1] else 0
            rc.encode_bit(coder, output, model, 0, repeated)
            if repeated:
                continue
        while size > 1:
            part = size if size <= _WIDEST_STEP else 1 << 16
            rc.encode_uniform(coder, output, remainder % part, part)
            remainder, size = remainder >> 16, (size - 1) // part + 1
    return rc.finish_encoding(coder, output)


@kernel
def _decode(data: Array, sizes: Array, codes: Array, remainders: Array, model: Array, coder: Array) -> None:
    rc.start_decoding(coder, data)
    for t in range(len(sizes)):
        size, shift = sizes[t], 0
        if t > 0 and size > 1 and codes[t] == codes[t - 1] and rc.decode_bit(coder, data, model, 0):
            remainders[t] = remainders[t - 1]
            continue
        while size > 1:
            part = size if size <= _WIDEST_STEP else 1 << 16
            remainders[t] |= rc.decode_uniform(coder, data, part) << shift
            size, shift = (size - 1) // part + 1, shift + 16
