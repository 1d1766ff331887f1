"""Reed-Solomon erasure coding over GF(256), with a Cauchy matrix.

Sum `j` of some rows of bytes is `Σ weight(j, i) * row[i]`, where `weight(j, i) = 1 / ((255 - j) ^ i)`. Adding is XOR.
Every square part of such a matrix has an inverse, so any `n` sums bring back any `n` lost rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from semgz.base.jit import kernel
from semgz.model.channels import Array

_POLYNOMIAL = 0x11D
_LANE = 8
"""One 64-bit lookup gives a byte's products for this many sums."""
_TILE = 2048
"""Columns whose sums stay in the fastest cache while every row is added."""


def _product_table() -> Array:
    products, doubled = np.zeros((256, 256), np.int64), np.arange(256)
    for bit in range(8):
        products ^= np.outer(np.arange(256) >> bit & 1, doubled)
        doubled = (doubled << 1) ^ (doubled >> 7) * _POLYNOMIAL
    return products.astype(np.uint8)


_PRODUCTS = _product_table()
_INVERSES = (_PRODUCTS == 1).argmax(axis=1).astype(np.uint8)


def weighted_sums(rows: Array, numbers: Sequence[int]) -> Array:
    """Return the sums with the given numbers, of rows x columns bytes."""
    return _multiply(_weights(numbers, range(len(rows))), rows)


def recover(rows: Array, lost: Sequence[int], sums: Array, numbers: Sequence[int]) -> Array:
    """Return the `lost` rows as they were, from the other rows and as many sums, whose numbers are given."""
    differences = sums ^ weighted_sums(rows, numbers)
    return rows[list(lost)] ^ _multiply(_invert(_weights(numbers, lost)), differences)


def _weights(numbers: Sequence[int], rows: Sequence[int]) -> Array:
    return _INVERSES[(255 - np.array(numbers))[:, None] ^ np.array(rows)]


def _invert(matrix: Array) -> Array:
    """Invert by Gauss-Jordan elimination. A Cauchy matrix has no zero pivot."""
    size = len(matrix)
    work = np.hstack([matrix, np.eye(size, dtype=np.uint8)])
    for place in range(size):
        pivot_row = _PRODUCTS[_INVERSES[work[place, place]], work[place]]
        work ^= _PRODUCTS[work[:, place, None], pivot_row]
        work[place] = pivot_row
    return work[:, size:]


def _multiply(matrix: Array, rows: Array) -> Array:
    """Return the matrix product in the field."""
    lanes, width = -(-len(matrix) // _LANE), rows.shape[1]
    padded = np.zeros((lanes * _LANE, len(rows)), np.uint8)
    padded[: len(matrix)] = matrix
    products = _PRODUCTS[padded].reshape(lanes, _LANE, len(rows), 256).transpose(0, 2, 3, 1)
    sums = np.zeros((lanes, width), np.uint64)
    _add_products(sums, products.copy().view(np.uint64).reshape(lanes, len(rows), 256), np.ascontiguousarray(rows))
    return sums.view(np.uint8).reshape(lanes, width, _LANE).transpose(0, 2, 1).reshape(-1, width)[: len(matrix)]


@kernel
def _add_products(sums: Array, products: Array, rows: Array) -> None:
    """sums[lane, x] ^= products[lane, i, rows[i, x]], for every lane, row `i` and column `x`."""
    for start in range(0, rows.shape[1], _TILE):
        for lane in range(len(sums)):
            tile = sums[lane, start : start + _TILE]
            for i in range(len(rows)):
                table, row = products[lane, i], rows[i, start : start + _TILE]
                for x in range(len(tile)):
                    tile[x] ^= table[row[x]]
