import numpy as np
import pytest
from scipy.signal import welch

from semgz.plotting.summaries import Envelope, Spectrum
from tests.signals import emg


def fed(summary, values, step):
    for start in range(0, len(values), step):
        summary.add(start, values[start : start + step])
    return summary


@pytest.mark.parametrize("step", [37, 5000, 10**6])
def test_an_envelope_has_each_bins_range_and_spread_whatever_the_stretches(step):
    values = emg(60_000)[:, 0] + 1e9
    values[100:130] = np.nan
    envelope, bins = fed(Envelope(len(values)), values, step), values.reshape(-1, 50)
    np.testing.assert_array_equal([envelope.low, envelope.high], [np.nanmin(bins, 1), np.nanmax(bins, 1)])
    expected = np.minimum(np.nanmean(bins, 1) + np.nanstd(bins, 1), envelope.high)
    np.testing.assert_allclose(envelope.spread()[1], expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("step", [333, 10**6])
def test_a_streamed_spectrum_is_welchs(step):
    values = emg(30_000)[:, 0]
    spectrum, (frequencies, density) = fed(Spectrum(len(values), 2000), values, step), welch(values, 2000, nperseg=1024)
    np.testing.assert_allclose(spectrum.frequencies, frequencies[1:])
    np.testing.assert_allclose(spectrum.density()[:-1], density[1:-1])


def test_a_long_channels_spectrum_is_drawn_from_all_of_it_and_passes_over_gaps():
    values = np.random.default_rng(0).standard_normal(2_000_000) * np.repeat([1, 3], 1_000_000)
    values[[5, -5000]] = np.nan
    densities = [fed(Spectrum(len(values), 1000), values, step).density() for step in (1000, 131_000)]
    np.testing.assert_allclose(*densities)
    assert densities[0].mean() * 500 == pytest.approx(5, rel=0.02)
