"""What holds for every wrapper."""

import numpy as np
import pytest

import semgz
from tests.formats.binary.rebuilding import round_trip
from tests.formats.wrappers.makers import MAKERS, make, use_another_zlib


@pytest.mark.parametrize("name", MAKERS)
def test_it_comes_back_byte_for_byte(tmp_path, name):
    assert round_trip(make(tmp_path, name)).fidelity == "bytes"


@pytest.mark.parametrize("name", ["trial.csv.xz", "study.tar.gz", "trials.xlsx", "matlab.mat"])
def test_a_lossy_copy_holds_the_archive_s_samples_and_nothing_is_left_behind(tmp_path, name):
    source = make(tmp_path, name)
    report = semgz.pack(source, tmp_path / "a.semgz", max_error=10)
    assert report.fidelity == "bounded"
    (copy,) = semgz.unpack(report.archive, tmp_path / "out")
    packed, restored, original = (semgz.read(path) for path in (report.archive, copy, source))
    for index in range(len(packed.channels)):
        np.testing.assert_array_equal(restored.read([index]), packed.read([index]))
    assert 0 < np.abs(restored.read([1]) - original.read([1])).max() <= 10
    assert {path.name for path in tmp_path.rglob("*")} == {name, "a.semgz", "out"}


@pytest.mark.parametrize("name", ["trial.csv.gz", "matlab.mat"])
def test_another_zlib_restores_the_same_content_and_says_so(tmp_path, monkeypatch, name):
    source = make(tmp_path, name)
    report = semgz.pack(source)
    use_another_zlib(monkeypatch)
    (copy,) = semgz.unpack(report.archive, tmp_path / "out", warn=(said := []).append)
    assert "content but not its bytes" in said[0] and copy.read_bytes() != source.read_bytes()
    assert semgz.verify(report.archive, against=copy).ok and semgz.verify(report.archive, against=source).ok
