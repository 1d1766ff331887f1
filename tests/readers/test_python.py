"""The installed `semgz_reader`: its own build of the C reader, and the interface that it shares with semgz."""

import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import semgz
from tests.archives import flip, run_python, write, write_table
from tests.readers.c_reader import FIXTURES, FROZEN, assert_same_or_refused, label
from tests.signals import counts

semgz_reader = pytest.importorskip("semgz_reader", reason="needs `pip install ./readers/python`")


@pytest.mark.parametrize("path", FROZEN, ids=label)
def test_frozen_archives(path):
    assert_same_or_refused(semgz_reader, path)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "arguments",
    [(), ("b",), (2,), ([],), (["c", 0, -1], 65_000, 270_000), (np.arange(2), -5), (None, 9, 2), ([1], 0, 10**12)],
)
def test_read_takes_what_semgz_takes(long_archive, arguments, threads):
    with semgz_reader.open(long_archive[0], threads) as light, semgz.open(long_archive[0]) as full:
        for raw in (False, True):
            ours, theirs = light.read(*arguments, raw=raw), full.read(*arguments, raw=raw)
            assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs) and ours.flags.c_contiguous


def test_channels_of_several_types_are_read_together():
    path = FIXTURES / "format-1/sources/plain.mat.semgz"
    with semgz_reader.open(path) as light, semgz.open(path) as full:
        for channels in (None, [5, 0]):
            np.testing.assert_array_equal(light.read(channels, raw=True), full.read(channels, raw=True), strict=True)


def test_blocks(long_archive):
    with semgz_reader.open(long_archive[0]) as archive:
        assert np.array_equal(np.vstack(list(archive.blocks(30_000, raw=True))), long_archive[1])


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda archive: archive.read(), "differ in rate"),
        (lambda archive: archive.read("EMG"), "several channels"),
        (lambda archive: archive.read("nose"), "no channel 'nose'"),
        (lambda archive: archive.read([6]), "no channel 6"),
        (lambda archive: archive.read(0, 1.5), "whole numbers"),
        (lambda archive: archive.blocks(0, 0), "at least 1"),
        (lambda archive: archive.member("a.csv"), "holds one recording"),
        (lambda archive: (archive.close(), archive.read(0)), "closed"),
        (lambda archive: semgz_reader.open(b"bytes"), "path or a seekable"),
        (lambda archive: semgz_reader.open("a.semgz", 0), "at least 1"),
    ],
)
def test_wrong_arguments(mixed_archive, job, message):
    with semgz_reader.open(mixed_archive[0]) as archive, pytest.raises(semgz_reader.UsageError, match=message):
        job(archive)


def test_members(tmp_path):
    (tmp_path / "db/s1").mkdir(parents=True)
    for seed in range(2):
        write_table(tmp_path / f"db/s1/{seed}.csv", 500 + seed, seed=seed)
    semgz.pack(tmp_path / "db", tmp_path / "db.semgz")
    with semgz_reader.open(tmp_path / "db.semgz") as folder:
        with folder.member(Path("s1/0.csv")) as first, folder.member("s1/1.csv") as second:
            assert [len(member.read()) for member in (first, second, first)] == [500, 501, 500]
        assert np.array_equal(pickle.loads(pickle.dumps(second)).read(), second.read())
        for job, message in [(folder.read, "holds a folder"), (lambda: folder.member("2.csv"), "has no recording")]:
            with pytest.raises(semgz_reader.UsageError, match=message):
                job()


def test_damage_costs_only_its_chunk_and_names_the_file(tmp_path):
    path, x = tmp_path / "ünï 筋.semgz", counts(3000, 2)
    write(path, x, chunk=1024)
    flip(path, "bitstreams", -1)
    with semgz_reader.open(path) as archive:
        with pytest.raises(semgz_reader.ArchiveError, match=r"筋\.semgz: chunk 2") as caught:
            archive.read()
        assert np.array_equal(archive.read(None, 0, 1000), x[:1000])
    assert pickle.loads(pickle.dumps(caught.value)).code == "checksum"


def test_files_that_cannot_be_read(tmp_path):
    class Failing(io.BytesIO):
        def read(self, size):
            raise OSError("the network is down")

    for source, message in [(tmp_path / "none", "none"), (tmp_path, ""), (Failing(b"x"), "network is down")]:
        with pytest.raises(semgz_reader.ArchiveError, match=message or None) as caught:
            semgz_reader.open(source)
        assert caught.value.code == "unreadable"


def test_threads_share_an_open_file_which_stays_open(long_archive):
    path, x = long_archive
    with path.open("rb") as file:
        with semgz_reader.open(file) as archive, ThreadPoolExecutor(4) as pool:
            parts = pool.map(lambda start: archive.read(None, start, start + 50_000), range(0, len(x), 50_000))
            assert np.array_equal(np.vstack(list(parts)), x)
        assert not file.closed


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_it_loads_only_numpy_and_survives_a_fork(long_archive):
    code = """if True:
        import os, sys, numpy
        before = set(sys.modules)
        import semgz_reader
        archive = semgz_reader.open(sys.argv[1], threads=1)
        expected, child = archive.read().tobytes(), os.fork()
        same = archive.read().tobytes() == expected
        if not child:
            os._exit(not same)
        print(same, os.wait()[1], {name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
    """
    assert run_python(code, long_archive[0]) == "True 0 {'semgz_reader'}\n"
