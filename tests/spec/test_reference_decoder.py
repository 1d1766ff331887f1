"""The decoder in `spec/reference`, which knows only the spec's pages, against the package."""

import hashlib
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

import semgz
from spec.reference import Archive, members
from tests.signals import counts
from tests.spec.branches import BRANCHES
from tests.spec.cases import CASES, array, assert_agrees

ROOT = Path(__file__).parents[2]
NATIVE_ROWS = {b"predictive", b"transform", b"arranged", b"shaped", b"bytes", b"squeezed"}


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_the_package(case, name):
    path, archive, raw, _ = case(name)
    assert_agrees(path, archive, raw)


def test_the_archives_reach_every_branch(case):
    reached = set().union(*(case(name)[3] for name in CASES))
    assert [(page, branch) for page in BRANCHES for branch in BRANCHES[page] if branch not in reached] == []


def native_fixtures():
    for path in sorted((ROOT / "fixtures").rglob("*.semgz")):
        name = path.relative_to(ROOT / "fixtures")
        if "faulty" not in name.parts:
            with h5py.File(path) as file:
                if {codec.removeprefix(b"+") for codec in file["chunks"][()]["codec"]} <= NATIVE_ROWS:
                    yield pytest.param(name.as_posix(), marks=[pytest.mark.slow] * ("folders" in name.parts))


@pytest.mark.parametrize("name", list(native_fixtures()))
def test_it_agrees_on_the_fixtures(name):
    path = ROOT / "fixtures" / name
    archive = Archive(path)
    recordings = members(archive)
    assert tuple(recordings) == semgz.info(path).members
    for member, recording in (recordings or {None: archive}).items():
        assert_agrees(path, recording, recording.raw(), member)


def test_the_command_prints_hashes_without_the_package(tmp_path):
    x, path = counts(100, 2), tmp_path / "a.semgz"
    array(x.astype(">i2"))(path)
    alone = "import runpy, sys; sys.modules['semgz'] = None; runpy.run_module('spec.reference', run_name='__main__')"
    result = subprocess.run([sys.executable, "-c", alone, path], cwd=ROOT, capture_output=True, text=True, check=True)
    hashes = [hashlib.sha256(column.astype("<i2").tobytes()).hexdigest() for column in x.T]
    assert result.stdout.splitlines() == [f"ch1\t{hashes[0]}", f"ch2\t{hashes[1]}"]
