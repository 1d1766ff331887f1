"""The command, as a user meets it."""

import json
import os
import signal
import subprocess
from contextlib import suppress

import pytest

from tests.archives import command, flip, write, write_table
from tests.signals import counts
from tests.systems import invoke, posix_only


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "trial.csv")
    return tmp_path


def semgz(*arguments, status=0):
    result = invoke(*arguments)
    assert result.exit_code == status, result.output
    return result


def errors(stderr):
    return [line for line in stderr.splitlines() if "compiling" not in line]


def test_the_main_job(folder):
    assert "restores byte for byte" in semgz("pack", "trial.csv").stdout
    assert "1  biceps   mV    signal" in semgz("info", "trial.csv.semgz").stdout
    assert (
        semgz("verify", "trial.csv.semgz", "--against", "trial.csv").stdout
        == "trial.csv.semgz: ok, and matches trial.csv\n"
    )
    assert semgz("unpack", "trial.csv.semgz", "-o", "back.csv").stdout == "back.csv\n"
    assert (folder / "back.csv").read_bytes() == (folder / "trial.csv").read_bytes()


@pytest.mark.parametrize(
    "arguments", [["trial.csv.semgz"], ["--json", "trial.csv.semgz", "--side-info"], ["missing"]], ids=str
)
def test_the_quick_way_into_info_ends_as_the_usual_one(arguments):
    semgz("pack", "trial.csv")
    quick = subprocess.run(command("info", *arguments), capture_output=True, text=True)
    usual = semgz("info", *arguments, status=quick.returncode)
    assert (quick.stdout, quick.stderr) == (usual.stdout, usual.stderr)


def test_lossy_packing_lists_what_lost_precision():
    packed = semgz("pack", "trial.csv", "--prd", 8, "--exact", "triceps").stdout
    assert ": biceps\n  exact: time, triceps, button" in packed
    assert "asked for a PRD of at most 8%" in semgz("info", "trial.csv.semgz").stdout
    heads, row, _, exact, _ = semgz("verify", "trial.csv.semgz", "--against", "trial.csv").stdout.splitlines()
    assert all(head in heads for head in ("in band", "worst second", "median freq."))
    assert row.startswith("biceps") and exact == "exact: time, triceps, button"


def test_json_is_all_that_goes_to_stdout():
    packed = json.loads(semgz("pack", "trial.csv", "--json", "--rate", 9, "--max-error", 0.01).stdout)
    described = json.loads(semgz("info", "trial.csv.semgz", "--json").stdout)
    verdict = json.loads(semgz("verify", "trial.csv.semgz", "--against", "trial.csv", "--json").stdout)
    assert packed["channels"] == described["channels"]
    assert (verdict["ok"], verdict["issues"], len(packed["warnings"])) == (True, [], 1)
    assert verdict["measures"][1]["max_error"] == described["channels"][1]["max_error"] <= 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"codec": "jpeg2000", "layout": "eds"}, ["layout: eds", "DC offset: ", "column permutation: "]),
        ({"codec": "hevc", "layout": "burst"}, ["burst period: 1"]),
        ({"codec": "wdal"}, ["bit allocation 3: "]),
    ],
)
def test_side_information_is_printed_decoded(folder, options, words):
    write(folder / "a.semgz", counts(9000), prd=10, **options)
    printed = semgz("info", "a.semgz", "--side-info").stdout
    assert all(word in printed for word in words), printed


def test_compare_prints_the_table_or_json():
    arguments = "compare", "trial.csv", "--codec", "transform", "--codec", "wdal", "--cf", 60, "--cf", 70
    assert semgz(*arguments).stdout.splitlines()[1].split() == ["codec", "CF", "60", "CF", "70"]
    assert len(json.loads(semgz(*arguments, "--json").stdout)["trials"]) == 5


def test_channels_and_seconds_choose_a_part(folder):
    semgz("pack", "trial.csv")
    semgz("unpack", "trial.csv.semgz", "-o", "part.csv", "--channels", "triceps,1", "--start", 0.5, "--stop", 0.75)
    lines = (folder / "part.csv").read_text().splitlines()
    assert (lines[0].split(",")[-2:], len(lines)) == (["triceps (mV)", "biceps (mV)"], 501)


def test_names_stay_text_on_the_terminal(folder):
    write(folder / "a.semgz", counts(10, 3), names=["[red]a[/red]", "\x1b[2Jb", "c\nd"])
    printed = semgz("info", "a.semgz").stdout
    assert all(name in printed for name in ("[red]a[/red]", "\\x1b[2Jb", "c\\nd"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "bad.csv"),
        (None, "no such file"),
        (b"Dear all,\nhello.\n", "no table"),
    ],
    ids=["empty", "picture", "missing", "prose"],
)
def test_bad_input_is_one_line_and_leaves_nothing(folder, content, words):
    if content is not None:
        (folder / "bad.csv").write_bytes(content)
    before, result = set(folder.iterdir()), semgz("pack", "bad.csv", status=1)
    (line,) = errors(result.stderr)
    assert line.startswith("error: bad.csv: ")
    assert words in line
    assert (result.stdout, set(folder.iterdir())) == ("", before)


def test_one_bad_source_does_not_stop_the_others(folder):
    semgz("pack", "missing.csv", "trial.csv", status=1)
    assert (folder / "trial.csv.semgz").exists()


def test_wildcards_are_expanded_where_the_shell_left_them(folder):
    for name in ("take[1].csv", "take1.csv"):
        write_table(folder / name, 200)
    semgz("pack", "take[1]*")
    assert [path.name for path in folder.glob("*.semgz")] == ["take[1].csv.semgz"]
    assert "biceps" in semgz("info", "*.semgz").stdout
    assert semgz("pack", "*.csv", "--force").stdout.count("restores byte for byte") == 3
    assert "matches 3 files" in semgz("info", "*.semgz", status=2).stderr
    assert "matches no file" in semgz("pack", "*.edf", status=1).stderr


def test_a_console_that_is_not_utf_8_shows_what_it_can(folder):
    write(folder / "a.semgz", counts(10, 2), names=["b\u00edceps", "\u7b4b"])
    options = {"capture_output": True, "env": os.environ | {"PYTHONIOENCODING": "cp850"}, "check": True}
    shown = subprocess.run(command("info", "a.semgz"), **options).stdout.decode("cp850")
    assert "b\u00edceps" in shown and "\\u7b4b" in shown
    assert b"--force" in subprocess.run(command("pack", "--help"), **options).stdout


@pytest.mark.parametrize(
    "options", [["--prd", 5, "--cf", 80], ["--codec", "zip"], ["--rate", "fast"], ["--exact", "x"]], ids=str
)
def test_wrong_usage_has_status_2(folder, options):
    assert semgz("pack", "trial.csv", *options, status=2).stderr
    assert not (folder / "trial.csv.semgz").exists()


def test_damage_fails_verify(folder):
    semgz("pack", "trial.csv")
    flip(folder / "trial.csv.semgz", "bitstreams", 50)
    assert "0.000 s to 1.500 s) fails its checksum" in semgz("verify", "trial.csv.semgz", status=1).stdout


@posix_only
def test_a_disk_that_fills_is_one_line_and_leaves_nothing(folder):
    import resource

    semgz("pack", "trial.csv", "-o", "whole.semgz")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))}
    for arguments in (["pack", "trial.csv"], ["unpack", "whole.semgz", "-o", "back.csv"]):
        result = subprocess.run(command(*arguments), capture_output=True, text=True, **limit)
        assert (result.returncode, len(errors(result.stderr))) == (1, 1)
        assert "file too large" in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["trial.csv", "whole.semgz"]


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_is_one_line_and_leaves_nothing(folder, stop):
    write_table(folder / "trial.csv", 100_000)
    announce = "terminal._ProgressBar.__call__ = lambda _, stage, *__: 'pass' in stage and print('coding', flush=True)"
    arguments = command("pack", "trial.csv", "--prd", 5, "--codec", "hevc", setup=announce)
    job = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert job.stdout.readline() == "coding\n"
    job.send_signal(stop)
    assert errors(job.communicate()[1]) == ["error: interrupted; no unfinished file was kept"]
    assert (job.returncode, list(folder.iterdir())) == (130, [folder / "trial.csv"])


@posix_only
def test_long_work_shows_progress_on_a_terminal(folder):
    import pty

    write_table(folder / "trial.csv", 30_000)
    ours, theirs = pty.openpty()
    arguments = command("pack", "trial.csv", "--prd", 5, setup="terminal._QUIET_SECONDS = 0")
    job = subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends a terminal with EIO.
        while part := terminal.read(4096):
            shown += part
    assert job.wait() == 0
    assert b"trial.csv: coding" in shown
