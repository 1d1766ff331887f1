"""pandas and MNE."""

import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import semgz

FAST = [1, 2, 3, 4, 5]


def test_a_frame_has_distinct_columns_units_and_the_files_clock(mixed_archive):
    path, signals = mixed_archive
    with semgz.open(path) as archive:
        frame = archive.to_pandas([1, 2], 1998, -1998)
    np.testing.assert_allclose(frame, np.transpose(signals[1:3])[1998:2002])
    assert frame.index.tolist() == pytest.approx([1.998, 1.999, 7, 7.001])
    assert frame.attrs == {"rate": 1000, "units": {"EMG": "uV", "EMG_2": "mV"}}
    assert list(frame) == ["EMG", "EMG_2"]


def test_without_a_rate_a_frame_counts_samples_and_mne_gives_the_remedy():
    recording = semgz.Recording.from_array(np.arange(10), None)
    frame = recording.to_pandas(start=-3)
    assert (frame.index.name, frame["ch1"].to_dict()) == ("sample", {7: 7, 8: 8, 9: 9})
    with pytest.raises(semgz.UsageError, match="rate=HZ"):
        recording.to_mne()


@pytest.mark.parametrize("method", ["to_pandas", "to_mne"])
def test_different_rates_are_not_resampled(mixed_archive, method):
    with semgz.open(mixed_archive[0]) as archive, pytest.raises(semgz.UsageError, match=r"50 Hz.*1000 Hz"):
        getattr(archive, method)()


def test_mne_gets_volts_types_events_and_joins(mixed_archive, tmp_path, capsys):
    path, signals = mixed_archive
    with semgz.open(path) as archive:
        raw = archive.to_mne(FAST)
    assert capsys.readouterr() == ("", "")
    np.testing.assert_allclose(raw.get_data(), signals[1:] * np.array([[1e-6], [1e-3], [1e-3], [1], [1]]))
    assert raw.get_channel_types() == ["emg", "emg", "ecg", "misc", "stim"]
    assert (raw.info["sfreq"], raw.info["meas_date"]) == (1000, datetime(1985, 1, 1, tzinfo=UTC))
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    saved = mne.io.read_raw(tmp_path / "a_raw.fif", verbose=False).annotations
    events = [(note["onset"], note["duration"], note["description"]) for note in saved]
    assert events == [(2, 0, "BAD boundary"), (2, 0, "EDGE boundary"), (3.5, 0.25, "lift")]


@pytest.mark.parametrize(("unit", "volts"), [("µV", 1e-6), ("μV", 1e-6), ("Volts", 1), ("millivolt", 1e-3), (None, 1)])
def test_any_spelling_of_volts_is_converted_and_no_unit_is_made_up(unit, volts):
    raw = semgz.Recording.from_array([1.0, 2.0], 100, unit=unit).to_mne()
    assert (raw.get_data().tolist(), raw.get_channel_types()) == ([[volts, 2 * volts]], ["emg"])
    assert (raw.info["chs"][0]["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V) == (unit is not None)


def test_mne_keeps_its_own_time(tmp_path):
    (tmp_path / "a.csv").write_text("Time (s),TA (mV)\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(50)))
    assert semgz.read(tmp_path / "a.csv").to_mne().ch_names == ["TA"]


@pytest.mark.parametrize("library", ["pandas", "mne"])
def test_a_missing_library_is_named_with_its_install_command(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(semgz.SemgzError, match=rf"pip install .*\[{library}\]"):
        getattr(semgz.Recording.from_array([1, 2], 100), f"to_{library}")()
