"""Any bytes give a block of the right shape, or `MalformedError`."""

from dataclasses import replace

import numpy as np
import pytest

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Request
from semgz.codecs.published.mmp import MMP1D, MMP2D
from semgz.entropy.fields import FieldWriter
from tests.signals import counts

pytestmark = pytest.mark.parametrize("codec", [MMP1D, MMP2D], ids=["mmp1d", "mmp2d"])
CODES = counts(700, period=300, dtype=np.int32).T
TRIALS = 120


def encoded(codec):
    return codec.encode(CODES, Request(errors=np.array([20.0])))


def header(*values):
    writer = FieldWriter()
    writer.unsigned(*values)
    return writer.getvalue()


def damaged(bitstream, rng):
    data = np.frombuffer(bitstream, np.uint8).copy()
    data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
    extreme = header(rng.choice([1, 256, 1 << 35]), *rng.choice([0, 1, 4095], 2), rng.choice([0, 80]))
    return [
        data.tobytes(),
        bitstream[: rng.integers(len(bitstream))],
        extreme + rng.bytes(900),
        extreme + bytes([rng.choice([0, 128, 255])]) * 900,
    ][rng.integers(4)]


def test_damaged_bitstreams_stay_in_bounds(codec):
    coded, rng, decodable = encoded(codec), np.random.default_rng(0), 0
    for _ in range(TRIALS):
        try:
            decoded = codec.decode(damaged(coded.bitstream, rng), coded.side, CODES.shape)
        except MalformedError:
            continue
        decodable += 1
        assert (decoded.shape, decoded.dtype) == (CODES.shape, np.int32)
        assert np.abs(decoded).max() <= CODE_LIMIT
    assert decodable > TRIALS / 2


@pytest.mark.parametrize("fields", [(), (0, 1, 1, 20), (1 << 36, 1, 1, 20), (256, 4096, 1, 20), (256, 1, 4096, 20)])
def test_a_header_out_of_range_is_malformed(codec, fields):
    with pytest.raises(MalformedError):
        codec.decode(header(*fields), encoded(codec).side, CODES.shape)


def test_a_wrong_offset_or_shape_is_malformed(codec):
    coded = encoded(codec)
    with pytest.raises(MalformedError):
        codec.decode(coded.bitstream, replace(coded.side, dc_offset=1 << 70), CODES.shape)
    with pytest.raises(MalformedError):
        codec.decode(coded.bitstream, coded.side, (2, CODES.shape[1]))
