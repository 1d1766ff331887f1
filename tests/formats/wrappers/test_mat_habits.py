"""Compressed MAT-files come back as each program wrote them."""

import struct
import zlib
from contextlib import closing

import numpy as np
import pytest
import scipy.io

import semgz
from semgz.container.reader import ArchiveReader
from tests.formats.binary.rebuilding import opened, round_trip, take
from tests.formats.wrappers.makers import mat, matlab_deflate, saved, values


def old_matlab_deflate(data):
    """Its zlib kept counting across a flush, so that a stretch's first byte could start a match."""
    stream = b"x\x9c"
    for at in range(0, len(data), 8192):
        deflater = zlib.compressobj(6, zlib.DEFLATED, -15, zdict=b"?" if at else b"")
        stream += deflater.compress(data[at : at + 8192])
        stream += deflater.flush(zlib.Z_FULL_FLUSH if at + 8192 < len(data) else zlib.Z_FINISH)
    return stream + zlib.adler32(data).to_bytes(4, "big")


def unknown_deflate(data):
    deflater = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return deflater.compress(data) + deflater.flush()


@pytest.mark.parametrize(
    ("deflate", "kind", "fidelity"),
    [
        (zlib.compress, "deflated", "bytes"),
        (lambda data: zlib.compress(data, 3), "deflated", "bytes"),
        (matlab_deflate, "replayed", "bytes"),
        (old_matlab_deflate, "replayed", "bytes"),
        (lambda data: (zlib.compress if len(data) > 99 else unknown_deflate)(data), "deflated", "bytes"),
        (unknown_deflate, "deflated", "content"),
    ],
    ids=["scipy-and-octave", "level-3", "matlab", "old-matlab", "small-unknown", "unknown"],
)
def test_the_habit_is_found_and_a_new_kind_used_only_where_needed(tmp_path, deflate, kind, fidelity):
    path = saved(tmp_path, "a.mat", mat(deflate, 3000))
    np.testing.assert_array_equal(np.transpose(round_trip(path).raw), values(3000))
    with opened(path) as source:
        assert (source.skeleton_kind, source.fidelity) == (kind, fidelity)


def test_a_lossy_archive_needs_no_replay(tmp_path):
    path = saved(tmp_path, "a.mat", mat(matlab_deflate, 3000))
    archive = semgz.pack(path, prd=5).archive
    with closing(ArchiveReader(archive)) as reader:
        assert reader.losses and reader.origin.skeleton == "deflated"
    assert semgz.verify(archive, against=path).ok
    (restored,) = semgz.unpack(archive, tmp_path / "b.mat")
    assert scipy.io.whosmat(restored) == scipy.io.whosmat(path)


def test_the_two_matlab_makers_differ():
    assert mat(old_matlab_deflate, 3000) != mat(matlab_deflate, 3000)


def test_names_may_end_in_nuls(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"emg##": values(), "fs#": 500.0, "s##": {"force#": values()[:, 0]}})
    path.write_bytes(path.read_bytes().replace(b"emg##", b"emg\0\0").replace(b"fs#", b"fs\0"))
    path.write_bytes(path.read_bytes().replace(b"s##", b"s\0\0").replace(b"force#", b"force\0"))
    assert [(c.name, c.rate) for c in take(path).channels] == [("emg 1", 500), ("emg 2", 500), ("s.force", 500)]


def test_a_double_that_is_stored_as_integers_converts_as_a_double(tmp_path):
    x = (values() * 4).astype("i2")
    scipy.io.savemat(path := tmp_path / "a.mat", {"narrow": x, "whole": x[:500], "fs": 1000.0})
    data = bytearray(path.read_bytes())
    struct.pack_into("B", data, 144, 6)  # The first variable's class.
    path.write_bytes(data)
    archive = semgz.pack(path).archive
    for channels, dtype in (([0, 1], "f8"), ([2, 3], "i2")):
        (converted,) = semgz.unpack(archive, tmp_path / f"{dtype}.npy", channels=channels)
        assert np.load(converted).dtype == dtype
