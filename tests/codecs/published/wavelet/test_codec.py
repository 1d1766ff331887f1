import struct
from dataclasses import replace

import numpy as np
import pytest

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs import CODECS
from semgz.codecs.contract import SideInfo
from semgz.codecs.published.wavelet import DLA, WDAL, dwt, shapes
from semgz.entropy.integers import decode_integers, encode_integers
from tests.codecs.published.image.checks import encode, rms_error
from tests.signals import counts

CODES = counts(8192, dtype=np.int32).T + 32_000
SHAPES = {"dla": shapes.linear, "dsr": shapes.square_root, "dea": shapes.exponential, "rht": shapes.rotated_tanh}
every_codec = pytest.mark.parametrize(
    "codec", [CODECS[name].load() for name in [*SHAPES, "wdal"]], ids=[*SHAPES, "wdal"]
)


@every_codec
def test_the_error_follows_the_request_across_word_lengths(codec):
    memo = {}
    for error in np.geomspace(5, 80, 14):
        assert rms_error(encode(codec, CODES, error, memo=memo), CODES) == pytest.approx(error, rel=0.003)


@every_codec
@pytest.mark.parametrize("values", [[5], [CODE_LIMIT] * 3000, [-CODE_LIMIT, CODE_LIMIT] * 50, CODES[0, :2049]])
def test_short_constant_and_extreme_blocks_are_exact_at_no_error(codec, values):
    codes = np.array([values], np.int32)
    coded = encode(codec, codes, 0)
    assert rms_error(coded, codes) == 0
    assert not coded.exhausted


@every_codec
def test_an_error_above_the_signals_own_leaves_only_the_mean(codec):
    coded = encode(codec, CODES, 1e9)
    assert len(coded.bitstream) == 8
    assert (coded.decoded == round(CODES.mean())).all()


@pytest.mark.parametrize("name", SHAPES)
def test_the_stored_vector_is_a_curve_of_the_named_shape(name):
    codec = CODECS[name].load()
    (words,) = codec.explain(encode(codec, CODES, 15).side, CODES.shape)["bit_allocation"]
    parameters = shapes.tanh_parameters if name == "rht" else shapes.shortest_words
    assert any(SHAPES[name](q, *others).tolist() == words for q in range(2, 17) for others in parameters(q))


def test_wdal_stores_each_windows_vector_and_quantises_by_equation_2():
    coded = encode(WDAL, CODES, 15)
    words = np.array(WDAL.explain(coded.side, CODES.shape)["bit_allocation"])
    coefficients = dwt.analyse(CODES[0] - coded.side.dc_offset)
    np.testing.assert_array_equal(words, shapes.adaptive_log((coefficients**2).sum(2), words[0, 0] - 3, 8))
    (full_scale,) = struct.unpack("<d", coded.bitstream[:8])
    assert 1 <= full_scale / np.abs(coefficients).max() < 2
    symbols = decode_integers(coded.bitstream[8:], CODES.size).reshape(16, 4, 128).swapaxes(0, 1)
    np.testing.assert_array_equal(symbols, np.rint(coefficients / full_scale * 2.0 ** words[..., None]))


def test_wdal_is_exhausted_where_noise_is_a_vanishing_share_of_the_energy():
    levels = np.repeat([-CODE_LIMIT + 9, CODE_LIMIT - 9], 2048)
    codes = (levels + np.random.default_rng(0).integers(-3, 4, 4096)).astype(np.int32)[None]
    assert encode(WDAL, codes, 0.5).exhausted


@pytest.mark.parametrize("full_scale", [0.0, -1.0, 1e300, np.inf, np.nan])
def test_a_full_scale_out_of_range_is_refused(full_scale):
    with pytest.raises(MalformedError, match="full scale"):
        DLA.decode(struct.pack("<d", full_scale), SideInfo(), (1, 10))


@pytest.mark.parametrize("changes", [[49], [3, -4], [48, -49], [1 << 62] * 4])
def test_a_word_length_out_of_range_is_refused(changes):
    coded = encode(DLA, CODES, 15)
    with pytest.raises(MalformedError, match="word length"):
        DLA.decode(coded.bitstream, replace(coded.side, bit_allocation=encode_integers(changes)), CODES.shape)
