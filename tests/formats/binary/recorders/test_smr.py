import struct

import numpy as np
import pytest

from semgz.base.errors import SourceError
from semgz.model.channels import Annotation
from tests.formats.binary.rebuilding import round_trip, take
from tests.formats.binary.recorders.makers import X, make, smr_bytes


@pytest.mark.parametrize("variant", [{"version": 3}, {}, {"version": 9}, {"order": ">"}, {"backwards": True}], ids=str)
def test_waveforms_and_events(tmp_path, variant):
    taken = round_trip(make(tmp_path, "a.smr", smr_bytes(**variant)))
    assert taken.field("name") == ["EMG", "Force"] and taken.field("unit") == ["mV", "mV"]
    assert taken.field("rate") == [2000, 1000] and taken.field("start") == [0, 0.0002]
    np.testing.assert_allclose(taken.values(0), X[:, 0] / 3276.8 + 0.5)
    assert np.array_equal(taken.values(1), X[:750, 1])
    events = [(note.onset, note.text) for note in taken.details.annotations]
    assert events == [(0.1, "Stim"), (0.2, "Keyboard: a"), (0.3, "rest")]
    assert taken.details.metadata == {"start_time": "2021-02-03T10:20:30.510000"} and not taken.warnings


def test_a_pause_of_all_channels_makes_blocks(tmp_path):
    taken = take(make(tmp_path, "a.smr", smr_bytes(paused=(0, 2))))
    assert taken.details.metadata["blocks"] == [[0, 0], [0.5, 1.5]] and not taken.warnings


def test_a_pause_of_one_channel_is_an_annotation(tmp_path):
    taken = take(make(tmp_path, "a.smr", smr_bytes(paused=(0,))))
    assert taken.details.annotations[-1] == Annotation(0.5, 1, "pause in EMG")
    assert "blocks" not in taken.details.metadata and "'EMG' has pauses" in taken.warnings[0]


def test_a_cut_file_gives_its_whole_blocks(tmp_path):
    taken = round_trip(make(tmp_path, "a.smr", smr_bytes()[:-1000]))
    assert taken.field("n_samples") == [1500, 500] and "last blocks of 'Force'" in taken.warnings[0]


def test_a_chain_that_loops_is_refused(tmp_path):
    struct.pack_into("<i", data := bytearray(smr_bytes()), 1536 + 4, 1536)
    with pytest.raises(SourceError, match="linked wrongly"):
        take(make(tmp_path, "a.smr", data))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [("a.smr", smr_bytes(version=10), "version 10"), ("a.smrx", b"S64" + bytes(999), "64-bit")],
    ids=["later", "smrx"],
)
def test_unknown_variants_are_refused_by_name(tmp_path, name, data, message):
    with pytest.raises(SourceError, match=message):
        take(make(tmp_path, name, data))
