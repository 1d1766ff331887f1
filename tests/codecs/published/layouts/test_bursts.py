import numpy as np
import pytest

from semgz.base.errors import TargetError
from semgz.codecs.published.layouts.bursts import burst_period
from tests.signals import emg


@pytest.mark.parametrize("rate", [2000, None])
@pytest.mark.parametrize("period", [450, 1333, 2400])
def test_the_period_of_70_pedal_strokes_is_found(period, rate):
    assert burst_period(emg(70 * period, period=period)[:, 0], rate) == pytest.approx(period, rel=0.003)


def test_an_uneven_cadence_on_a_drifting_baseline_gives_the_mean_interval():
    rng = np.random.default_rng(1)
    lengths = rng.integers(1200, 1800, 70)
    strokes = [rng.uniform(0.7, 1.3) * np.sin(np.linspace(0, np.pi, length)) ** 4 for length in lengths]
    signal = emg(lengths.sum(), period=0)[:, 0] * (0.05 + np.concatenate(strokes))
    drift = 2000 * np.sin(np.arange(len(signal)) / 9000)
    assert burst_period(signal + drift, 2000) == pytest.approx(lengths.mean(), rel=0.01)


def test_faint_bursts_count_when_their_rhythm_is_steady():
    signal = emg(60_000, period=0)[:, 0] * (1 + 1.5 * np.sin(np.pi * np.arange(60_000) / 2000) ** 2)
    assert burst_period(signal, 2000) == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize("rate", [2000, None])
@pytest.mark.parametrize(
    "signal",
    [emg(60_000, period=0)[:, 0], emg(3000, period=3000)[:, 0], np.zeros(5000), np.ones(1)],
    ids=["held", "one burst", "flat", "one sample"],
)
def test_a_signal_without_bursts_is_refused_with_a_remedy(signal, rate):
    with pytest.raises(TargetError, match="found none; use square or auto"):
        burst_period(signal, rate)
