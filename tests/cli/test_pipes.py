import io
import subprocess
from contextlib import nullcontext
from pathlib import Path

import pytest

import semgz
from semgz_cli import pipes
from tests.archives import command, flip, write_table


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_table(tmp_path / "trial.csv", 6000)


def test_a_recording_goes_through_both_pipes_and_a_closed_one_is_no_traceback(source):
    subprocess.run(
        command("pack", "-", "-o", "a.csv.semgz"), input=source.read_bytes(), check=True, capture_output=True
    )
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv.semgz", "trial.csv"]
    assert semgz.info("a.csv.semgz").source_files[0]["name"] == "a.csv"
    with subprocess.Popen(
        command("unpack", "a.csv.semgz", "-o", "-"), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as job:
        assert job.stdout.read(20_000) == source.read_bytes()[:20_000]
        job.stdout.close()
        assert (job.stderr.read(), job.wait()) == (b"", 1)


def test_a_stream_gets_the_source_or_else_csv(source):
    semgz.pack(io.BytesIO(source.read_bytes()), "a.semgz")
    assert semgz.unpack("a.semgz", whole := io.BytesIO()) == [] and whole.getvalue() == source.read_bytes()
    semgz.unpack("a.semgz", part := io.BytesIO(), channels="biceps", stop=0.001)
    assert len(part.getvalue().splitlines()) == 3 and b"biceps" in part.getvalue()


def test_a_failed_checksum_writes_nothing(source):
    flip(Path(semgz.pack(source).archive), "bitstreams", -9)
    with pytest.raises(semgz.ArchiveError, match="checksum"):
        semgz.unpack("trial.csv.semgz", stream := io.BytesIO())
    assert stream.getvalue() == b""


def test_a_refusal_speaks_of_the_input_and_leaves_nothing(source):
    with pytest.raises(semgz.SourceError, match=r"^the input: is empty"):
        semgz.pack(io.BytesIO(), "a.semgz")
    with pytest.raises(semgz.UsageError, match="name its archive"):
        semgz.pack(io.BytesIO(b"1"))
    assert list(source.parent.iterdir()) == [source]


@pytest.mark.parametrize(
    ("data", "shown"), [(b"a,\xc2\xb5V\r\n1\t2\n", True), (b"RIFF\0", False), (b"a\x1b[2J", False)]
)
def test_a_terminal_gets_only_text(monkeypatch, data, shown):
    terminal = io.TextIOWrapper(io.BytesIO())
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdout", terminal)
    with nullcontext() if shown else pytest.raises(semgz.UsageError, match="not sent to a terminal"):
        pipes.standard_output(force=False).write(data)
    assert terminal.buffer.getvalue() == data * shown
