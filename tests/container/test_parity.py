"""The parity's layout and code, against `spec/recovery.md`."""

import hashlib
import io
import struct
import zlib
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from semgz.container.archive_file import ArchiveFile
from semgz.container.assembly import Contents, assemble, assembled_size
from semgz.container.parity.mending import Mender
from semgz.container.parity.records import find_layout, plan_layout
from semgz.container.parity.reed_solomon import recover, weighted_sums
from semgz.container.parity.writing import write_parity
from tests.container.injuries import SECTOR, BadDisk, overwritten


def multiply(a, b):
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ 0x11D * (a >> 7)
    return product


@cache
def weight(j, i):
    return next(byte for byte in range(256) if multiply(byte, (255 - j) ^ i) == 1)


def spec_sum(j, rows):
    terms = [multiply(np.frombuffer(row, np.uint8).astype(int), weight(j, i)) for i, row in enumerate(rows)]
    return np.bitwise_xor.reduce(terms).astype(np.uint8).tobytes()


def protected(size, percent):
    file = io.BytesIO(np.random.default_rng(size).bytes(size))
    write_parity(file, plan_layout(size, percent))
    return file.getvalue()


def mended(source):
    """Return the file as the parity gives it back, or None."""
    file, output = ArchiveFile(source), io.BytesIO()
    with Mender(file, find_layout(file)) as mender:
        if mender.examine().lacking:
            return None
        mender.write(output)
    return output.getvalue()


def test_the_example_in_the_spec():
    rows = [b"\1\2", b"\3\4"]
    assert (weight(0, 0), weight(0, 1), spec_sum(0, rows).hex(" "), spec_sum(1, rows).hex(" ")) == (
        253,
        126,
        "7f 02",
        "64 2f",
    )


def test_every_record_is_as_the_spec_says():
    size = 40_001
    data = protected(size, 100)
    groups, block, count = struct.unpack_from("<IHH", data, size + 16)
    blocks, quorum = -(-size // (groups * block)), -(-count // 3)
    share, padded, records = -(-4 * blocks // quorum), data[:size].ljust(blocks * groups * block, b"\0"), []
    for number in range(groups * count):
        j, group = divmod(number, groups)
        rows = [padded[(i * groups + group) * block :][:block] for i in range(blocks)]
        index = b"".join(struct.pack("<I", zlib.crc32(row)) for row in rows).ljust(quorum * share, b"\0")
        record = b"semgzPAR" + struct.pack("<QIHH", size, groups, block, count) + hashlib.sha256(data[:size]).digest()
        record += struct.pack("<I", number) + spec_sum(j, [index[i * share :][:share] for i in range(quorum)])
        record += spec_sum(j, rows)
        records.append(record + struct.pack("<I", zlib.crc32(record)))
    assert groups > 1 and data[size:] == b"".join(records)


def test_any_sums_bring_back_as_many_rows():
    rows = np.random.default_rng(0).integers(0, 256, (252, 5), np.uint8)
    sums = weighted_sums(rows, range(4))
    for lost in combinations((0, 1, 128, 251), 3):
        for numbers in combinations(range(4), 3):
            damaged = rows.copy()
            damaged[list(lost)] = 7
            assert np.array_equal(recover(damaged, lost, sums[list(numbers)], numbers), rows[list(lost)])


@pytest.mark.parametrize("percent", [0.01, 1, 5, 7.3, 20, 100])
def test_a_layout_fits_the_field_and_takes_about_what_was_asked(percent):
    for size in np.geomspace(2000, 1e11, 400).astype(int).tolist():
        layout = plan_layout(size, percent)
        assert layout.blocks + layout.records <= 256
        assert 0.75 * percent / 100 * size < layout.size <= max((max(percent, 1) + 0.9) / 100 * size, 20_000)


@pytest.mark.parametrize("size", [2500, 30_000, 270_000])
def test_the_least_parity_outlasts_any_one_sector(size):
    good = protected(size, 0.01)
    for start in {0, *range(max(size - 2 * SECTOR, 0) // 512 * 512, len(good), 512)}:
        assert mended(io.BytesIO(overwritten(good, start, fill=255))) == good


def test_a_long_run_falls_evenly_on_groups_of_several_batches():
    good = protected(3_000_000, 100)
    assert plan_layout(3_000_000, 100).groups > 16
    assert mended(io.BytesIO(overwritten(good, 1_500_000, size=2_500_000))) == good


def test_sectors_that_the_disk_refuses_are_brought_back():
    good = protected(600_000, 5)
    assert mended(BadDisk(good, 0, 77, len(good) // SECTOR)) == good


@pytest.mark.parametrize("parity", [None, 1, 5])
@pytest.mark.parametrize("size", [10, 252_000, 253_500, 524_000, 983_000])
def test_the_size_is_known_before_writing_and_bounded_before_the_chunks_are(size, parity):
    def contents(payload):
        chunks = np.zeros(
            5, [("codec", "S8"), *((f"{name}_size", "<u4") for name in ("grid", "bitstream", "residual"))]
        )
        chunks["bitstream_size"] = len(payload) // 5
        small = {"manifest": np.array(b"{}"), "channels": np.zeros(2, [("rate", "<f8")]), "chunks": chunks}
        return Contents(small, {"skeleton": io.BytesIO(b"text"), "bitstreams": io.BytesIO(payload)}, parity)

    whole, file = contents(np.random.default_rng(0).bytes(size)), io.BytesIO()
    assemble(whole, file)
    assert len(file.getvalue()) == assembled_size(whole)
    assert 0 <= assembled_size(contents(b""), size) - len(file.getvalue()) <= 0.015 * size
