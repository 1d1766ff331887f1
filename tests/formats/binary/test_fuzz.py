"""Damaged files and skeletons give our own errors, or else come back. `SEMGZ_FUZZ_TRIALS` makes a longer run."""

import io
import os
import random
from contextlib import suppress

import pytest

from semgz.base.errors import MalformedError, SourceError
from semgz.formats import rebuilder
from semgz.formats.binary.signatures import recognise
from tests.formats.binary.lab_makers import ALL_MAKERS, LAB_MAKERS, make
from tests.formats.binary.rebuilding import opened, rebuild, take

TRIALS = int(os.environ.get("SEMGZ_FUZZ_TRIALS", "40"))
# The HDF5 library may crash or hang on a damaged file, which no test in this process would survive.
OUR_OWN = [name for name in ALL_MAKERS if not name.endswith(".h5") and name != "hdf5.mat"]


def damaged(data, rng):
    """Most of the damage goes near the two ends, where headers and directories are."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        reach = min(len(data), rng.choice([64, 300, 1400, len(data)]))
        at = rng.randrange(reach) if rng.random() < 0.75 else len(data) - 1 - rng.randrange(reach)
        values = [rng.randbytes(1), b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f", b"9" * 8, b"-", b"1e308", b"nan", b" "]
        value = rng.choice(values)
        data[at : at + (len(value) if rng.random() < 0.9 else 0)] = value
    return bytes(data[: rng.randrange(1, len(data))] if rng.random() < 0.1 else data)


@pytest.mark.parametrize("name", OUR_OWN)
def test_a_damaged_file_is_refused_or_comes_back(tmp_path, name):
    path, rng, packed = make(tmp_path, name), random.Random(name), 0
    files = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    for _ in range(TRIALS // 4 if name in LAB_MAKERS else TRIALS):  # Those take longer to read.
        victim = rng.choice([path, *files])
        for file, good in files.items():
            file.write_bytes(damaged(good, rng) if file == victim else good)
        if not recognise(path, path.read_bytes()[:4096]):
            continue
        try:
            taken = take(path)
        except SourceError as error:
            assert str(error).startswith(tuple(map(str, files))) and "\n" not in str(error)
            continue
        rebuild(path, taken)
        packed += 1
    assert packed or name in ("compressed.mat", "deflated.npz", "compressed.acq")


@pytest.mark.parametrize("name", OUR_OWN)
def test_a_damaged_skeleton_is_malformed_or_gives_bounded_bytes(tmp_path, name):
    path, rng = make(tmp_path, name), random.Random(name)
    taken = take(path)
    with opened(path) as source:
        good, rebuild, n_files = (
            b"".join(source.skeleton(frozenset([0]))),
            rebuilder(source.skeleton_kind),
            len(source.files),
        )
    for _ in range(TRIALS):
        outputs = [io.BytesIO() for _ in range(n_files)]
        with suppress(MalformedError):
            rebuild(iter([damaged(good, rng)]), taken, outputs, None)
        assert sum(len(output.getvalue()) for output in outputs) < 32 << 20
