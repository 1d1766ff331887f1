"""Writing files on systems and disks that are unlike a local Linux one."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import semgz
from semgz.base import files
from semgz.base.long_paths import extended, without_prefix
from semgz.base.many_files import MOST_OPEN
from semgz.base.scratch import scratch_folder
from tests.archives import write_table
from tests.systems import WINDOWS, windows_only


def round_trip(folder):
    source = write_table(folder / "trial.csv", 200)
    os.utime(source, (0, 0))
    for force in (False, True):
        semgz.pack(source, force=force)
        semgz.unpack(folder / "trial.csv.semgz", folder / "back.csv", force=force)
    assert (folder / "back.csv").read_bytes() == source.read_bytes()
    with pytest.raises(semgz.SemgzError, match="already exists"):
        semgz.pack(source)
    with pytest.raises(semgz.UsageError, match="the source itself"):
        semgz.pack(source, source, force=True)
    assert len(list(folder.iterdir())) == 3


def test_packing_needs_no_inode_numbers(tmp_path, odd_inodes):
    round_trip(tmp_path)


def test_packing_needs_no_hard_links(tmp_path, fat):
    round_trip(tmp_path)


def test_a_share_that_cannot_sync_is_no_failure_but_one_that_fails_to_is(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fail)
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="linux"))
    code = errno.EINVAL
    round_trip(tmp_path)
    code = errno.EIO
    with pytest.raises(semgz.SemgzError, match="nput/output"):
        semgz.pack(tmp_path / "trial.csv", tmp_path / "other.semgz")


def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch):
    requests = []
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda descriptor, request: requests.append(request))
    with (tmp_path / "a").open("wb") as file, monkeypatch.context() as patch:
        patch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
        patch.setitem(sys.modules, "fcntl", fcntl)
        files.sync_file(file)
    assert requests == [51]


def test_a_file_just_written_to_fat_is_not_read_until_a_write_would_show(tmp_path, fat, monkeypatch):
    pauses, path = [], tmp_path / "a"
    path.touch()
    written = path.stat().st_mtime
    for age in (0.5, 2.5):
        monkeypatch.setattr(files, "time", SimpleNamespace(time=lambda age=age: written + age, sleep=pauses.append))
        files.fingerprints([path])
    assert pauses == [1.5]


def test_many_outputs_are_written_with_few_open(tmp_path, monkeypatch):
    opened, paths = [], [tmp_path / str(number) for number in range(3 * MOST_OPEN)]

    def counting(path, mode, open=Path.open):
        assert sum(not file.closed for file in opened) <= MOST_OPEN
        opened.append(open(path, mode))
        return opened[-1]

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", counting)
        with files.atomic_files(paths, force=False) as outputs:
            for part in ("first", "second"):
                for path, output in zip(paths, outputs, strict=True):
                    output.write(f"{part} {path.name} ".encode())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        path.name: f"first {path.name} second {path.name} " for path in paths
    }


def test_a_path_may_pass_260_characters(tmp_path):
    deep = tmp_path.joinpath(*["subject " * 10 + "x"] * 4)
    extended(deep).mkdir(parents=True)
    content = write_table(extended(deep / "trial.csv"), 200).read_bytes()
    semgz.pack(deep / "trial.csv")
    (restored,) = semgz.unpack(deep / "trial.csv.semgz", deep / "back")
    assert restored == extended(deep / "back/trial.csv") and restored.read_bytes() == content
    with pytest.raises(semgz.SemgzError) as refusal:
        semgz.pack(deep / "trial.csv")
    assert str(refusal.value).startswith(str(deep))


@windows_only
@pytest.mark.parametrize(("plain", "long"), [(r"C:\a\b", r"\\?\C:\a\b"), (r"\\nas\lab\b", r"\\?\UNC\nas\lab\b")])
def test_drives_and_shares_take_their_own_prefix(plain, long):
    assert str(extended(Path(plain))) == str(extended(Path(long))) == long and without_prefix(long) == plain


def test_a_scratch_folder_is_private_only_where_what_leaves_it_is_not(tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    with scratch_folder(tmp_path) as folder:
        (folder / "read-only").touch(0o444)
    assert modes == [0o777 if WINDOWS else 0o700] and not folder.exists()


@windows_only
def test_a_file_that_a_scanner_has_open_is_waited_for(tmp_path, monkeypatch):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    with path.open("rb") as held:
        monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))
        with pytest.raises(semgz.SemgzError, match="close any program"), files.atomic_file(path, force=True):
            pass
        assert list(tmp_path.iterdir()) == [path]
        monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: held.close()))
        with files.atomic_file(path, force=True) as file:
            file.write(b"new")
    assert path.read_bytes() == b"new"
