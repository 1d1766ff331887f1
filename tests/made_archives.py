"""Archives that the tests of several folders read."""

from datetime import date

import numpy as np
import pytest

import semgz
from tests.signals import counts


@pytest.fixture(scope="session")
def long_archive(tmp_path_factory):
    """The path of an archive of several chunks, and its samples."""
    path, samples = tmp_path_factory.mktemp("long") / "long.semgz", counts(400_000, 3)
    semgz.write(path, semgz.Recording.from_array(samples, 2000, names=["a", "b", "c"], unit="uV"))
    return path, samples


@pytest.fixture(scope="session")
def mixed_archive(tmp_path_factory):
    """Two rates, a repeated name, several kinds of sensor, an event, and a gap from second 2 to second 7."""
    edfio = pytest.importorskip("edfio")
    path = tmp_path_factory.mktemp("mixed") / "mixed.edf"
    sensors = [("ACC X", 50, "g"), ("EMG", 1000, "uV"), ("EMG", 1000, "mV"), ("ECG", 1000, "mV")]
    sensors += [("Force", 1000, "N"), ("Trigger", 1000, "")]
    signals = [
        edfio.EdfSignal.from_digital(counts(4 * rate, seed=seed)[:, 0], rate, label=name, physical_dimension=unit)
        for seed, (name, rate, unit) in enumerate(sensors)
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=date(2021, 3, 4)),
        annotations=[edfio.EdfAnnotation(3.5, 0.25, "lift")],
    ).write(path)
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+2\x14\x14", b"+7\x14\x14"), (b"+3\x14\x14", b"+8\x14\x14"), (b"+3.5\x15", b"+8.5\x15")):
        assert data.count(old) == 1
        data = data.replace(old, new)
    path.write_bytes(data)
    semgz.pack(path)
    return path.with_name("mixed.edf.semgz"), [np.array(signal.data) for signal in signals]
