import shutil

import h5py
import numpy as np
import pytest

from semgz.base.errors import NotARecordingError, SourceError
from semgz.formats.binary.hdf5 import objects
from tests.formats.binary.makers import make, make_hdf5
from tests.formats.binary.rebuilding import differences, lossy_copy, opened, rebuild, round_trip, take
from tests.signals import counts

X = counts(1500, 3)
STORAGE = [
    {},
    {"chunks": (400, 2)},
    {"chunks": (400, 3), "compression": "gzip", "shuffle": True, "fletcher32": True},
    {"chunks": (2000, 1), "maxshape": (None, 3), "compression": "lzf", "fillvalue": 7},
]


@pytest.mark.parametrize("storage", STORAGE, ids=["contiguous", "chunked", "gzip", "lzf"])
def test_h5py_reads_a_lossy_copy_with_its_references_and_links(tmp_path, storage):
    make_hdf5(path := tmp_path / "a.h5", **storage)
    np.testing.assert_array_equal(round_trip(path).raw, X.T)
    copy, taken = lossy_copy(path)
    assert [(c.name, c.unit, c.rate) for c in taken.channels] == [(n, "uV", 1925.926) for n in ("TA", "SOL", "GM")]
    with h5py.File(copy) as file:
        data = file[file.attrs["main"]]
        np.testing.assert_array_equal(data[()].T, taken.raw)
        assert (data.compression, file["latest/notes"][1]) == (storage.get("compression"), b"up")


@pytest.mark.parametrize("name", ["chunked.h5", "hdf5.mat", "opensignals.h5"])
def test_chunks_are_not_in_the_skeleton_and_return_to_their_place(tmp_path, name):
    path = make(tmp_path, name)
    with opened(path) as source:
        assert sum(map(len, source.skeleton(frozenset()))) < path.stat().st_size - 5000
    assert rebuild(path, take(path)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_many_slabs_of_three_axes_after_a_large_user_block(tmp_path, monkeypatch, libver):
    monkeypatch.setattr(objects, "BLOCK_BYTES", 100)
    x = X.reshape(2, 750, 3)
    with h5py.File(path := tmp_path / "a.h5", "w", libver=libver, userblock_size=8192) as file:
        file.create_dataset("x", data=x.astype(">f4"), chunks=(2, 40, 2), compression="gzip")
    np.testing.assert_array_equal(round_trip(path).raw, np.hstack(x).T)
    lossy_copy(path)


def test_compact_record_and_partly_written_datasets(tmp_path):
    table = np.array([(n / 1000, b"ab", x) for n, x in enumerate(X[:, 0])], [("t", "f8"), ("s", "S2"), ("v", "i2")])
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        compact.set_layout(h5py.h5d.COMPACT)
        file.create_dataset("compact", data=X[:, 1], dcpl=compact)
        file.create_dataset("partial", (1500,), "i2", chunks=(500,), fillvalue=9)[:500] = X[:500, 2]
        file.create_dataset("table", data=table, compression="gzip")
        file.create_dataset("unwritten", (1 << 40,), "f8", chunks=(1000,))
        file["twin"], file["type"] = file["table"], np.dtype("i2")
    assert round_trip(path).field("name") == ["compact", "partial", "table t", "table v"]
    copy, taken = lossy_copy(path)
    with h5py.File(copy) as file:
        np.testing.assert_array_equal(
            [file["compact"], file["partial"], file["twin"]["t"], file["twin"]["v"]], taken.raw
        )
        assert set(file["table"]["s"]) == {b"ab"}


def test_opensignals(tmp_path):
    taken = round_trip(make(tmp_path, "opensignals.h5"))
    assert [(c.name, c.bits, c.rate) for c in taken.channels[:2]] == [("CH1", 16, 1000), ("CH3", 12, 1000)]
    assert taken.field("kind") == ["emg", "signal", "label", "counter", "auxiliary"]
    assert taken.field("rate") == [1000] * 4 + [100]
    assert taken.details.metadata == {"start_time": "2021-02-03T10:20:30.500000"}


def test_a_conversion_attribute_scales_to_the_unit(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", data=X).attrs.update({"unit": "volts", "conversion": 0.5, "offset": 1.0})
    np.testing.assert_array_equal(take(tmp_path / "a.h5").values(0), X[:, 0] * 0.5 + 1)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        (lambda file: file["session"].attrs.create("extra", 1), "/session"),
        (lambda file: file["session"].attrs.create("sampling_rate", 1925.926, dtype=">f8"), "/session"),
        (lambda file: file.attrs.create("main", file["session"].ref), "/"),
        (lambda file: file["session/notes"].__setitem__(0, "changed"), "/session/notes"),
        (lambda file: file.__delitem__("latest"), "/latest"),
        (lambda file: file.create_group("new"), "/new"),
    ],
    ids=["attribute", "type", "reference", "value", "link", "group"],
)
def test_a_change_of_content_is_named(tmp_path, change, place):
    path = make(tmp_path, "chunked.h5")
    with h5py.File(shutil.copy(path, tmp_path / "b.h5"), "r+") as file:
        change(file)
    assert [found for found, _ in differences(path, tmp_path / "b.h5")] == [place]


def test_other_storage_is_the_same_content(tmp_path):
    make_hdf5(tmp_path / "b.h5", chunks=(100, 3))
    assert differences(make(tmp_path, "chunked.h5"), tmp_path / "b.h5") == []


def test_the_mat_header_is_content(tmp_path):
    path = make(tmp_path, "hdf5.mat")
    (tmp_path / "b.mat").write_bytes(path.read_bytes().replace(b"MAT-file ", b"MAT-file,"))
    assert [place for place, _ in differences(path, tmp_path / "b.mat")] == ["the user block"]


@pytest.mark.parametrize("kind", ["external link", "virtual dataset", "external storage"])
def test_data_in_other_files_is_refused(tmp_path, kind):
    other, path = str(make(tmp_path, "chunked.h5")), make(tmp_path, "contiguous.h5")
    with h5py.File(path, "r+") as file:
        if kind == "external link":
            file["session/outside"] = h5py.ExternalLink(other, "/session/signals")
        elif kind == "virtual dataset":
            layout = h5py.VirtualLayout(X.shape, X.dtype)
            layout[:] = h5py.VirtualSource(other, "/session/signals", X.shape)
            file.create_virtual_dataset("session/outside", layout)
        else:
            file.create_dataset("session/outside", (100,), "u1", external=[(other, 0, 100)])
    with pytest.raises(SourceError, match=f"'/session/outside' is .*{kind}"):
        take(path)


def test_a_filter_that_needs_a_plugin_is_never_run(tmp_path):
    def add(path, mode):
        with h5py.File(path, mode) as file:
            data = file.create_dataset("x", (900,), "i2", chunks=(900,), compression=40_000, allow_unknown_filter=True)
            data.id.write_direct_chunk((0,), b"opaque")

    add(tmp_path / "a.h5", "w")
    with pytest.raises(SourceError, match="'/x' uses an HDF5 filter"):
        take(tmp_path / "a.h5")
    add(path := make(tmp_path, "chunked.h5"), "r+")
    assert "'/x' uses an HDF5 filter" in lossy_copy(path)[1].warnings[0]


def test_a_huge_declared_size_is_refused_at_once(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (1 << 38,), "f8", chunks=(1000,))[0] = 1
    with pytest.raises(SourceError, match="bomb"):
        take(tmp_path / "a.h5")


def test_a_cycle_of_groups_is_no_recording(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        inner = file.create_group("a/b")
        inner["c"] = file["a"]
    with pytest.raises(NotARecordingError):
        take(tmp_path / "a.h5")


def test_a_field_named_emg_wins_over_its_group(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["emg_study/series"] = np.ones(100, [("joints", "f4", (2,)), ("emg", "f4", (2,))])
        file["emg_study/cue"] = np.ones(100)
    assert take(tmp_path / "a.h5").field("kind") == ["auxiliary", "auxiliary", "emg", "emg", "auxiliary"]


def test_nwb_scales_and_rate(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        series = file.create_group("acquisition/EMG")
        series.update(data=X, starting_time=0.0, channel_conversion=[1.0, 2.0, 4.0])
        series["data"].attrs["conversion"], series["starting_time"].attrs["rate"] = 1e-6, 2000.0
    taken = round_trip(tmp_path / "a.nwb")
    assert (taken.field("gain"), taken.field("rate")) == ([1e-6, 2e-6, 4e-6], [2000] * 3)


def test_a_pandas_frame_of_two_blocks(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frame = file.create_group("data")
        frame.update(axis1=np.arange(len(X)) / 5120, block0_items=[b"A", b"B"], block0_values=X[:, :2] / 4)
        frame.update(block1_items=[b"C"], block1_values=X[:, 2:])
    taken = round_trip(tmp_path / "a.h5")
    assert (taken.field("name"), taken.field("rate")) == (["A", "B", "C", "data/axis1"], [5120] * 4)
