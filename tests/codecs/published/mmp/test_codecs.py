"""Both coders from end to end: what they decode to, and how they follow the error asked for."""

import numpy as np
import pytest

from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Request
from semgz.codecs.published.mmp import MMP1D, MMP2D
from tests.signals import counts

pytestmark = pytest.mark.parametrize("codec", [MMP1D, MMP2D], ids=["mmp1d", "mmp2d"])


def round_trip(codec, signal, error, layout=None):
    """The coded block and its RMS error."""
    codes = np.array(signal, np.int32).reshape(1, -1)
    coded = codec.encode(codes, Request(errors=np.array([float(error)]), layout=layout, rate=2000.0))
    decoded = codec.decode(coded.bitstream, coded.side, codes.shape)
    assert decoded.dtype == np.int32
    assert np.array_equal(decoded, coded.decoded)
    return coded, np.sqrt(np.mean(np.square(decoded - codes, dtype=float)))


@pytest.mark.parametrize("prd", [2, 10, 40])
def test_the_error_lands_near_the_one_asked_for(codec, prd):
    signal = counts(8000, period=0)
    error = signal.std() * prd / 100
    coded, reached = round_trip(codec, signal, error)
    assert reached == pytest.approx(error, rel=0.02)
    assert not coded.exhausted


def test_emg_at_prd_10_takes_fewer_bits_than_an_entropy_coded_scalar_quantiser(codec):
    signal = counts(20_000, period=0)
    coded, _ = round_trip(codec, signal, signal.std() / 10)
    assert 8 * len(coded.bitstream) / signal.size < np.log2(10) + 0.25


def test_depth_and_offset_do_not_change_the_size(codec):
    signal = counts(6000, dtype=np.int32)
    plain, _ = round_trip(codec, signal, 25)
    deep, reached = round_trip(codec, 4096 * signal + 30_000_000, 4096 * 25)
    assert len(deep.bitstream) == pytest.approx(len(plain.bitstream), rel=0.06)
    assert reached == pytest.approx(4096 * 25, rel=0.05)


def test_an_error_well_under_one_code_is_still_followed(codec):
    _, reached = round_trip(codec, counts(6000, amplitude=10, period=0), 0.2)
    assert reached == pytest.approx(0.2, rel=0.1)


def test_no_error_is_exact_where_the_depth_allows(codec):
    coded, reached = round_trip(codec, counts(1000, amplitude=100), 0)
    assert (reached, coded.exhausted) == (0, False)


def test_an_error_beyond_the_working_depth_is_reported(codec):
    signal = np.random.default_rng(0).choice([-CODE_LIMIT, CODE_LIMIT, 12_345, -7_654_321], 300)
    coded, reached = round_trip(codec, signal, 1)
    assert coded.exhausted
    assert reached < CODE_LIMIT / 1000


@pytest.mark.parametrize("n_samples", [1, 2, 63, 65, 257])
def test_short_blocks_round_trip(codec, n_samples):
    assert round_trip(codec, counts(n_samples, period=0), 5)[1] < 10


@pytest.mark.parametrize("value", [0, -CODE_LIMIT, CODE_LIMIT])
@pytest.mark.parametrize("error", [0, 3, np.inf])
def test_a_constant_is_exact_and_small(codec, value, error):
    coded, reached = round_trip(codec, np.full(1000, value), error)
    assert reached == 0
    assert len(coded.bitstream) < 20


def test_rest_with_one_spike_round_trips(codec):
    signal = np.zeros(3000)
    signal[1234] = 30_000
    assert round_trip(codec, signal, 20)[1] <= 40


def test_the_same_request_gives_the_same_bytes(codec):
    assert round_trip(codec, counts(1500), 9)[0].bitstream == round_trip(codec, counts(1500), 9)[0].bitstream


def test_an_allowance_too_small_for_one_wrong_code_is_not_spent(codec):
    assert round_trip(codec, counts(2000, amplitude=10), 0.01)[1] == 0
