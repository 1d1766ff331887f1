import json
import os
import sys

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

import semgz
from semgz.container.parity import mending
from semgz_cli.app import app
from tests.archives import read, run_python, write, write_table
from tests.container.injuries import SECTOR, flipped, noise, overwritten, packed
from tests.signals import counts

SAMPLES = noise(300_000)
INJURIES = {
    "the first sector": lambda data: overwritten(data, 0),
    "the last sector": lambda data: overwritten(data, len(data) - SECTOR, fill=255),
    "both ends": lambda data: overwritten(data, 0, len(data) - SECTOR),
    "five sectors": lambda data: overwritten(data, *(SECTOR * n for n in (3, 40, 41, 99, 140))),
    "a run of 3%": lambda data: overwritten(data, 200_001, size=len(data) * 3 // 100),
    "a run into the parity": lambda data: overwritten(data, len(data) * 93 // 100, size=len(data) * 3 // 100),
    "the last 2% cut": lambda data: data[: len(data) * 98 // 100],
    "bytes added": lambda data: data + bytes(100),
    "a flipped bit in every other block": lambda data: flipped(data, *range(5, 8 * len(data), 8 * 8191 + 3)),
}


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    return packed(tmp_path_factory.mktemp("parity"), SAMPLES, parity=5)


@pytest.fixture
def bad(good, tmp_path):
    (tmp_path / "bad.semgz").write_bytes(overwritten(good, 100_000))
    return tmp_path / "bad.semgz"


def test_five_percent_takes_at_most_six_and_changes_no_sample(good, tmp_path):
    assert 1.045 < len(good) / len(packed(tmp_path, SAMPLES)) <= 1.06
    (tmp_path / "a.semgz").write_bytes(good)
    assert np.array_equal(read(tmp_path / "a.semgz"), SAMPLES)
    assert (semgz.info(tmp_path / "a.semgz").parity, semgz.info(tmp_path / "good.semgz").parity) == (5, None)


@pytest.mark.parametrize("injury", INJURIES)
def test_verify_says_that_damage_can_be_repaired_and_it_is(good, bad, injury):
    bad.write_bytes(INJURIES[injury](good))
    issues = semgz.verify(bad).issues
    assert issues and all("`semgz.repair` can undo this" in issue.message for issue in issues)
    result = semgz.repair(bad)
    assert (result.ok, result.repaired, result.damaged_bytes > 0) == (True, (str(bad),), True)
    assert bad.read_bytes() == good and os.listdir(bad.parent) == [bad.name]  # noqa: PTH208


@pytest.mark.parametrize("injury", ["the first sector", "five sectors", "the last 2% cut"])
def test_a_failed_read_names_repair(good, bad, injury):
    bad.write_bytes(INJURIES[injury](good))
    with pytest.raises(semgz.ArchiveError, match=r"run `semgz\.repair`"):
        read(bad)


def test_a_salvage_says_that_a_repair_would_lose_nothing(bad):
    warnings = []
    semgz.unpack(bad, bad.with_name("a.npy"), salvage=True, warn=warnings.append)
    assert "`semgz.repair` can undo" in warnings[-1]


def test_a_target_leaves_the_archive_as_it_is_and_is_not_replaced_unasked(good, bad):
    before, target = bad.read_bytes(), bad.with_name("mended.semgz")
    target.write_bytes(b"mine")
    with pytest.raises(semgz.SemgzError, match="already exists"):
        semgz.repair(bad, target)
    assert semgz.repair(bad, target, force=True).repaired == (str(target),)
    assert (bad.read_bytes(), target.read_bytes()) == (before, good)


@pytest.mark.parametrize("parity", [None, 5])
def test_a_sound_archive_is_left_alone(tmp_path, parity):
    data, path = packed(tmp_path, noise(3000), parity=parity), tmp_path / "good.semgz"
    before = path.stat()
    assert semgz.repair(path) == semgz.repair(path, tmp_path / "copy.semgz") == semgz.Repair(path=str(path))
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert (tmp_path / "copy.semgz").read_bytes() == data


def test_damage_beyond_reach_says_how_much_is_lacking_and_changes_nothing(good, bad):
    bad.write_bytes(damaged := overwritten(good, 10 * SECTOR, size=20 * SECTOR))
    lacking = (20 - good.count(b"semgzPAR")) * SECTOR
    with pytest.raises(semgz.ArchiveError, match=f"{lacking:,} bytes more .*salvage=True"):
        semgz.repair(bad)
    assert not any("semgz.repair" in issue.message for issue in semgz.verify(bad).issues)
    assert bad.read_bytes() == damaged and list(bad.parent.iterdir()) == [bad]


def test_damage_with_no_parity_points_to_salvage(tmp_path, bad):
    bad.write_bytes(overwritten(packed(tmp_path, noise(9000)), 2 * SECTOR))
    with pytest.raises(semgz.ArchiveError, match=r"no parity is found.*salvage=True"):
        semgz.repair(bad)


def test_a_repair_that_was_written_wrongly_is_not_kept(bad, monkeypatch):
    before = bad.read_bytes()
    monkeypatch.setattr(mending, "write_parity", lambda file, layout: file.write(bytes(layout.size)))
    with pytest.raises(semgz.ArchiveError, match="failed its check"):
        semgz.repair(bad)
    assert bad.read_bytes() == before


def test_what_another_program_added_is_not_undone_in_place(good, bad):
    bad.write_bytes(good)
    with h5py.File(bad, "r+") as root:
        root["notes"] = np.arange(100)
    with pytest.raises(semgz.SemgzError, match="changed by another program"):
        semgz.repair(bad)
    semgz.repair(bad, bad.with_name("packed.semgz"))
    assert bad.with_name("packed.semgz").read_bytes() == good


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes are POSIX's")
def test_in_place_a_link_stays_one_and_permissions_stay(good, bad):
    bad.chmod(0o440)
    (link := bad.with_name("link.semgz")).symlink_to(bad)
    semgz.repair(link)
    assert (link.is_symlink(), bad.stat().st_mode & 0o777, bad.read_bytes()) == (True, 0o440, good)


def test_a_folder_is_repaired_past_what_cannot_be(good, tmp_path):
    folder = tmp_path / "db"
    (folder / "s1").mkdir(parents=True)
    for name, data in {"a.semgz": good[:300_000], "b.semgz": good, "s1/c.semgz": overwritten(good, 0)}.items():
        (folder / name).write_bytes(data)
    assert semgz.repair(folder, tmp_path / "out").repaired == (str(tmp_path / "out/s1/c.semgz"),)
    result = CliRunner().invoke(app, ["repair", str(folder), "--json"])
    report = json.loads(result.stdout.splitlines()[-1])
    assert (result.exit_code, report["files"], report["repaired"]) == (1, 3, [str(folder / "s1/c.semgz")])
    assert "a.semgz: cannot be repaired" in report["failures"][0] and "--salvage" in report["failures"][0]
    assert (folder / "s1/c.semgz").read_bytes() == (tmp_path / "out/s1/c.semgz").read_bytes() == good


def test_a_migrated_folder_gets_back_its_archives_and_its_ledger(tmp_path):
    (tmp_path / "db").mkdir()
    write_table(tmp_path / "db/a.csv")
    semgz.migrate(tmp_path / "db", tmp_path / "packed", parity=5, jobs=1)
    paths = [tmp_path / "packed" / name for name in ("semgz-ledger.txt", "a.csv.semgz")]
    before = [path.read_bytes() for path in paths]
    for path, data in zip(paths, before, strict=True):
        path.write_bytes(overwritten(data, 0))
    result = semgz.repair(tmp_path / "packed")
    assert (result.ok, result.repaired) == (True, tuple(map(str, paths)))
    assert [path.read_bytes() for path in paths] == before


def test_a_compression_factor_counts_the_parity(tmp_path):
    samples = counts(80_000)
    budget = samples.size * 2 * 0.3
    assert 0.97 * budget <= write(tmp_path / "a.semgz", samples, bits=16, cf=70, parity=20).archive_bytes <= budget


def test_opening_an_archive_with_parity_loads_no_numba(bad):
    assert run_python("import semgz, sys; semgz.info(sys.argv[1]); print('numba' in sys.modules)", bad) == "False\n"


def test_the_command_takes_several_archives_and_goes_on_past_a_failure(good, bad):
    result = CliRunner().invoke(app, ["repair", str(bad.with_name("absent.semgz")), str(bad)])
    assert result.exit_code == 1 and "absent.semgz" in result.stderr and bad.read_bytes() == good
