"""An arithmetic code for permutations, within two bytes of log2(n!) bits.

A pool starts as 0..n-1. Step i sends where, among the n - i places from i on, the next element lies, with all places
equally likely, and swaps that element into place i. Any bytes decode to some permutation.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import kernel
from semgz.entropy import range_coder as rc
from semgz.model.channels import Array


def encode_permutation(order: Array) -> bytes:
    output = np.empty(4 * len(order) + 8, np.uint8)
    pool, places = np.arange(len(order), dtype=np.int64), np.arange(len(order), dtype=np.int64)
    return output[: _encode(order.astype(np.int64), pool, places, output, rc.new_coder())].tobytes()


def decode_permutation(data: bytes, count: int) -> Array:
    pool = np.arange(count, dtype=np.int64)
    _decode(np.frombuffer(data, np.uint8), pool, rc.new_coder())
    return pool


@kernel
def _encode(order: Array, pool: Array, places: Array, output: Array, coder: Array) -> int:
    for step in range(len(order)):
        place, displaced = places[order[step]], pool[step]
        rc.encode_uniform(coder, output, place - step, len(order) - step)
        pool[place], places[displaced] = displaced, place
    return rc.finish_encoding(coder, output)


@kernel
def _decode(data: Array, pool: Array, coder: Array) -> None:
    rc.start_decoding(coder, data)
    for step in range(len(pool)):
        place = step + rc.decode_uniform(coder, data, len(pool) - step)
        pool[step], pool[place] = pool[place], pool[step]
