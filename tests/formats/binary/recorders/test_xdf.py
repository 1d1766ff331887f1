import gzip

import numpy as np
import pytest

from semgz.base.errors import SourceError
from semgz.formats.binary.recorders import xdf
from tests.formats.binary.rebuilding import round_trip, take
from tests.formats.binary.recorders.makers import X, make, xdf_bytes, xdf_samples, xdf_stream


@pytest.mark.parametrize("every", [1, 20])
def test_streams_on_their_own_clocks(tmp_path, monkeypatch, every):
    monkeypatch.setattr(xdf, "BLOCK_BYTES", 1000)
    taken = round_trip(make(tmp_path, "a.xdf", xdf_bytes(every)))
    assert taken.field("name") == ["Arm: biceps", "Arm: triceps", "Grip: ch1", "Grip: time"]
    assert taken.field("kind") == ["emg", "emg", "auxiliary", "time"]
    assert taken.field("unit") == ["uV", "uV", None, "s"] and taken.field("start") == [0, 0, 0.5, 0.5]
    assert taken.field("rate") == [500, 500, 80, 80] and taken.channels[2].rate_origin == "measured"
    assert all(map(np.array_equal, taken.raw, [X[:, 0], X[:, 1], X[:200, 2], 100.5 + np.arange(200) / 80]))
    assert [(note.onset, note.text) for note in taken.details.annotations] == [(0.25, "go"), (0.25, "né"), (1, "12")]
    assert taken.details.metadata == {"start_time": "2021-02-03T10:20:30+01:00"} and not taken.warnings


def test_xdfz(tmp_path):
    taken = round_trip(make(tmp_path, "a.xdfz", gzip.compress(xdf_bytes())))
    assert np.array_equal(taken.raw[1], X[:, 1])


def test_a_pause_makes_blocks(tmp_path):
    taken = take(make(tmp_path, "a.xdf", xdf_bytes(pause=10, others=False)))
    assert taken.field("name") == ["biceps", "triceps"]
    assert taken.details.metadata["blocks"] == [[0, 0], [2, 12]] and not taken.warnings


def test_stamps_that_belie_the_rate_warn(tmp_path):
    taken = take(make(tmp_path, "a.xdf", xdf_bytes(rate=512)))
    assert taken.warnings == ["'Arm' declares 512 Hz, which was taken, but its stamps give 500 Hz"]


@pytest.mark.parametrize("has_markers", [False, True])
def test_a_slight_drift_warns_where_it_misplaces_markers(tmp_path, has_markers):
    data = b"XDF:" + xdf_stream(1, "Arm", "EMG", "int16", 1, 10) + xdf_stream(2, "Cues", "Markers", "string", 1, 0)
    data += xdf_samples(1, np.arange(1500) / 10.05, [x.tobytes() for x in X[:1500, 0]])
    data += xdf_samples(2, [140], [b"\1\2go"]) * has_markers
    warnings = take(make(tmp_path, "a.xdf", data)).warnings
    assert ["'Arm' drifts by 0.75 s" in warning for warning in warnings] == [True] * has_markers


def test_a_recording_that_was_cut_off_gives_its_whole_chunks(tmp_path):
    taken = round_trip(make(tmp_path, "a.xdf", xdf_bytes()[:12_000]))
    assert taken.field("n_samples") == [750, 750] and "after the last whole chunk" in taken.warnings[0]


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (xdf_stream(9, "Odd", "EMG", "float16", 1, 100), "'float16'"),
        (xdf_samples(9, [1], [b"ab"]), "has no header"),
        (xdf_samples(7, [1], [b"abcde"]), "do not fit"),
    ],
    ids=["type", "header", "size"],
)
def test_refusals(tmp_path, chunk, message):
    with pytest.raises(SourceError, match=message):
        take(make(tmp_path, "a.xdf", xdf_bytes() + chunk))
