"""What a program that embeds the reader relies on."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import fsspec
import numpy as np
import pytest

import semgz
from tests.counting import CountingFile

STARTS = [int(start) for start in np.random.default_rng(0).integers(0, 399_000, 24)]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, flock and POSIX permissions")


def run_python(code, *arguments, **options):
    result = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@pytest.mark.parametrize("protocol", ["memory", "file"])
def test_an_fsspec_file_is_read_and_left_open(long_archive, tmp_path, protocol):
    (path, samples), system, name = long_archive, fsspec.filesystem(protocol), (tmp_path / "a.semgz").as_posix()
    system.pipe(name, path.read_bytes())
    with system.open(name) as file:
        with semgz.open(file) as archive:
            np.testing.assert_array_equal(archive.read("b", 70_000, 200_000), samples[70_000:200_000, 1:2])
        assert not file.closed
    system.rm(name)


def test_only_the_chunks_asked_for_are_read(long_archive):
    path, samples = long_archive
    file = CountingFile(path.read_bytes())
    with semgz.open(file) as archive:
        opening = file.bytes_read
        archive.read(None, 200_000, 200_010)
        one_chunk = file.bytes_read - opening
        for start in range(200_010, 201_000, 10):  # The first decoded only its own samples, and the next decodes all.
            archive.read(None, start, start + 10)
    assert opening < 8192
    assert 0 < one_chunk < 1.1 * path.stat().st_size * 65_536 / len(samples)
    assert file.bytes_read == opening + 2 * one_chunk


@posix_only
def test_no_lock_is_taken_or_waited_for(long_archive):
    import fcntl

    path, samples = long_archive
    with semgz.open(path) as first, path.open("rb") as other:
        first.read(None, 0, 10)
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with semgz.open(path) as second:
            np.testing.assert_array_equal(second.read(None, 0, 10), samples[:10])


@pytest.mark.parametrize("from_memory", [False, True])
def test_threads_share_one_archive(long_archive, from_memory):
    path, samples = long_archive
    with semgz.open(CountingFile(path.read_bytes()) if from_memory else path) as archive, ThreadPoolExecutor(6) as pool:
        windows = list(pool.map(lambda start: archive.read(None, start, start + 1000), STARTS))
    np.testing.assert_array_equal(windows, [samples[start : start + 1000] for start in STARTS])


_LOADER = """
import multiprocessing, sys, semgz

def check(archive, start, expected):
    for _ in range(5):
        assert (archive.read(None, start, start + len(expected)) == expected).all()

if __name__ == "__main__":
    archive = semgz.open(sys.argv[1], threads=2)
    whole, context = archive.read(), multiprocessing.get_context(sys.argv[2])
    workers = [context.Process(target=check, args=(archive, at, whole[at : at + 150_000])) for at in (7, 200_000)]
    for worker in workers:
        worker.start()
    check(archive, 100_000, whole[100_000:250_000])
    for worker in workers:
        worker.join()
    print([worker.exitcode for worker in workers])
"""


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()}))
def test_worker_processes_use_an_archive_that_their_parent_opened(long_archive, tmp_path, method):
    (script := tmp_path / "loader.py").write_text(_LOADER)
    result = subprocess.run([sys.executable, script, long_archive[0], method], capture_output=True, timeout=120)
    assert result.stdout.strip() == b"[0, 0]", result.stderr.decode()


@posix_only
def test_it_reads_where_numba_can_write_no_cache(long_archive, tmp_path):
    """Permissions do not stop root, so a plain file also stands wherever a cache folder could be made."""
    path, samples = long_archive
    package = shutil.copytree(Path(semgz.__file__).parent, tmp_path / "semgz", ignore=lambda *_: ["__pycache__"])
    folders = [tmp_path, package, *(item for item in package.rglob("*") if item.is_dir())]
    shutil.copy(path, tmp_path)
    for folder in folders:
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    before, nowhere = sorted(tmp_path.rglob("*")), str(tmp_path / "__pycache__" / "home")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_OPT": "0"}
    code = "import semgz; print(semgz.__file__, semgz.open('long.semgz').read(None, 0, 9, raw=True).tolist())"
    try:
        assert run_python(code, cwd=tmp_path, env=environment) == f"{package / '__init__.py'} {samples[:9].tolist()}"
        assert sorted(tmp_path.rglob("*")) == before
    finally:
        for folder in folders:
            folder.chmod(0o755)


def test_native_archives_need_no_image_library_and_no_extra(tmp_path):
    code = """
import sys
sys.modules.update(dict.fromkeys(["av", "glymur", "pywt", "pandas", "mne", "xarray", "matplotlib"]))
import numpy, semgz
recording = semgz.Recording.from_array(numpy.random.default_rng(0).normal(0, 99, 3000).round(), 1000)
for prd in (None, 10):
    semgz.write("a.semgz", recording, prd=prd, force=True)
    print(semgz.info("a.semgz").codecs[0], len(semgz.open("a.semgz").read()))
"""
    assert run_python(code, cwd=tmp_path).split() == ["predictive", "3000", "transform", "3000"]


def test_the_xarray_backend_is_cheap_to_import():
    code = "import sys, semgz.xarray_backend; print({'numba', 'h5py', 'semgz.reading.archive'} & {*sys.modules})"
    assert run_python(code) == "set()"


def test_the_package_declares_its_types():
    assert files("semgz").joinpath("py.typed").is_file()
