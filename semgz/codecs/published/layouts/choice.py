"""Settles which layout a request means: the one named, the default, or for `auto` the smallest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from semgz.base.errors import TargetError
from semgz.codecs import LAYOUTS
from semgz.codecs.contract import Coded, Request
from semgz.model.channels import Array

_DEFAULT = "square"
_CHOICE = "layout auto"
_ROUNDING_POWER = 1 / 12
"""Keeps the comparison finite for an exact result: no error is worth more than that of rounding to codes."""


def encode_with_layout(request: Request, encode_one: Callable[[str], Coded], signal: Array | None = None) -> Coded:
    """Call `encode_one` with the layout, or for `auto` with each layout once, remembering the best.

    Give `signal`, the codes being encoded, unless `encode_one` reaches the same error with every layout: sizes are
    then compared as if at one error.
    """
    if request.layout != "auto":
        return encode_one(request.layout or _DEFAULT)
    if _CHOICE in request.memo:
        return encode_one(request.memo[_CHOICE])
    trials = {}
    for layout in LAYOUTS:
        if layout == "auto":
            continue
        try:
            trials[layout] = encode_one(layout)
        except TargetError:
            if layout != "burst":
                raise
    request.memo[_CHOICE] = min(trials, key=lambda layout: _comparable_bits(trials[layout], signal))
    return trials[request.memo[_CHOICE]]


def _comparable_bits(coded: Coded, signal: Array | None) -> float:
    """The size, plus what the error would cost to remove: a bit a sample for each halving, less at low rates."""
    bits = 8 * (len(coded.bitstream) + len(coded.side.column_permutation))
    if signal is None:
        return bits
    power = float(np.mean(np.square(coded.decoded.ravel() - signal.ravel(), dtype=np.float64)))
    return bits + min(signal.size, bits) * math.log2(power + _ROUNDING_POWER) / 2
