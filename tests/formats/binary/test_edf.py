import edfio
import numpy as np
import pyedflib
import pytest

from semgz.base.errors import NotARecordingError, SourceError
from semgz.model.channels import Annotation
from tests.formats.binary.makers import edf_bytes, make
from tests.formats.binary.rebuilding import lossy_copy, round_trip, take
from tests.signals import counts, emg

X = counts(400)[:, 0]


def write(tmp_path, signals=({},), records=4, **options):
    path = tmp_path / "a.edf"
    path.write_bytes(edf_bytes([{"label": "EMG", "data": X} | s for s in signals], records=records, **options))
    return path


def test_reads_what_edfio_wrote(tmp_path):
    signals = [
        edfio.EdfSignal(emg(3000)[:, 0], 1000, label="EMG TA", physical_dimension="uV"),
        edfio.EdfSignal(emg(150, seed=1)[:, 0], 50, label="Knee", transducer_type="goniometer"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1.25, 0.5, "Schließen")]).write(tmp_path / "a.edf")
    taken = round_trip(tmp_path / "a.edf")
    for index, signal in enumerate(edfio.read_edf(tmp_path / "a.edf").signals):
        np.testing.assert_allclose(taken.values(index), signal.data, atol=1e-9)
    assert (taken.format, taken.field("rate"), taken.field("unit")) == ("edf+", [1000, 50], ["uV", None])
    assert (taken.field("kind"), taken.field("bits")) == (["emg", "auxiliary"], [16, 16])
    assert taken.details.annotations == (Annotation(1.25, 0.5, "Schließen"),)


@pytest.mark.parametrize("name", ["plain.edf", "continuous.edf", "continuous.bdf"])
def test_pyedflib_reads_a_lossy_copy_as_we_do(tmp_path, name):
    copy, taken = lossy_copy(make(tmp_path, name))
    with pyedflib.EdfReader(str(copy)) as reader:
        assert reader.getSignalLabels() == taken.field("name")
        assert reader.getStartdatetime().isoformat() == taken.details.metadata["start_time"]
        for index in range(3):
            np.testing.assert_allclose(taken.values(index), reader.readSignal(index), atol=1e-9)


def test_samples_outside_the_digital_range_are_not_clipped(tmp_path):
    taken = round_trip(write(tmp_path, [{"digital_low": -10, "digital_high": 10, "low": -1, "high": 1}]))
    assert X.max() > 10
    np.testing.assert_allclose(taken.values(0), X / 10)


@pytest.mark.parametrize("fields", [{"low": 5, "high": 5}, {"digital_low": 0, "digital_high": 0}, {"high": "n/a"}])
def test_an_empty_range_reads_as_counts_with_a_warning(tmp_path, fields):
    taken = round_trip(write(tmp_path, [fields]))
    np.testing.assert_array_equal(taken.values(0), X)
    assert taken.field("unit") == [None]
    assert "range" in taken.warnings[0]


def test_an_impossible_date_is_unknown(tmp_path):
    assert round_trip(write(tmp_path, date="42.00.00")).details.metadata == {}


@pytest.mark.parametrize(("duration", "rate"), [("30", 10 / 3), ("0.07", 10000 / 7), ("0,05", 2000), ("0", None)])
def test_records_need_not_last_a_second(tmp_path, duration, rate):
    assert round_trip(write(tmp_path, duration=duration)).field("rate") == [rate]


def test_a_gap_starts_a_block_of_the_same_channel(tmp_path):
    taken = round_trip(make(tmp_path, "gapped.edf"))
    assert taken.details.metadata["blocks"] == [[0, 0], [1, 10]]
    assert taken.field("n_samples") == [2000, 2000, 200]
    assert "blocks" not in take(make(tmp_path, "continuous.edf")).details.metadata


def test_times_count_from_a_first_record_that_starts_within_a_second(tmp_path):
    notes = [b"+%d.25\x14\x14\0+1\x14go\x14\0" % second for second in range(4)]
    details = take(write(tmp_path, reserved="EDF+C", notes=notes)).details
    assert (details.metadata, details.annotations[0].onset) == ({"start_time": "2021-02-03T10:20:30.250000"}, 0.75)


@pytest.mark.parametrize("stray", [b"\n", b"\0" * 3, b"junk" * 20])
def test_stray_bytes_at_the_end_come_back(tmp_path, stray):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes() + stray)
    taken = round_trip(path)
    np.testing.assert_array_equal(taken.raw[0], X)
    assert "stray" in taken.warnings[0]


@pytest.mark.parametrize("declared", [-1, 2, 99999999])
def test_the_size_outweighs_the_declared_count(tmp_path, declared):
    taken = round_trip(write(tmp_path, declared=declared))
    assert (taken.field("n_samples"), len(taken.warnings)) == ([400], declared != -1)


@pytest.mark.parametrize("n_signals", [1, 3])
@pytest.mark.parametrize("at", [4, 60, 271], ids=["version", "patient", "label"])
@pytest.mark.parametrize("inserted", [True, False])
def test_a_header_shifted_by_one_byte_is_refused_by_name(tmp_path, n_signals, at, inserted):
    path = write(tmp_path, [{}] * n_signals)
    data = path.read_bytes()
    path.write_bytes(data[:at] + b" " + data[at:] if inserted else data[:at] + data[at + 1 :])
    with pytest.raises(SourceError, match=f"shifted by 1 byte.*too {'long' if inserted else 'short'}"):
        take(path)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "cp437", "shift_jis", "gbk"])
def test_a_micro_sign_in_any_encoding(tmp_path, encoding):
    unit = ("μV" if encoding in ("shift_jis", "gbk") else "µV").encode(encoding)
    assert round_trip(write(tmp_path, [{"unit": unit}])).field("unit") == ["µV"]


def test_repeated_and_odd_names_stay_as_they_are(tmp_path):
    names = ["EMG", "EMG", "=A1", "[red]"]
    taken = round_trip(write(tmp_path, [{"label": name, "data": X + n} for n, name in enumerate(names)]))
    assert (taken.field("name"), [column[0] - X[0] for column in taken.raw]) == (names, [0, 1, 2, 3])


def test_a_header_of_a_megabyte(tmp_path):
    assert len(round_trip(write(tmp_path, [{"data": X[:4]}] * 4096, records=2)).channels) == 4096


def test_thousands_of_annotations(tmp_path):
    notes = [
        b"+%d\x14\x14\0" % n + b"".join(b"+%d.%03d\x14e%d\x14\0" % (n, k, k) for k in range(999)) for n in range(4)
    ]
    annotations = round_trip(write(tmp_path, reserved="EDF+C", notes=notes)).details.annotations
    assert (len(annotations), annotations[-1]) == (3996, Annotation(3.998, None, "e998"))


def test_kinds_follow_labels_and_transducers(tmp_path):
    signals = [{"label": "TA", "transducer": "EMG electrode"}, {"label": "EMG 3: ACC X"}, {"label": "Biceps"}]
    taken = take(write(tmp_path, [*signals, {"label": "Status"}], bdf=True))
    assert taken.field("kind") == ["emg", "auxiliary", "signal", "label"]
    assert take(write(tmp_path, [{"label": "EEG Cz"}])).field("kind") == ["signal"]


def test_annotations_alone_are_no_recording(tmp_path):
    with pytest.raises(NotARecordingError, match="annotations"):
        take(write(tmp_path, [], records=1, reserved="EDF+C", notes=[b"+0\x14\x14\0"]))


@pytest.mark.parametrize(
    ("subfield", "old_field", "start_time"),
    [
        (b"X", "01.01.85", None),
        (b"X", "03.02.21", "2021-02-03T10:20:30"),
        (b"04-MAR-1924", "01.01.85", "1924-03-04T10:20:30"),
        (b"04-Mar-2090", "04.03.yy", "2090-03-04T10:20:30"),
    ],
)
def test_the_date_comes_whole_from_one_field(tmp_path, subfield, old_field, start_time):
    path = write(tmp_path, date=old_field)
    data = path.read_bytes()
    path.write_bytes(data[:88] + (b"Startdate %s X X X" % subfield).ljust(80) + data[168:])
    assert take(path).details.metadata.get("start_time") == start_time
