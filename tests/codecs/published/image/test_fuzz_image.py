import numpy as np

from semgz.codecs.contract import Request
from tests.codecs.published.image.checks import outcome
from tests.signals import counts


def test_a_damaged_stream_gives_codes_or_malformed_in_silence(codec, capfd):
    rng, codes = np.random.default_rng(0), counts(1500, dtype=np.int32).T
    coded = codec.encode(codes, Request(errors=np.array([20.0]), layout="eds"))
    outcomes = set()
    for trial in range(400):
        stream = bytearray(coded.bitstream)
        place = rng.integers(140 if trial % 2 else len(stream))  # Half of the damage falls on the headers.
        if trial % 5:
            stream[place] ^= 1 << rng.integers(8)
        else:
            stream[place : place + rng.integers(len(stream))] = rng.bytes(rng.integers(8))
        outcomes.add(outcome(codec, bytes(stream), coded.side, codes.shape))
    assert outcomes == {"refused", "decoded"}
    assert capfd.readouterr() == ("", "")
