"""The archives that the MATLAB functions and the web page are tried on."""

from pathlib import Path

import numpy as np

import semgz
from semgz.codecs import CODECS
from semgz.model.channels import Annotation, Channel, Details
from semgz.reading.recording import _Arrays
from tests.archives import write_table
from tests.signals import counts

ROOT = Path(__file__).parents[2]
FAULTY = ROOT / "fixtures/format-1/faulty"
PUBLISHED = ROOT / "fixtures/format-1/codecs/dla.semgz"
MARKUP = '<img src=x onerror="document.title=1">'


def frozen_recordings():
    """Return `(path, member)` for each sound, frozen recording in the native codecs. The member may be None."""
    found = []
    for path in sorted((ROOT / "fixtures").rglob("*.semgz")):
        if "faulty" in path.parent.parts[len(ROOT.parts) :]:
            continue
        for member in semgz.info(path).members or [None]:
            codecs = semgz.info(path, member=member).codecs
            if not any(codec in CODECS and CODECS[codec].published for codec in codecs):
                found.append((path, member))
    assert len(found) > 30
    return found


def column(values, **fields):
    return Channel(n_samples=len(values), dtype=values.dtype, **fields), values


def write_channels(path, columns, details=None):
    semgz.write(path, semgz.Recording(_Arrays(*zip(*columns, strict=True)), details or Details()))
    return path


def write_awkward(folder):
    """Four seconds with two rates, a late start, missing samples, a gap of 5 s, and names that could do harm."""
    emg = counts(8192, 3)
    emg[100:110, 0] = -32768
    columns = [
        column(emg[:, 0], name="Bíceps 筋", unit="µV", rate=2048.0, gain=0.1, offset=-3.0, missing=-32768),
        column(emg[:, 1], name="=1+1;@A1", unit="mV", rate=2048.0),
        column(emg[:, 2].astype("f4") / 7, name=MARKUP, rate=2048.0),
        column(counts(150)[:, 0], name="Force", unit="N", rate=50.0, start=1.0, kind="auxiliary"),
        column(np.arange(150) + 2**62, name="Force", rate=50.0, start=1.0, kind="counter"),
    ]
    notes = (Annotation(0.5, None, MARKUP), Annotation(8.0, 0.25, "lévé 💪"))
    details = Details(notes, {"blocks": [[0.0, 0.0], [2.0, 7.0]], "start_time": "2024-05-06T07:08:09"})
    return write_channels(folder / "prøve 筋.semgz", columns, details)


def write_folder(folder):
    """An archive of a folder with the members `s01/fist.csv` and `s02/öppen.csv`."""
    for seed, name in enumerate(["s01/fist.csv", "s02/öppen.csv"]):
        (folder / "db" / name).parent.mkdir(parents=True)
        write_table(folder / "db" / name, 1000 + 500 * seed, seed=seed)
    semgz.pack(folder / "db", folder / "db.semgz")
    return folder / "db.semgz"
