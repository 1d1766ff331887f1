import numpy as np
import pytest
from scipy.fft import dct

from semgz.codecs.contract import Request
from semgz.codecs.transform import TRANSFORM, mdct, rotation, tables, trellis
from tests.signals import counts


def encode(codes, error):
    codes = np.ascontiguousarray(codes, np.int32)
    coded = TRANSFORM.encode(codes, Request(errors=np.full(len(codes), float(error))))
    return 8 * len(coded.bitstream) / codes.size, np.sqrt(np.mean((coded.decoded - codes) ** 2.0))


def test_the_series_give_cosine_and_sine():
    angles = np.linspace(0, np.pi, 1000)
    assert np.abs(mdct.cos_sin(angles) - [np.cos(angles), np.sin(angles)]).max() < 2e-15


@pytest.mark.parametrize("size", [16, 128, 2048])
def test_one_frame_is_a_dct_iv(size):
    x = np.random.default_rng(0).standard_normal((1, size))
    assert np.allclose(mdct.forward(x.copy(), size)[0, 0], dct(x[0], 4) / 2)


@pytest.mark.parametrize("size", [16, 256])
def test_the_mdct_is_orthogonal_to_its_very_ends(size):
    x = np.random.default_rng(0).standard_normal((2, 5 * size))
    spectra = mdct.forward(x.copy(), size)
    assert np.sum(spectra**2) == pytest.approx(np.sum(x**2) * size / 2)
    assert np.allclose(mdct.inverse(spectra) / (size / 2), x)


def test_a_rotation_gathers_the_energy_and_comes_undone():
    rng = np.random.default_rng(0)
    original = rng.standard_normal((6, 1, 1)) * rng.standard_normal((1, 50, 64)) * 100 + rng.standard_normal(
        (6, 50, 64)
    )
    spectra = original.copy()
    bands, _ = rotation.choose_bands(spectra, None)
    rotation.rotate(spectra, bands)
    assert np.sum(spectra[0] ** 2) > 0.999 * np.sum(original**2)
    rotation.rotate(spectra, bands, back=True)
    assert np.allclose(spectra, original)


def test_the_trellis_gains_over_a_decibel_on_a_plain_quantiser():
    targets = np.random.default_rng(0).uniform(-500, 500, (1, 40_000))
    _, values = trellis.quantise(targets, np.full(targets.shape, tables.GRADE_OF_ONE + 64, np.int32))
    assert 10 * np.log10((2**2 / 12) / np.mean((values - targets) ** 2)) > 1.15


def test_white_noise_is_coded_near_its_rate_distortion_bound():
    size, error = encode(1000 * np.random.default_rng(0).standard_normal((1, 60_000)), 100)
    assert 0 < size - np.log2(1000 / error) < 0.09


def test_the_error_does_not_gather_at_a_blocks_ends():
    blocks = np.ascontiguousarray(counts(1024 * 400, period=0, dtype=np.int32).reshape(10, 40, 1024))
    request = Request(errors=np.full(40, 15.0))
    squares = np.mean([(TRANSFORM.encode(block, request).decoded - block) ** 2 for block in blocks], axis=(0, 1))
    assert max(squares[:4].mean(), squares[-4:].mean()) < 1.25 * squares.mean()


def test_channels_that_share_a_source_cost_far_less_together():
    x = counts(8000, 8, coupling=8.0).T
    assert encode(x, 100)[0] < 0.6 * np.mean([encode(row[None], 100)[0] for row in x])
