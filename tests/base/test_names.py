import pytest

import semgz
from semgz.base.long_paths import long_path
from semgz.base.names import SafeNames, can_hold, same_file
from tests.archives import tampering, write_table
from tests.systems import linux_only

STAND_INS = {
    "L:R.csv": "L%3AR.csv",
    "CON": "_CON",
    "nul.csv": "_nul.csv",
    "COM1 .tar.gz": "_COM1 .tar.gz",
    "trial.": "trial%2E",
    "trial ": "trial%20",
    "..\\up.csv": "..%5Cup.csv",
    "C:\\top.csv": "C%3A%5Ctop.csv",
    "what?/a\n.csv": "what%3F/a%0A.csv",
    "caf\udce9.csv": "caf%E9.csv",
    "x" * 300 + ".csv": "x" * 251 + ".csv",
}


def archive_of(name, folder):
    """An archive as another system would have written it, and its source's bytes."""
    source = write_table(folder / "trial.csv", 200)
    semgz.pack(source, folder / "a.semgz")
    with tampering(folder / "a.semgz") as parts:
        parts["manifest"]["source"]["files"][0]["name"] = name
    return folder / "a.semgz", source.read_bytes()


@pytest.mark.parametrize(("name", "stand_in"), STAND_INS.items(), ids=range(len(STAND_INS)))
def test_a_name_that_cannot_be_held_restores_under_a_safe_one(name, stand_in, tmp_path, strict_names):
    archive, content = archive_of(name, tmp_path)
    warnings = []
    (tmp_path / "back").mkdir()
    assert semgz.verify(archive).ok
    assert semgz.unpack(archive, tmp_path / "back", warn=warnings.append) == [long_path(tmp_path / "back" / stand_in)]
    assert long_path(tmp_path / "back" / stand_in).read_bytes() == content
    assert warnings and all("cannot hold" in warning for warning in warnings)
    assert {path.name for path in tmp_path.iterdir()} == {"a.semgz", "back", "trial.csv"}


def test_a_safe_name_never_replaces_a_file_that_is_there(tmp_path, strict_names):
    archive, _ = archive_of("L:R.csv", tmp_path)
    (tmp_path / "L%3AR.csv").write_text("mine")
    with pytest.raises(semgz.SemgzError, match="already exists"):
        semgz.unpack(archive)
    assert (tmp_path / "L%3AR.csv").read_text() == "mine"


def test_no_stand_in_takes_a_name_that_another_file_has(tmp_path, strict_names):
    paths = ["a:", "a%3A", "b.csv", "B.csv", "B~2.csv", "\u00e9/x", "e\u0301/x"]
    expected = ["a%3A~2", "a%3A", "b~3.csv", "B.csv", "B~2.csv", "\u00e9~2/x", "e\u0301/x"]
    for order in (paths, paths[::-1]):
        assert list(map(SafeNames(tmp_path, order).place, paths)) == expected


@linux_only
def test_a_name_that_can_be_held_is_kept(tmp_path):
    paths = [*list(STAND_INS)[:-1], "b.csv", "B.csv", "\u00e9", "e\u0301"]
    assert list(map(SafeNames(tmp_path / "new", paths, pytest.fail).place, paths)) == paths
    assert not can_hold(tmp_path, "\u7b4b" * 100) and not can_hold(tmp_path, "\ud800")
    assert not list(tmp_path.iterdir())


def test_files_are_told_apart_with_no_inode_numbers(tmp_path, odd_inodes):
    for name in ("a", "b", "A"):
        (tmp_path / name).mkdir(exist_ok=True)
    assert same_file(tmp_path / "a", tmp_path / "b/../a")
    assert not same_file(tmp_path / "a", tmp_path / "b") and not same_file(tmp_path / "c", tmp_path / "c")
    assert same_file(tmp_path / "a", tmp_path / "A") == (len(list(tmp_path.iterdir())) == 2)
