import numpy as np
import pywt

from semgz.codecs.published.wavelet import dwt
from tests.signals import emg

COEFFICIENTS = (np.arange(2 * dwt.WINDOW) ** 2 % 1009 - 504) / 7


def test_the_taps_are_those_of_db4():
    np.testing.assert_allclose(dwt.LOW_PASS, pywt.Wavelet("db4").rec_lo, rtol=0, atol=1e-16)


def test_the_inverse_agrees_with_pywavelets():
    levels = np.split(COEFFICIENTS.reshape(2, -1), [8 << level for level in range(8)], axis=1)
    expected = pywt.waverec(levels, "db4", "periodization").ravel()
    np.testing.assert_allclose(dwt.synthesise(COEFFICIENTS), expected, rtol=0, atol=1e-12)


def test_the_inverse_follows_the_specs_order_of_operations_to_the_bit():
    low = dwt.LOW_PASS
    high = [(-1) ** j * low[7 - j] for j in range(8)]
    window = COEFFICIENTS[: dwt.WINDOW].tolist()
    a = window[:8]
    while (n := len(a)) < dwt.WINDOW:
        x = [0.0] * (2 * n)
        for j in range(8):
            for k in range(n):
                x[(2 * k + j - 3) % (2 * n)] += low[j] * a[k] + high[j] * window[n + k]
        a = x
    assert dwt.synthesise(np.array(window)).tolist() == a


def test_a_signal_comes_back_from_windows_of_16_sub_bands():
    signal = emg(5000)[:, 0]
    coefficients = dwt.analyse(signal)
    assert coefficients.shape == (3, 16, 128)
    np.testing.assert_allclose(dwt.synthesise(coefficients), np.pad(signal, (0, 1144)), rtol=0, atol=1e-10)
