import numpy as np
import pytest

from semgz.base.errors import TargetError
from semgz.codecs.contract import Coded, Request, SideInfo
from semgz.codecs.published.layouts import encode_with_layout

SIGNAL = np.zeros(1000, np.int32)


def encoder(calls, **unusual):
    """Each layout takes 500 bytes at an error of 10, except as (bytes, permutation bytes, error) in `unusual`."""

    def encode_one(layout):
        calls.append(layout)
        if layout == "burst":
            raise TargetError("no bursts")
        size, permutation, error = unusual.get(layout, (500, 0, 10))
        side = SideInfo(layout=layout, column_permutation=bytes(permutation))
        return Coded(bitstream=bytes(size), decoded=SIGNAL[None] + error, side=side)

    return encode_one


def test_the_default_is_square():
    assert encode_with_layout(Request(), encoder([])).side.layout == "square"


def test_a_named_layout_that_cannot_apply_is_not_replaced():
    with pytest.raises(TargetError):
        encode_with_layout(Request(layout="burst"), encoder([]))


def test_auto_counts_the_permutation_and_searches_once():
    calls, request = [], Request(layout="auto")
    encode_one = encoder(calls, eds=(400, 90, 10), sbs=(480, 0, 10))
    assert [encode_with_layout(request, encode_one).side.layout for _ in range(2)] == ["sbs", "sbs"]
    assert calls == ["square", "fixed", "pds", "eds", "reds", "sbs", "burst", "sbs"]


def test_auto_compares_sizes_at_like_error():
    encode_one = encoder([], fixed=(450, 0, 20), pds=(550, 0, 5))  # Halving the error is worth 125 bytes.
    assert encode_with_layout(Request(layout="auto"), encode_one, SIGNAL).side.layout == "pds"
