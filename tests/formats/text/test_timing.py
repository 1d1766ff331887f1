from datetime import datetime, timedelta

import numpy as np
import pytest

INDEX = np.arange(4000)
JITTER = np.random.default_rng(0).uniform(0, 0.9, len(INDEX))


def timed(title, times, pattern="{}"):
    return f"{title};emg\n" + "".join(f"{pattern.format(time)};{row % 7 - 3}\n" for row, time in enumerate(times))


CLOCKS = {
    "rounded": (timed("time", INDEX / 2048, "{:.3f}"), 2048),
    "rounded to near one step": (timed("time", INDEX / 960, "{:.3f}"), 960),
    "seven digits": (timed("X[s]", INDEX / 1259.259, "{:.7g}"), 1259.259),
    "milliseconds": (timed("Time (ms)", INDEX / 2), 2000),
    "microseconds": (timed("time_us", INDEX * 500), 2000),
    "epoch": (timed("stamp", 1_700_000_000_000 + INDEX * 4), 250),
    "jitter": (timed("t", (INDEX + JITTER) / 500), 500),
    "bursts": (timed("timestamp", 1.7e9 + INDEX // 10 * 0.04), 250),
    "lost samples": (timed("time", np.delete(INDEX, [5, 6, 900, 2500]) / 512), 512),
    "restarts": (timed("time", INDEX % 700 / 1000), 1000),
    "pause": (timed("time", (INDEX + JITTER) / 500 + 60 * (INDEX > 999)), 500),
    "padded with zeros": (timed("time", INDEX / 148 * (INDEX < 400)), 148),
    "untitled": (timed("", INDEX / 1000).partition("\n")[2], 1000),
    "past midnight": (
        timed("when", [datetime(2024, 1, 1, 23, 59, 50) + timedelta(milliseconds=5 * row) for row in range(4000)]),
        200,
    ),
}


@pytest.mark.parametrize(("content", "rate"), CLOCKS.values(), ids=CLOCKS)
def test_the_rate_of_a_time_column(read, content, rate):
    table = read(content)
    assert table.rates[-1] == rate
    assert table.channels[-1].n_samples >= len(INDEX) - 4


@pytest.mark.parametrize(
    "line", ["Sampling rate: 1259.259 Hz", "# fs=1259.259", "Frequency;1259,259", "sample_rate (kHz) = 1.259259"]
)
def test_a_declared_rate_wins_and_no_row_is_dropped(read, line):
    table = read(f"Cutoff frequency: 20 Hz\n{line}\n" + timed("time", INDEX // 8 / 100))
    assert table.rates == [1259.259] * 2
    assert table.channels[1].n_samples == len(INDEX)


@pytest.mark.parametrize("rate", ["2,000", "2.000", "2 000", "2.000 kHz"])
def test_a_declared_rate_with_grouped_thousands(read, rate):
    assert read(f"Sample rate: {rate}\n" + timed("time", INDEX / 2000)).rates == [2000] * 2


def test_times_in_an_unknown_unit_leave_the_rate_unknown(read):
    table = read(timed("time", INDEX * 2))
    assert (table.rates, table.kinds) == ([None, None], ["time", "signal"])
    assert "milliseconds --rate 500" in table.warnings[0]


def test_a_counter_gives_no_rate(read):
    table = read(timed("sample", INDEX % 256))
    assert (table.rates, table.kinds) == ([None, None], ["counter", "signal"])


def test_a_drifting_signal_is_no_clock(read):
    table = read(timed("a", np.cumsum(JITTER**8) / 100))
    assert (table.rates, table.kinds) == ([None, None], ["signal", "signal"])
