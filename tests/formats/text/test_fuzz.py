"""Any bytes are refused or come back exactly, and any skeleton is refused or restored."""

import io
import os
import random
from contextlib import suppress

import numpy as np

import semgz
from semgz.base.errors import MalformedError, SourceError
from semgz.formats import open_source, rebuilder
from semgz.formats.contract import ReadOptions
from tests.formats.text.test_dialects import EXPORTS, labchart_block
from tests.formats.text.test_sequences import LAYOUTS
from tests.formats.text.test_tables import WAYS
from tests.signals import counts

TRIALS = int(os.environ.get("SEMGZ_FUZZ_TRIALS", 400))
SEEDS = [content for content in WAYS.values() if len(content) < 9999] + [content for _, content, _ in EXPORTS] * 2
SEEDS += [content[:2400] for content, *_ in LAYOUTS.values()]
SEEDS = [seed.encode() if isinstance(seed, str) else seed for seed in [*SEEDS, labchart_block(45000, 9) * 3]]
PIECES = [bytes([byte]) for byte in b'\r\n\n\t ,,;.""\'-+eE0019#([]{}:=\0\xe2\xff']
PIECES += [b"1e308", b"e-400", b"9" * 70, b"nan", b"inf", b"1,234", "−".encode(), b" " * 70, b"\n\n"]


def mutated(rng, data, pieces):
    data = bytearray(data)
    for _ in range(rng.choice([1, 2, 4, 30])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(
            [rng.choice(pieces)] * 3 + [b"", data[other : other + 40]]
        )
    return bytes(data[: rng.choice([None, None, None, rng.randrange(1, 999)])]) or b"\n"


def is_garbled_log(source):
    """New values may change how such a log is read. A lossy pack's own check then refuses it, as a test below shows."""
    return all(any(words in warning for warning in source.warnings) for words in ("rare labels", "out of step"))


def test_any_text_is_refused_or_comes_back_exactly_and_takes_new_values(read):
    rng, opened = random.Random(0), 0
    for _ in range(TRIALS):
        try:
            table = read(mutated(rng, rng.choice(SEEDS), PIECES))
        except SourceError:
            continue
        opened += 1
        lossy = [index for index, kind in enumerate(table.kinds) if kind in ("signal", "emg")]
        for index in lossy:
            finite = np.isfinite(table.values[index])
            table.values[index][finite] = table.values[index][finite][::-1]
        again = read(table.restored(lossy), **vars(table.options))
        if not table.doubts and not is_garbled_log(table.source):
            assert again.lists == table.lists
            assert list(table.differences(again.source, frozenset(lossy))) == []
        table.close()
        again.close()
    assert opened > TRIALS / 2


def test_a_garbled_log_is_refused_or_keeps_its_bound(tmp_path):
    rng, source, tried = random.Random(2), tmp_path / "log.txt", 0
    lines = b"".join(b"TA %d SOL %d VL %d\n" % tuple(row) for row in counts(300, 3).tolist())
    while tried < TRIALS // 20:
        source.write_bytes(mutated(rng, mutated(rng, lines, PIECES), PIECES))
        with suppress(SourceError), open_source(source, ReadOptions()) as opened:
            if not is_garbled_log(opened):
                continue
        tried += 1
        try:
            report = semgz.pack(source, max_error=9, codec="predictive", force=True)
        except semgz.SemgzError as error:
            assert isinstance(error, SourceError) or "pack it without loss" in str(error)
        else:
            assert semgz.verify(report.archive, against=source).ok


def test_any_skeleton_is_refused_or_restored(read):
    rng, refused = random.Random(1), 0
    tables = [read(seed) for seed in [*SEEDS[:80:5], *SEEDS[-12::4]]] + [
        read("1e-300,1.2345678901234567e300,a\n0,5e-324,b\n".encode("utf-16"))
    ]
    skeletons = [(table, b"".join(table.skeleton(frozenset()))) for table in tables]
    for _ in range(5 * TRIALS):
        table, part = rng.choice(skeletons)
        damaged = bytearray(part)
        for _ in range(rng.choice([1, 1, 3])):
            damaged[rng.randrange(len(part))] = rng.choice([0, 1, 2, 3, 64, 255, rng.randrange(256)])
        try:
            rebuilder(table.skeleton_kind)(iter([bytes(damaged)]), table, [io.BytesIO()], None)
        except MalformedError:
            refused += 1
    assert 0 < refused < 5 * TRIALS
