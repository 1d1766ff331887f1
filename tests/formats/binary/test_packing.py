"""Each binary format through `pack`, `unpack` and `verify`."""

import numpy as np
import pytest

import semgz
from tests.formats.binary.lab_makers import make
from tests.formats.binary.makers import MAKERS
from tests.formats.binary.rebuilding import take
from tests.signals import prd


def packed(tmp_path, name, **coding):
    """The source and its restored copy."""
    path, archive = make(tmp_path, name), tmp_path / "a.semgz"
    semgz.pack(path, archive, threads=1, **coding)
    (tmp_path / "out").mkdir()
    semgz.unpack(archive, tmp_path / "out", threads=1)
    assert semgz.verify(archive, against=path, threads=1).ok
    return path, tmp_path / "out" / name


@pytest.mark.parametrize("name", MAKERS)
def test_lossless(tmp_path, name):
    path, copy = packed(tmp_path, name)
    assert take(path).fidelity == "content" or copy.read_bytes() == path.read_bytes()
    assert all(map(np.array_equal, take(copy).raw, take(path).raw))


@pytest.mark.parametrize("name", [name for name in [*MAKERS, "variable.hea", "mixed.acq"] if name != "steps.hea"])
def test_lossy_touches_only_signals_and_keeps_its_bound(tmp_path, name):
    before, after = map(take, packed(tmp_path, name, prd=20))
    assert prd(before.values(0), after.values(0)) > 0
    for index, kind in enumerate(before.field("kind")):
        if kind in ("emg", "signal"):
            assert prd(before.values(index), after.values(index)) <= 20
        else:
            np.testing.assert_array_equal(before.raw[index], after.raw[index])
