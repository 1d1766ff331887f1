"""Whatever is wrong with the parity or the spare copy, a repair gives the very same bytes or an ArchiveError."""

import io
import json
import os
import struct
import zlib

import numpy as np
import pytest

import semgz
from semgz.container.archive_file import ArchiveFile
from semgz.container.parity.records import find_layout
from tests.container.injuries import flipped, noise, overwritten, packed

TRIALS = int(os.environ.get("SEMGZ_FUZZ_TRIALS", 300)) // 12


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    return packed(tmp_path_factory.mktemp("fuzz"), noise(12_000), parity=40)


def is_repaired(path, data, good):
    path.write_bytes(data)
    try:
        semgz.repair(path)
    except semgz.ArchiveError:
        assert path.read_bytes() == data
        return False
    assert path.read_bytes() == good
    return True


def injured(data, rng):
    for _ in range(rng.integers(1, 4)):
        at, size, other = rng.integers(len(data)), rng.integers(1, 8000), rng.integers(len(data))
        data = [
            overwritten(data, at, size=size, fill=rng.choice([0, 255])),
            flipped(data, *rng.integers(8 * len(data), size=20)),
            data[:at] + data[other : other + size] + data[at + len(data[other : other + size]) :],
            data[: max(len(data) - size, 1)],
        ][rng.integers(4)]
    return data


def test_verify_foretells_whether_damage_is_repaired(good, tmp_path):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(TRIALS):
        data = injured(good, rng)
        foretold = all("can undo this" in issue.message for issue in semgz.verify(io.BytesIO(data), threads=1).issues)
        outcomes.append(is_repaired(tmp_path / "a.semgz", data, good))
        assert outcomes[-1] == foretold
    assert min(outcomes.count(True), outcomes.count(False)) > TRIALS / 6


def test_wrong_records_under_right_checksums_lead_to_no_wrong_repair(good, tmp_path):
    rng, layout, outcomes = np.random.default_rng(1), find_layout(ArchiveFile(io.BytesIO(good))), []
    for _ in range(TRIALS):
        data = bytearray(overwritten(good, rng.integers(layout.protected_size - 2000), size=2000))
        at = rng.choice([rng.integers(8, 24), rng.integers(24, layout.share.stop), rng.integers(layout.sums.stop)])
        value, count = rng.choice([0, 1, 2, 127, 255]), layout.groups * layout.records
        for number in rng.permutation(count)[: rng.choice([1, 3, count])]:
            start, stop = layout.record_offset(number), layout.record_offset(number + 1) - 4
            data[start + at] = value
            data[stop : stop + 4] = struct.pack("<I", zlib.crc32(data[start:stop]))
        outcomes.append(is_repaired(tmp_path / "a.semgz", bytes(data), good))
    assert 0 < sum(outcomes) < TRIALS


def test_a_wrong_spare_copy_under_a_right_checksum_is_refused_or_read(tmp_path):
    good, rng = packed(tmp_path, noise(133_000)), np.random.default_rng(2)
    offset = good.rindex(b"semgzSPR")
    text, copies = zlib.decompress(good[offset + 24 :]).split(b"\n", 1)
    odd_values = [
        None,
        -1,
        0,
        1e400,
        2**70,
        100_000,
        "x",
        "O",
        "|S99999",
        [],
        {},
        [[1]],
        ["a", "<f3"],
        [0, 2**40],
        True,
    ]
    for _ in range(TRIALS):
        holder = listing = json.loads(text)
        while True:
            key = list(holder)[rng.integers(len(holder))] if isinstance(holder, dict) else rng.integers(len(holder))
            if not isinstance(holder[key], list | dict) or rng.random() < 0.2:
                break
            holder = holder[key]
        holder[key] = odd_values[rng.integers(len(odd_values))]
        body = zlib.compress(json.dumps(listing).encode() + b"\n" + copies)
        data = overwritten(good[:offset], 0, size=512) + struct.pack(
            "<8sQII", b"semgzSPR", offset, len(body), zlib.crc32(body)
        )
        assert not semgz.verify(io.BytesIO(data + body), threads=1).ok
