import numpy as np
import pytest

import semgz
from semgz.pipeline import chunks
from tests.signals import counts

CHUNK, LENGTH = 700, 2000


def electrodes(channels=20):
    """Channels that predict each other, a sample apart, with bursts that they share."""
    rng = np.random.default_rng(0)
    shared, burst = counts(LENGTH + channels)[:, 0], np.where(np.arange(LENGTH) // 90 % 3, 2, 40)
    x = np.stack([shared[c : c + LENGTH] + burst * rng.standard_normal(LENGTH) for c in range(channels)], axis=1)
    return np.rint(x).astype(np.int16)


def of_every_mode():
    x = electrodes(6)
    x[:, 1], x[:, 2], x[:, 4] = 7, np.arange(LENGTH), np.repeat(x[: LENGTH // 2, 4], 2)
    return x


def with_gaps():
    x = electrodes(3) * 0.25
    x[100:103, 0] = x[650:760, 1] = np.nan
    return x


SIGNALS = {
    "counts": electrodes,
    "big-endian": lambda: (electrodes() + np.int32(1 << 30)).astype(">u4"),
    "every mode": of_every_mode,
    "gaps": with_gaps,
    "uneven levels": lambda: np.sinh(electrodes(3) // 16 / 40),
    "no grid": lambda: np.random.default_rng(0).standard_normal((LENGTH, 2)),
    "a copy": lambda: electrodes(3)[:, [0, 1, 0, 2]],
}


def write(path, x, **options):
    semgz.write(path, semgz.Recording.from_array(x, 2000), chunk=CHUNK, **options)
    return path


@pytest.fixture
def decoded(monkeypatch):
    """The number of samples that each decoding gave."""
    lengths, decode = [], chunks.decode_chunk

    def counting(*arguments):
        columns = decode(*arguments)
        lengths.append(len(columns[0]))
        return columns

    monkeypatch.setattr(chunks, "decode_chunk", counting)
    return lengths


@pytest.mark.parametrize("name", SIGNALS)
def test_a_window_is_the_same_as_that_part_of_the_whole(tmp_path, name):
    x = SIGNALS[name]()
    path = write(tmp_path / "a.semgz", x)
    for stop in (1, 2, 64, 65, 102, 640, CHUNK - 3, CHUNK - 1, CHUNK, CHUNK + 1, LENGTH):
        start = max(stop - 150, 0)
        for channels in (list(range(x.shape[1])), [1], [x.shape[1] - 1, 0]):
            with semgz.open(path) as archive:
                window = archive.read(channels, start, stop, raw=True)
                assert window.tobytes() == np.ascontiguousarray(x[start:stop, channels]).tobytes()
                assert np.array_equal(archive.read(channels, start, stop), window, equal_nan=True)


@pytest.mark.parametrize("bound", [{"max_error": 3}, {"prd": 10}], ids=str)
def test_a_lossy_window_is_the_same_as_that_part_of_the_whole(tmp_path, bound):
    path = write(tmp_path / "a.semgz", electrodes(3), **bound)
    with semgz.open(path) as archive:
        assert np.array_equal(archive.read([1], 600, 800), semgz.read(path).read()[600:800, [1]])


def test_decoding_stops_where_a_window_ends(tmp_path, decoded):
    with semgz.open(write(tmp_path / "a.semgz", electrodes(3)), threads=1) as archive:
        decoded.clear()
        archive.read(None, CHUNK + 50, CHUNK + 100)
        archive.read(None, CHUNK + 10, CHUNK + 90)
    assert decoded == [100]


def test_windows_in_order_decode_no_chunk_more_than_twice(tmp_path, decoded):
    x = electrodes(3)
    with semgz.open(write(tmp_path / "a.semgz", x), threads=1) as archive:
        decoded.clear()
        windows = [archive.read(None, start, start + 50, raw=True) for start in range(0, LENGTH, 50)]
    assert np.array_equal(np.vstack(windows), x)
    assert decoded == [50, CHUNK, 50, CHUNK, 50, LENGTH - 2 * CHUNK]
