import h5py
import numpy as np
import pytest
import scipy.io

from semgz import SemgzError
from semgz.base import scratch
from semgz.formats import open_source
from semgz.formats.contract import ReadOptions

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("name", ["a.h5", "a.mat", "a.csv"])
def test_a_failed_write_names_the_scratch_folder_and_not_the_source(tmp_path, monkeypatch, name):
    values = np.arange(40_000).reshape(-1, 2) / 10
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("emg", data=values, compression="gzip")
    scipy.io.savemat(tmp_path / "a.mat", {"emg": values}, do_compression=True)
    np.savetxt(tmp_path / "a.csv", np.tile(values, (8, 1)), "%.1f", ";")
    monkeypatch.setattr(scratch, "_MOST_IN_MEMORY", 1000)
    open_source(tmp_path / name, ReadOptions()).close()  # Kernels are cached before files are limited.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(SemgzError) as caught:
            open_source(tmp_path / name, ReadOptions(scratch=tmp_path))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(caught.value).startswith(f"{tmp_path}: cannot write a scratch file there: file too large")
