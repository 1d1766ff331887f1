"""The same archive gives the same values on any processor, and with no compiler at all."""

import hashlib
import os
from pathlib import Path

import pytest

from tests.archives import read, run_python, write
from tests.signals import counts, emg

DECODE = """
import hashlib, sys, semgz
from semgz.codecs.predictive import decoding
for path in sys.argv[1:]:
    if path.endswith("lanes.semgz"):
        decoding._FEWEST_VALUES = 0
    with semgz.open(path) as archive:
        print(hashlib.sha256(archive.read(raw=True).tobytes()).hexdigest())
"""


@pytest.mark.parametrize("setting", ["NUMBA_CPU_NAME=generic", "NUMBA_DISABLE_JIT=1"])
def test_decoded_values_do_not_depend_on_the_machine(setting, tmp_path):
    paths = [tmp_path / f"{name}.semgz" for name in (*"abcd", "lanes")]
    write(paths[0], counts(1500, 3, coupling=2.0, amplitude=3000))
    write(paths[1], emg(600, 2).astype("f4"))
    write(paths[2], emg(1500, 5, coupling=3.0), prd=0.01, codec="transform")
    write(paths[3], counts(1500, 4, coupling=3.0), max_error=3, codec="transform")
    write(paths[4], counts(500, 9, coupling=2.0, amplitude=3000))
    name, value = setting.split("=")
    found = run_python(DECODE, *paths, env=os.environ | {name: value, "NUMBA_CACHE_DIR": str(tmp_path)}).split()
    assert found == [hashlib.sha256(read(path).tobytes()).hexdigest() for path in paths]


@pytest.mark.parametrize("options", [{}, {"prd": 5}, {"cf": 85}, {"max_error": 4}], ids=str)
def test_the_bytes_do_not_depend_on_the_threads(options, tmp_path):
    x = counts(400_000, 1)
    for threads in (1, 3):
        write(tmp_path / f"{threads}.semgz", x, threads=threads, **options)
    assert (tmp_path / "1.semgz").read_bytes() == (tmp_path / "3.semgz").read_bytes()


def test_describing_loads_no_numba_and_reading_no_other_codecs_library(tmp_path):
    write(tmp_path / "a.semgz", counts(), prd=5)
    code = """
import sys, semgz, semgz_cli.app
heavy = {"numba", "av", "glymur", "pywt", "matplotlib"}
semgz.info(sys.argv[1]), semgz.open(sys.argv[1]).channels
print(sorted(heavy & set(sys.modules)))
semgz.open(sys.argv[1]).read()
print(sorted(heavy & set(sys.modules)))
"""
    assert run_python(code, tmp_path / "a.semgz", cwd=Path(tmp_path)).splitlines() == ["[]", "['numba']"]
