import os
import warnings

import numpy as np
import pytest

from semgz.base.errors import SourceError
from tests.formats.binary.lab_makers import X, make
from tests.formats.binary.makers import make_wfdb, wfdb_signal_bytes
from tests.formats.binary.rebuilding import lossy_copy, round_trip, take

with warnings.catch_warnings(action="ignore"):  # It uses deprecated parts of pandas on import.
    import wfdb


@pytest.mark.parametrize("name", ["fixed.hea", "variable.hea"])
def test_segments_read_as_one_record_as_wfdb_reads_them(tmp_path, name):
    path = make(tmp_path, name)
    for header, taken in ((path, round_trip(path)), lossy_copy(path)):
        record = wfdb.rdrecord(header.with_suffix(""))
        assert taken.field("name") == record.sig_name
        np.testing.assert_allclose(np.stack([taken.values(i) for i in range(3)], 1), record.p_signal, atol=1e-12)


def test_each_lossy_segment_has_true_checksums(tmp_path):
    copy, _ = lossy_copy(make(tmp_path, "fixed.hea"))
    for name in ("fixed_1", "fixed_2"):
        record = wfdb.rdrecord(copy.parent / name, physical=False)
        assert [value % 65536 for value in record.checksum] == record.calc_checksum()
        assert record.init_value == record.d_signal[0].tolist()


def test_a_signal_whose_gain_changes_stays_exact(tmp_path):
    taken = take(make(tmp_path, "variable.hea"))
    assert taken.field("kind") == ["emg", "auxiliary", "emg"]
    assert "'EMG 2, left': the scale changes" in taken.warnings[0]


def test_a_segment_may_be_listed_twice(tmp_path):
    make(tmp_path, "fixed.hea").write_text("fixed/3 3 1259.259\nfixed_1 900\nfixed_2 600\nfixed_1 900\n")
    taken = round_trip(tmp_path / "fixed.hea")
    np.testing.assert_array_equal(taken.raw[0][1500:], taken.raw[0][:900])
    assert taken.field("kind") == ["auxiliary"] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1259.259", "1000", r"is at 1000 Hz, but fixed_1\.hea"),
        ("_1 900", "_1 800", "800 frames, but it has more"),
        ("fixed_2 600", "~ 9999999999", "its files hold only 2,700"),
        ("fixed_2", "../fixed_2", "outside the header's folder"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    path = make(tmp_path, "fixed.hea")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(SourceError, match=message):
        take(path)


@pytest.mark.parametrize("segmented", [False, True])
def test_hundreds_of_files_are_never_open_together(tmp_path, segmented):
    resource = pytest.importorskip("resource")
    count, path = 16 if segmented else 140, tmp_path / "a.hea"
    for number in range(count):
        if segmented:
            make_wfdb(tmp_path / f"s{number}.hea", 212, X[number * 10 :][:10] // 64)
        else:
            (tmp_path / f"s{number}.dat").write_bytes(wfdb_signal_bytes(212, X[number * 10 :][:10, :1] // 64))
    lines = [f"s{number} 10" if segmented else f"s{number}.dat 212" for number in range(count)]
    path.write_text("\n".join([f"a/{count} 3 1259.259" if segmented else f"a {count} 1000", *lines]))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    # Two sources are open at once below, and each may hold 64.
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + (20 if segmented else 135), limits[1]))  # noqa: PTH208
    try:
        taken = round_trip(path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_array_equal(taken.raw[0] if segmented else np.concatenate(taken.raw), X[: 10 * count, 0] // 64)
