import contextlib

import numpy as np

from semgz.base.errors import MalformedError
from semgz.codecs.contract import Request
from semgz.codecs.predictive import PREDICTIVE
from tests.signals import counts


def test_the_start_of_a_damaged_block_has_its_shape_or_is_refused():
    rng, x = np.random.default_rng(0), counts(2200)[:, 0].astype(np.int32)
    codes = np.stack([x, np.arange(len(x)), x + rng.integers(-3, 3, len(x)), np.roll(x, 1)]).astype(np.int32)
    stream = PREDICTIVE.encode(codes, Request()).bitstream
    for _ in range(400):
        needed = int(rng.integers(1, 5)), int(rng.integers(1, len(x) + 1))
        assert np.array_equal(PREDICTIVE.decode_start(stream, codes.shape, needed), codes[: needed[0], : needed[1]])
        damaged = bytearray(stream)
        damaged[rng.integers(rng.choice([150, len(stream)]))] = rng.integers(256)  # Parameters lie in front.
        with contextlib.suppress(MalformedError):
            assert PREDICTIVE.decode_start(bytes(damaged), codes.shape, needed).shape == needed
