"""spec/band-measure.md."""

import numpy as np
import pytest

import semgz
from semgz.model.band import HIGHEST_FIGURE, BandMeter, band_at
from semgz.model.measures import Meter
from tests import analyst
from tests.signals import emg


def channel(count, rate):
    return semgz.Channel(name="a", n_samples=count, dtype=np.dtype("f8"), rate=rate)


def measured(x, y, rate=1000, step=10**9):
    """The meter, and each second's figure."""
    meter = BandMeter(channel(len(x), rate))
    seconds = [each for at in range(0, len(x), step) for each in meter.add(x[at : at + step], y[at : at + step])]
    return meter, np.concatenate([each.figures for each in seconds])


def pair(count):
    x = emg(count)[:, 0]
    return x, x + np.random.default_rng(1).standard_normal(count)


@analyst.needs_filter_design
@pytest.mark.parametrize("rate", [200, 1000, 10_000])
def test_the_views_are_scipys_to_their_very_ends(rate):
    x = np.random.default_rng(0).standard_normal(3000).cumsum() + 1e4
    expected = [analyst.in_band(x, rate, mains) for mains in (None, 50, 60)]
    np.testing.assert_allclose(band_at(rate).views(x), expected, atol=1e-6)


@analyst.needs_filter_design
def test_blocks_give_the_figures_of_the_whole_channel_under_strong_hum():
    x, y = (values + analyst.wave(30_000, 60, 1e4, 1000)[:, 0] for values in pair(30_000))
    meter, figures = measured(x, y)
    np.testing.assert_allclose(figures, analyst.figures(x, y, 1000)[:, 0], rtol=1e-4)
    error, source = (np.linalg.norm(analyst.in_band(values, 1000, 60)) for values in (y - x, x))
    assert (meter.band_prd, meter.worst_second) == pytest.approx((100 * error / source, figures.max()), rel=1e-4)


def test_the_figures_do_not_depend_on_the_stretches():
    x, y = pair(26_500)
    assert measured(x, y, step=777)[1].tolist() == measured(x, y)[1].tolist()


@pytest.mark.parametrize(("rate", "second"), [(None, 1000), (50, 100), (100, 100), (1925.926, 1926), (1e6, 1000)])
def test_the_length_of_a_second(rate, second):
    assert len(measured(*pair(5 * second + 1), rate)[1]) == 6


@pytest.mark.parametrize(("left", "is_alone"), [(99, False), (100, True)])
def test_a_scrap_at_the_end_is_measured_with_the_second_before(left, is_alone):
    x = emg(2000 + left, period=0)[:, 0]
    y = np.where(np.arange(len(x)) < 2000, x, 0)
    assert (measured(x, y)[1][-1] > 80) == is_alone


def test_a_gap_is_bridged_and_left_out():
    x, y = (values + 1e6 for values in pair(6000))
    whole = measured(x, y)[1]
    x[1900:4100] = y[1900:4100] = np.nan
    figures = measured(x, y)[1]
    assert figures[2:4].tolist() == [0, 0]
    np.testing.assert_allclose(figures[[0, 1, 4, 5]], whole[[0, 1, 4, 5]], rtol=0.3)


def test_a_silent_second_must_be_exact():
    x, y = pair(12_000)
    x[2000:] = y[2000:] = 0
    assert measured(x, y)[1][3:].max() == 0
    y[9500] = 1e-3
    assert measured(x, y)[1][9] == HIGHEST_FIGURE


def test_a_second_that_decodes_flat_counts_in_the_spectral_measures():
    x, meter = emg(10_000)[:, 0], Meter(channel(10_000, 1000))
    meter.add(x, np.where(np.arange(len(x)) < 2000, x, 0))
    found = meter.result()
    assert (found.mean_frequency_change, found.median_frequency_change) == pytest.approx((80, 80))
