import pickle

import numpy as np
import pytest
import xarray

import semgz
from tests.counting import CountingFile


def test_each_rate_is_a_variable_and_the_emg_has_the_plain_names(mixed_archive):
    path, signals = mixed_archive
    with xarray.open_dataset(path) as dataset:
        np.testing.assert_allclose(dataset.signals, np.transpose(signals[1:]))
        np.testing.assert_allclose(dataset.signals_2.sel(channel_2="ACC X"), signals[0])
        assert dataset.channel.values.tolist() == ["EMG", "EMG_2", "ECG", "Force", "Trigger"]
        assert dataset.unit.values.tolist() == ["uV", "mV", "mV", "N", ""]
        assert dataset.signals_2.attrs == {"rate": 50, "units": "g"}
        assert dataset.time_2.values[99:101].tolist() == [1.98, 7]
        assert (dataset.annotation_onset.item(), dataset.annotation_text.item()) == (8.5, "lift")
    with xarray.open_dataset(path, drop_variables="signals") as dataset:
        assert list(dataset) == ["signals_2"]


@pytest.mark.parametrize(
    "rows",
    [-1, slice(65_000, 66_000), slice(None, None, 9973), slice(70_000, 10, -777), slice(5, 5), [399_999, 3, 3, 70_000]],
)
@pytest.mark.parametrize("columns", [1, [2, 0], slice(0, 0)])
def test_indexing_matches_numpy(long_archive, rows, columns):
    path, samples = long_archive
    with xarray.open_dataset(path) as dataset:
        found = dataset.signals.isel(time=rows, channel=columns).values
    np.testing.assert_array_equal(found, samples[rows][..., columns].astype(float), strict=True)


def test_samples_are_read_only_when_and_where_they_are_used(long_archive):
    path, samples = long_archive
    file = CountingFile(path.read_bytes())
    with xarray.open_dataset(file, engine="semgz") as dataset:
        ends = dataset.signals.isel(time=[0, -1])
        assert "signals" in repr(dataset)
        assert file.bytes_read < 8192
        np.testing.assert_array_equal(ends, samples[[0, -1]])
    assert file.bytes_read < path.stat().st_size / 2.5


def test_dask_chunks_are_the_archives_and_pickle(long_archive):
    path, samples = long_archive
    with xarray.open_dataset(path, chunks={}) as dataset:
        assert len(dataset.chunks["time"]) > 1
        assert max(dataset.chunks["time"]) <= 65_536
        sent = pickle.dumps(dataset)
    with pickle.loads(sent) as received:
        np.testing.assert_array_equal(received.signals.sum("time").compute(), samples.sum(axis=0))


@pytest.mark.parametrize("length", [0, 5])
def test_an_unknown_rate_gives_no_times(tmp_path, length):
    semgz.write(tmp_path / "a.semgz", semgz.Recording.from_array(np.arange(length), None))
    with xarray.open_dataset(tmp_path / "a.semgz") as dataset:
        assert (dataset.signals.dims, dataset.signals.attrs) == (("sample", "channel"), {})
        assert dataset.signals.values[:, 0].tolist() == list(range(length))


def test_a_file_that_is_no_archive_gives_our_error(tmp_path):
    (tmp_path / "a.semgz").write_text("1,2\n")
    with pytest.raises(semgz.ArchiveError, match="not a semgz archive"):
        xarray.open_dataset(tmp_path / "a.semgz")
