"""What every codec in the registry must do."""

import numpy as np
import pytest

from semgz.base.limits import CODE_LIMIT
from semgz.codecs import CODECS
from semgz.codecs.contract import Request
from tests.archives import read, write
from tests.signals import counts, prd

# The MMP coders take a minute to compile.
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("mmp")) for name in CODECS]
pytestmark = pytest.mark.parametrize("name", NAMES)

BLOCKS = {
    "emg": counts(1500, 3, coupling=1.0, dtype=np.int32).T,
    "one sample": np.array([[5], [-3]], np.int32),
    "three samples": np.array([[1, 900, -40]], np.int32),
    "constant": np.full((2, 300), -7, np.int32),
    "offset": counts(700, dtype=np.int32).T + 60_000_000,
    "extremes": np.random.default_rng(0).choice([-CODE_LIMIT, 0, CODE_LIMIT], (2, 200)).astype(np.int32),
}


def encode(name, block, error=10.0):
    entry = CODECS[name]
    codes = np.ascontiguousarray(block[: entry.max_channels])
    errors = None if entry.lossless else np.full(len(codes), error)
    return codes, entry.load().encode(codes.copy(), Request(errors=errors, rate=2000.0))


@pytest.mark.parametrize("block", BLOCKS)
def test_the_decoder_gives_what_the_encoder_promised(name, block):
    codes, coded = encode(name, BLOCKS[block])
    decoded = CODECS[name].load().decode(coded.bitstream, coded.side, codes.shape)
    assert (decoded.dtype, decoded.shape) == (np.int32, codes.shape)
    assert np.array_equal(decoded, codes if CODECS[name].lossless else coded.decoded)
    assert isinstance(CODECS[name].load().explain(coded.side, codes.shape), dict)


def test_the_same_block_gives_the_same_bytes(name):
    first, second = (encode(name, BLOCKS["emg"])[1] for _ in range(2))
    assert (first.bitstream, first.side) == (second.bitstream, second.side)


def test_a_prd_is_met_closely_by_the_codec_that_was_named(name, tmp_path):
    x = counts(3000)
    report = write(tmp_path / "a.semgz", x, codec=name, prd=10)
    assert 9.3 < prd(x, read(tmp_path / "a.semgz"))[0] <= 10
    assert (report.codecs, report.residual_bytes) == ((name,), 0)


def test_a_largest_error_is_met(name, tmp_path):
    x = counts(2000, amplitude=3000)
    report = write(tmp_path / "a.semgz", x, codec=name, max_error=1)
    assert np.abs(x.astype(int) - read(tmp_path / "a.semgz")).max() == report.channels[0].max_error <= 1
    assert report.codecs == (name,)


def test_a_size_is_met(name, tmp_path):
    report = write(tmp_path / "a.semgz", counts(8000), codec=name, cf=70)
    assert 0.97 * 4800 <= (tmp_path / "a.semgz").stat().st_size == report.archive_bytes <= 4800
