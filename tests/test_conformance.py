"""The frozen archives: every release must read them as the first one did."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import semgz
from semgz.codecs import CODECS, LAYOUTS
from semgz.formats import REBUILDERS
from tests.freeze import FAULTY, FROZEN, GOOD, INDEX, files_digest, labels_digest, samples_digest

ENTRIES = json.loads(INDEX.read_text())
WHOLE = [name for name, entry in ENTRIES.items() if "labels" in entry]


def test_every_case_is_frozen_and_every_archive_listed():
    assert {f"{name}.semgz" for name in [*GOOD, *(f"faulty/{name}" for name in FAULTY)]} <= set(ENTRIES)
    found = {path.relative_to(FROZEN).as_posix() for path in FROZEN.glob("*/*.semgz") if path.parent.name != "migrated"}
    assert found == set(ENTRIES) - {"migrated"}


def test_every_codec_layout_and_skeleton_is_among_them():
    described = [semgz.info(FROZEN / name) for name in WHOLE]
    assert {codec for each in described for codec in each.codecs} == {*CODECS, "arranged"}
    assert {layout for each in described for layout in each.layouts} == set(LAYOUTS) - {"auto"}
    everything = b"".join((FROZEN / name).read_bytes() for name in WHOLE)
    assert all(f'"skeleton":"{kind}"'.encode() in everything for kind in REBUILDERS)


@pytest.mark.parametrize("name", WHOLE)
def test_a_frozen_archive_decodes_as_it_did(name, tmp_path):
    path, entry = FROZEN / name, ENTRIES[name]
    recording = semgz.read(path)
    assert semgz.verify(path).issues == ()
    assert labels_digest(recording) == entry["labels"]
    if "samples" in entry:
        assert samples_digest(recording) == entry["samples"]
    else:
        assert np.abs(recording.read() - np.load(path.with_suffix(".npy"))).max() <= 1
    if name.startswith("sources/"):
        restored = semgz.unpack(path, tmp_path)
        assert samples_digest(semgz.read(restored[0])) == entry["samples"]
        assert "files" not in entry or files_digest(restored) == entry["files"]


@pytest.mark.parametrize("name", [name for name, entry in ENTRIES.items() if "issue" in entry])
def test_a_faulty_archive_raises_its_issue(name, tmp_path):
    assert semgz.verify(FROZEN / name).issues[0].code == ENTRIES[name]["issue"]
    with pytest.raises(semgz.ArchiveError) as caught:
        semgz.unpack(FROZEN / name, tmp_path)
    assert (caught.value.code, list(tmp_path.iterdir())) == (ENTRIES[name]["issue"], [])


def test_a_frozen_migration_restores(tmp_path):
    folder = shutil.copytree(FROZEN / "migrated", tmp_path / "packed")
    (folder / "empty").mkdir(exist_ok=True)  # Git keeps no empty folder.
    assert semgz.verify(folder).issues == ()
    semgz.unpack(folder, tmp_path / "db")
    assert files_digest([tmp_path / "db" / "notes.txt", tmp_path / "db" / "trial.csv"]) == ENTRIES["migrated"]["tree"]
    assert (tmp_path / "db" / "empty").is_dir()


@pytest.mark.skipif(not shutil.which("h5dump"), reason="h5dump is not installed")
def test_h5dump_opens_the_whole_ones():
    for name in WHOLE:
        result = subprocess.run(["h5dump", FROZEN / name], capture_output=True)
        assert (result.returncode, result.stderr, b'DATASET "bitstreams"' in result.stdout) == (0, b"", True), name


def test_the_sample_recording_packs(tmp_path):
    report = semgz.pack(FROZEN.parent / "sample.csv", tmp_path)
    assert (report.fidelity, report.warnings, report.channels[1].rate) == ("bytes", (), 2000)
