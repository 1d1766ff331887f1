"""A source is all of its files, whichever is named."""

import re

import pytest

from semgz.base.errors import SourceError
from semgz.formats.binary.companions import companions_of, lead_of
from tests.formats.binary.lab_makers import make, make_eeglab
from tests.formats.binary.rebuilding import opened, take

every_source = pytest.mark.parametrize("name", ["binary.vhdr", "ascii.vhdr", "pair.set", "fixed.hea", "variable.hea"])


@every_source
def test_each_file_opens_the_whole_source(tmp_path, name):
    lead = make(tmp_path, name)
    files = sorted(tmp_path.iterdir())
    assert sorted([lead, *companions_of(lead)]) == files
    for file in files:
        with opened(file) as source:
            assert list(source.files) == [lead, *companions_of(lead)]


@every_source
def test_a_missing_file_is_refused_by_name(tmp_path, name):
    lead = make(tmp_path, name)
    for file in companions_of(lead):
        data = file.read_bytes()
        file.unlink()
        with pytest.raises(SourceError, match=re.escape(f"{file.name!r} is missing")):
            take(lead)
        assert companions_of(lead) == []
        file.write_bytes(data)


def test_a_data_file_leads_to_its_header_though_the_markers_are_missing(tmp_path):
    lead = make(tmp_path, "binary.vhdr")
    lead.with_suffix(".vmrk").unlink()
    assert lead_of(lead.with_suffix(".eeg")) == lead


def test_a_segment_of_an_incomplete_record_is_a_record_itself(tmp_path):
    make(tmp_path, "fixed.hea")
    (tmp_path / "fixed_2.dat").unlink()
    assert lead_of(tmp_path / "fixed_1.dat") == tmp_path / "fixed_1.hea"


def test_a_namesake_that_no_lead_takes_is_its_own_source(tmp_path):
    make_eeglab(tmp_path / "a.set", data=None)
    make(tmp_path, "binary.vhdr")
    for name in ("a.fdt", "binary.csv"):
        (tmp_path / name).write_bytes(bytes(100_000))
        assert lead_of(tmp_path / name) == tmp_path / name


def test_neither_function_raises(tmp_path):
    (tmp_path / "bad.set").write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + b"\x0e\0\0\0\xff\xff\0\0")
    (tmp_path / "bad.vhdr").write_bytes(
        b"BrainVision Data Exchange Header File\n[Common Infos]\nDataFile=" + b"x" * 999
    )
    (tmp_path / "bad.fdt").write_bytes(b"1")
    paths = [tmp_path / name for name in ("", "absent", "bad.set", "bad.vhdr", "bad.fdt", "x" * 5000, "nul\0")]
    assert [(lead_of(path), companions_of(path)) for path in paths] == [(path, []) for path in paths]
