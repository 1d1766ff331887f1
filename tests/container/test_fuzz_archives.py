"""Wrong contents under right checksums give an ArchiveError or some values: no other error, crash or hang."""

import os
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest

import semgz
from semgz.base.errors import MalformedError
from semgz.container.reader import ArchiveReader
from semgz.pipeline.chunks import decode_chunk
from tests.archives import tampering, write, write_table
from tests.signals import counts, emg

TRIALS = int(os.environ.get("SEMGZ_FUZZ_TRIALS", 300))


def mixed_table():
    k = counts(700, 3, coupling=2.0).astype(float)
    gappy = np.where(np.arange(700) % 90 < 5, np.nan, np.round(k[:, 0] * 0.00075, 4))
    joined = np.rint(np.interp(np.arange(700) / 2, np.arange(700), k[:, 2]))
    drifting = np.rint(62 * np.rint(k[:, 1] / 30) + np.arange(700) / 9)
    return np.column_stack(
        [k * 0.3 - 7.1, gappy, emg(700), np.arange(700), np.repeat(k[:350, 2], 2), drifting, joined, k[:, 0] ** 3]
    )


SEEDS = {
    "integers": (counts(900, 4, coupling=2.0, period=300), {}),
    "floats": (mixed_table(), {}),
    "half floats": (emg(300, 2).astype("f2"), {}),
    "transform": (emg(900, 5, coupling=3.0), {"prd": 0.05, "codec": "transform"}),
    "residual": (counts(900, 2), {"max_error": 2, "codec": "transform"}),
}


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = int(len(data) * rng.random() ** 3)  # The parameters are at the front.
        choices = [data[at] ^ 1 << rng.integers(8)], [rng.integers(256)], [], [255] * 9 + [1], [0, 0]
        data[at : at + 1] = bytes(choices[rng.choice(5, p=[0.5, 0.3, 0.05, 0.1, 0.05])]) if len(data) > 1 else b"\1"
    return bytes(data)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wrong_chunk_is_refused_or_decodes_to_its_shape(tmp_path, seed):
    samples, options = SEEDS[seed]
    write(tmp_path / "a.semgz", samples, **options)
    with closing(ArchiveReader(tmp_path / "a.semgz")) as reader:
        chunk, dtypes = reader.chunk(0), [channel.dtype for channel in reader.channels]
    rng, refused = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        section = rng.choice([name for name in ("grids", "bitstream", "residual") if getattr(chunk, name)])
        try:
            columns = decode_chunk(
                replace(chunk, **{section: mutate(getattr(chunk, section), rng)}), dtypes, range(len(dtypes))
            )
            assert [(column.dtype, len(column)) for column in columns] == [(dtype, len(samples)) for dtype in dtypes]
        except MalformedError:
            refused += 1
    assert refused > TRIALS / 3


def test_wrong_tables_and_manifests_are_refused_or_read(tmp_path):
    path, rng = tmp_path / "a.semgz", np.random.default_rng(0)
    semgz.pack(write_table(tmp_path / "trial.csv", 200), path, prd=10, codec="dla")
    good, refused = path.read_bytes(), 0
    odd_values = [None, -1, 1e400, 2**70, "x", [], {}, [[1]], [[-5, 0], [5, 0]], {"0": 2**70}, {"prd": "x"}, True]
    for _ in range(TRIALS // 2):
        path.write_bytes(good)
        with tampering(path) as parts:
            if rng.random() < 0.5:
                table = parts[rng.choice(["channels", "chunks", "side_info"])].view(np.uint8)
                table[rng.integers(len(table))] = rng.choice([0, 1, 127, 255])
            else:
                manifest = parts["manifest"]
                holder = [manifest, manifest["source"], manifest["source"]["files"][0]][rng.integers(3)]
                holder[rng.choice([*holder, "missing", "details"])] = odd_values[rng.integers(len(odd_values))]
        refused += not semgz.verify(path, threads=1).ok
        with suppress(semgz.SemgzError):
            semgz.info(path, side_info=True)
            semgz.read(path).read([0])
    assert refused > TRIALS / 8
