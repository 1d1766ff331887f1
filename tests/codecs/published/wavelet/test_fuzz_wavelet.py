from dataclasses import replace

import numpy as np
import pytest

from semgz.codecs.contract import Request
from semgz.codecs.published.wavelet import RHT, WDAL
from tests.codecs.published.image.checks import outcome
from tests.signals import counts


@pytest.mark.parametrize("codec", [RHT, WDAL], ids=["rht", "wdal"])
def test_any_bytes_give_codes_or_malformed(codec):
    rng, codes = np.random.default_rng(0), counts(3000, dtype=np.int32).T
    coded = codec.encode(codes, Request(errors=np.array([10.0])))
    outcomes = set()
    for trial in range(300):
        stream = coded.bitstream[: rng.integers(30)] + rng.bytes(rng.integers(2000))
        side = coded.side if trial % 3 else replace(coded.side, bit_allocation=rng.bytes(rng.integers(20)))
        outcomes.add(outcome(codec, stream, side, codes.shape))
    assert outcomes == {"refused", "decoded"}
