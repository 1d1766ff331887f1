import gzip
import tarfile
import zipfile

import numpy as np
import pytest

from semgz.base.errors import SourceError
from semgz.model.channels import Annotation
from tests.formats.binary.rebuilding import lossy_copy, round_trip, take
from tests.formats.binary.recorders.makers import X, make, otb4_members, otb4_track, otb_plus_members, tar_bytes


def test_otb_plus(tmp_path):
    taken = take(make(tmp_path, "grid.otb+"))
    assert taken.field("name") == ["Left Soleus GR08 1", "Left Soleus GR08 2", "AUX 1", "Ramp 1"]
    assert taken.field("kind") == ["emg", "emg", "auxiliary", "auxiliary"]
    assert taken.field("unit") == ["mV", "mV", "mV", None] and taken.field("rate") == [2048] * 4
    assert taken.field("gain") == pytest.approx([0.00050863, 0.00050863, 0.1526, 1], rel=1e-4)
    assert np.array_equal(np.transpose(taken.raw), X)
    assert taken.details.annotations == (Annotation(0.25, None, "go & hold"),)
    assert taken.details.metadata == {"start_time": "2021-02-03T10:20:30.500000"}


@pytest.mark.parametrize(
    ("device", "gain", "bits", "millivolts"),
    [
        ("SESSANTAQUATTRO", 256, 16, 0.0002861),
        ("SESSANTAQUATTRO+", 128, 16, 0.0005722),
        ("SESSANTAQUATTRO", 0.5, 24, 0.00014305),
        ("MUOVI", 1, 16, 0.0002861),
        ("DUE+", 1, 16, 0.00024928),
        ("DUE+;2", 1, 16, 0.00024928),
    ],
)
def test_the_device_gives_the_range(tmp_path, device, gain, bits, millivolts):
    taken = take(make(tmp_path, "a.otb+", tar_bytes(otb_plus_members(device, gain, bits))))
    np.testing.assert_allclose(taken.values(1), X[:, 1] * millivolts, rtol=1e-4)


def test_a_range_that_is_in_doubt_warns(tmp_path):
    assert "5 V" in take(make(tmp_path, "a.otb+", tar_bytes(otb_plus_members("DUE", 1)))).warnings[0]


def test_an_unknown_device_reads_as_counts(tmp_path):
    taken = take(make(tmp_path, "a.otb+", tar_bytes(otb_plus_members("MILLE"))))
    assert (taken.channels[0].unit, taken.channels[0].gain) == (None, 1) and "'MILLE'" in taken.warnings[0]


def test_two_acquisitions_in_folders(tmp_path):
    members = {f"{'long' * 30}/{n}{name}": data for n in "12" for name, data in otb_plus_members().items()}
    taken = round_trip(make(tmp_path, "a.otb+", tar_bytes(members)))
    assert taken.field("name")[3:5] == ["Ramp 1", "Left Soleus GR08 1 (2)"]


def test_otb4(tmp_path):
    taken = take(make(tmp_path, "grid.otb4"))
    assert taken.field("name") == ["IN1 Ramp", "IN1 HD08 1", "IN1 HD08 2", "IN1 HD08 3", "AUX 1"]
    assert taken.field("kind") == ["auxiliary", "emg", "emg", "emg", "auxiliary"]
    assert taken.field("unit") == [None, "mV", "mV", "mV", "V"] and taken.field("rate") == [2000] * 4 + [500]
    assert taken.field("gain") == pytest.approx([1, *[2400 / 2**24] * 3, 2.4 / 2**16])
    assert all(map(np.array_equal, taken.raw, [*X.T, X[::4, 0]]))


def test_a_zip_or_a_gzipped_tar_reads_as_the_tar_does(tmp_path):
    plain = make(tmp_path, "grid.otb4")
    with zipfile.ZipFile(zipped := tmp_path / "zipped.otb4", "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, data in otb4_members().items():
            bundle.writestr(name, data)
    for path in zipped, make(tmp_path, "gzipped.otb4", gzip.compress(plain.read_bytes())):
        assert round_trip(path).channels == take(plain).channels
    lossy_copy(zipped)


def test_otb4_tracks_with_no_offsets_follow_each_other(tmp_path):
    shared = {"Device": "Muovi", "ADC_Nbits": 16, "NumberOfChannels": 2, "ChannelOffsetInSubPacket": 0}
    listing = f"<A>{otb4_track(Title='left', **shared)}{otb4_track(Title='right', **shared)}</A>"
    members = {"Tracks_000.xml": listing, "Tracks_001.xml": listing, "a1.sig": X.tobytes()}
    taken = round_trip(make(tmp_path, "a.otb4", tar_bytes(members, tarfile.PAX_FORMAT)))
    assert taken.field("name") == ["left 1", "left 2", "right 1", "right 2"]
    assert np.array_equal(np.transpose(taken.raw), X)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (tar_bytes({"1.sig": X.tobytes(), "abstract.xml": "<a/>"}), "no .sig file with the XML"),
        (tar_bytes(otb_plus_members(bits=64)), "'64' bits"),
        (tar_bytes(otb_plus_members())[:4000], "'01.sig' runs past the end"),
    ],
    ids=["old", "bits", "cut"],
)
def test_refusals(tmp_path, data, message):
    with pytest.raises(SourceError, match=message):
        take(make(tmp_path, "a.otb+", data))
