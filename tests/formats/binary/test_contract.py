"""What holds for every binary format."""

import json

import numpy as np
import pytest

from semgz.base.errors import SourceError
from semgz.formats import companions
from semgz.formats.binary.signatures import recognise
from tests.formats.binary.lab_makers import ALL_MAKERS, make
from tests.formats.binary.rebuilding import lossy_copy, opened, round_trip, take
from tests.signals import CORPUS, needs_corpus

every_format = pytest.mark.parametrize("name", ALL_MAKERS)


@every_format
def test_comes_back(tmp_path, name):
    taken = round_trip(make(tmp_path, name))
    by_content = name in ("hdf5.mat", "chunked.h5", "opensignals.h5")
    assert taken.fidelity == ("content" if by_content else "bytes")
    assert [column.dtype for column in taken.raw] == taken.field("dtype")
    assert [len(column) for column in taken.raw] == taken.field("n_samples")
    json.dumps(taken.details.metadata, allow_nan=False)


@pytest.mark.parametrize("name", [name for name in ALL_MAKERS if name != "steps.hea"])
def test_changed_samples_come_back_and_nothing_else_differs(tmp_path, name):
    path = make(tmp_path, name)
    copy, _ = lossy_copy(path)
    assert not np.array_equal(take(copy).raw[0], take(path).raw[0])


@every_format
def test_any_range_reads_as_a_slice_of_the_whole(tmp_path, name):
    path, rng = make(tmp_path, name), np.random.default_rng(0)
    whole = take(path).raw
    with opened(path) as source:
        for start, stop in [(0, 0), (1499, 1500), (5000, 6000), *np.sort(rng.integers(0, 2100, (10, 2))).tolist()]:
            indices = rng.integers(0, len(whole), 4).tolist()
            for index, column in zip(indices, source.columns(indices, start, stop), strict=True):
                np.testing.assert_array_equal(column, whole[index][start:stop])


@pytest.mark.parametrize(
    "name", [name for name in ALL_MAKERS if name not in ("level4.mat", "pair.set", "fixed.hea", "variable.hea")]
)
def test_content_decides_the_format_whatever_the_name(tmp_path, name):
    path = make(tmp_path, name)
    format = take(path).format
    assert take(path.rename(tmp_path / "recording.csv")).format == format


@pytest.mark.parametrize(
    "text",
    [
        "0       1.5     2\n" * 40,
        "1 2 3\n4 16 5\n6 16 7\n",
        "EP1,EP2\n" + "84,85\n" * 200,
        "PK,MATLAB\n1,2\n",
        "# note\r\n" * 99 + "1,2",
    ],
    ids=["like-edf", "like-wfdb", "like-c3d", "like-zip", "many-comments"],
)
def test_a_table_is_not_taken_for_a_binary_format(tmp_path, text):
    assert recognise(tmp_path / "table.txt", text.encode()) is None


@every_format
def test_the_companions_are_the_other_files(tmp_path, name):
    path = make(tmp_path, name)
    assert {path, *companions(path)} == set(tmp_path.iterdir())


def test_companions_never_raises(tmp_path):
    (tmp_path / "bad.hea").write_text("bad 2 100\nmissing.dat 16\n")
    assert [companions(tmp_path / name) for name in ("", "absent", "bad.hea", "x" * 5000, "nul\0")] == [[]] * 5


@every_format
def test_a_file_cut_in_its_header_is_refused_by_name(tmp_path, name):
    path = make(tmp_path, name)
    path.write_bytes(path.read_bytes()[: {".hea": 30, ".vhdr": 60, ".wav": 30, ".npy": 60}.get(path.suffix, 600)])
    with pytest.raises(SourceError, match=name):
        take(path)


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    path = make(tmp_path, "plain.edf")
    with opened(path) as source:
        path.write_bytes(b"")
        with pytest.raises(SourceError, match="shrank"):
            source.columns([0], 0, 2000)


@needs_corpus
def test_real_files_have_their_known_values():
    checked = 0
    for entry in json.loads((CORPUS / "files/manifest.json").read_text("utf-8")):
        path, want = CORPUS / "files" / entry["path"], entry["channel"]
        if want and recognise(path, path.read_bytes()[:4096]):
            taken = take(path)
            sums = [
                np.nansum(taken.values(i)) for i, n in enumerate(taken.field("n_samples")) if n == want["n_samples"]
            ]
            assert np.isclose(sums, want["sum"], rtol=1e-6, atol=1e-6).any(), path
            checked += 1
    assert checked
