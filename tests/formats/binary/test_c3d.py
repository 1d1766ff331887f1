import ezc3d
import numpy as np
import pytest

from semgz.model.channels import Annotation
from tests.formats.binary.makers import c3d_bytes
from tests.formats.binary.rebuilding import lossy_copy, round_trip, take
from tests.signals import counts, emg

X = counts(1500, 3)


def write(tmp_path, x=X, **options):
    (tmp_path / "a.c3d").write_bytes(c3d_bytes(x, **options))
    return tmp_path / "a.c3d"


def analogs(taken, n=3):
    return np.stack([taken.values(index) for index in range(n)], 1)


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
def test_scale_and_offset_on_every_processor(tmp_path, processor, floats):
    taken = round_trip(write(tmp_path, processor=processor, floats=floats))
    np.testing.assert_array_equal(analogs(taken), (X - [0, 7, 14]) * [0.25, 0.5, 0.75] * 0.5)
    assert taken.field("name")[2:5] == ["EMG3", "M0.x", "M0.y"]
    assert taken.field("kind") == ["emg"] * 3 + ["auxiliary"] * 8
    assert (taken.field("rate")[2:4], taken.field("unit")[2:4]) == ([2000, 200], ["V", "mm"])


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", ["intel", "dec"])  # ezc3d does not read MIPS.
def test_ezc3d_reads_a_lossy_copy_as_we_do(tmp_path, processor, floats):
    copy, taken = lossy_copy(write(tmp_path, processor=processor, floats=floats))
    data = ezc3d.c3d(str(copy))["data"]
    np.testing.assert_allclose(analogs(taken), data["analogs"][0].T, rtol=1e-6)
    np.testing.assert_allclose(taken.values(4), data["points"][1, 0], rtol=1e-6)


@pytest.mark.parametrize("frames", [100, 70_000])
def test_reads_what_ezc3d_wrote(tmp_path, frames):
    x, c3d = emg(frames, 2).astype("f4"), ezc3d.c3d()
    for group, name in (("POINT", ["M"]), ("ANALOG", ["TA", "SOL"])):
        c3d["parameters"][group]["RATE"]["value"] = [100]
        c3d["parameters"][group]["LABELS"]["value"] = name
    c3d["data"]["points"], c3d["data"]["analogs"] = np.ones((4, 1, frames)), x.T[None].astype(float)
    c3d.write(str(tmp_path / "a.c3d"))
    taken = round_trip(tmp_path / "a.c3d")
    np.testing.assert_array_equal(analogs(taken, 2), x)
    assert taken.field("name")[:2] == ["TA", "SOL"]


@pytest.mark.parametrize("format", [["UNSIGNED"], None])
def test_unsigned_samples(tmp_path, format):
    parameters = {"ANALOG:FORMAT": format, "ANALOG:OFFSET": [32768] * 3, "ANALOG:SCALE": [2.0] * 3}
    taken = round_trip(write(tmp_path, X + 32768.0, parameters=parameters))
    np.testing.assert_array_equal(analogs(taken), X)
    assert taken.channels[0].dtype == np.uint16


@pytest.mark.parametrize(
    "parameters",
    [
        {"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [70_001 - 65536, 1]},
        {"POINT:LONG_FRAMES": 70_001.0},
        {"POINT:FRAMES": 70_001.0},
        {},
    ],
    ids=["trial", "long-frames", "float-frames", "undeclared"],
)
def test_more_than_65535_frames(tmp_path, parameters):
    x = np.arange(70_001)[:, None] % 100 + 1
    np.testing.assert_array_equal(round_trip(write(tmp_path, x, per_frame=1, points=0, parameters=parameters)).raw, x.T)


def test_a_cut_file_gives_the_frames_that_are_there(tmp_path):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[:-3000])
    taken = round_trip(path)
    assert 1000 < taken.channels[0].n_samples < 1500
    assert "150 frames" in taken.warnings[0]


def test_descriptions_and_force_plates_give_kinds(tmp_path):
    parameters = {"ANALOG:LABELS": ["TA", "Fz1"], "ANALOG:LABELS2": ["Sync"], "ANALOG:DESCRIPTIONS": ["Analog EMG"]}
    parameters |= {"FORCE_PLATFORM:USED": 1, "FORCE_PLATFORM:CHANNEL": [2], "ANALOG:BITS": 12}
    channels = take(write(tmp_path, parameters=parameters)).channels[:3]
    assert [(c.name, c.kind, c.bits) for c in channels] == [
        ("TA", "emg", 12),
        ("Fz1", "auxiliary", 12),
        ("Sync", "signal", 12),
    ]


def test_events_count_from_the_first_frame(tmp_path):
    parameters = {"EVENT:USED": 1, "EVENT:TIMES": [[1.0, 0.5]], "EVENT:CONTEXTS": ["Left"], "EVENT:LABELS": ["Strike"]}
    taken = take(write(tmp_path, first_frame=12_001, parameters=parameters))
    assert taken.details.annotations == (Annotation(0.5, None, "Left Strike"),)


def overwritten(path, word, *values):
    """The file with header words replaced, counting from 1."""
    data = bytearray(path.read_bytes())
    data[2 * word - 2 : 2 * (word - 1 + len(values))] = np.array(values, "<u2").tobytes()
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("word", "value", "parameters", "subject"),
    [
        (2, 5, {}, "markers"),
        (3, 3, {}, "analog words"),
        (5, 100, {}, "frames"),
        (5, 149, {}, "frames"),
        (5, 151, {}, "frames"),
        (5, 150, {"POINT:FRAMES": 100}, "frames"),
        (5, 150, {"POINT:FRAMES": 149}, "frames"),
        (5, 150, {"POINT:USED": 9}, "markers"),
        (5, 150, {"ANALOG:RATE": 1000.0}, "analog words"),
    ],
)
def test_the_size_decides_between_the_header_and_the_parameters(tmp_path, word, value, parameters, subject):
    taken = round_trip(overwritten(write(tmp_path, parameters=parameters), word, value))
    np.testing.assert_array_equal(np.stack(taken.raw[:3], 1), X)
    assert [subject in warning for warning in taken.warnings] == [True]


@pytest.mark.parametrize("range_words", [(65535, 65535), (70_001 - 65_536, 70_150 - 65_536)])
def test_a_first_frame_past_the_header_s_range(tmp_path, range_words):
    parameters = {"TRIAL:ACTUAL_START_FIELD": [70_001 - 65_536, 1], "TRIAL:ACTUAL_END_FIELD": [70_150 - 65_536, 1]}
    parameters |= {"EVENT:USED": 1, "EVENT:TIMES": [[5.0, 50.5]], "EVENT:LABELS": ["Strike"]}
    taken = round_trip(overwritten(write(tmp_path, parameters=parameters), 4, *range_words))
    assert (len(taken.raw[0]), taken.warnings) == (1500, [])
    assert taken.details.annotations == (Annotation(0.5, None, "Strike"),)
