"""Release 1.0.0, taken from the history, reads each newer archive rightly or refuses it by name."""

import io
import json
import os
import subprocess
import tarfile

import pytest

import semgz
from tests.archives import run_python
from tests.freeze import FIXTURES, frozen_entries

RELEASE = "83723ef"
READ = """
import hashlib, json, sys, semgz
def outcome(path):
    try:
        recording = semgz.read(path)
    except semgz.ArchiveError as error:
        return error.code
    columns = (recording.read(index, raw=True) for index in range(len(recording.channels)))
    return hashlib.sha256(b"".join(c.astype(c.dtype.newbyteorder("<")).tobytes() for c in columns)).hexdigest()
print(json.dumps([semgz.__version__, [outcome(path) for path in sys.argv[1:]]]))
"""


def test_the_first_release_never_misreads_a_newer_archive(tmp_path):
    try:
        taken = subprocess.run(
            ["git", "archive", RELEASE, "semgz"], cwd=FIXTURES.parent, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this checkout lacks the history")
    with tarfile.open(fileobj=io.BytesIO(taken.stdout)) as release:
        release.extractall(tmp_path, filter="data")
    entries = {n: e for n, e in frozen_entries().items() if not n.startswith("format-1/") and n.endswith(".semgz")}
    output = run_python(
        READ, *(FIXTURES / name for name in entries), cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    version, outcomes = json.loads(output)
    assert version == "1.0.0"
    for (name, entry), outcome in zip(entries.items(), outcomes, strict=True):
        needs_new_codec = "/folders/" in name or any(
            c in ("shaped", "arranged") for c in semgz.info(FIXTURES / name).codecs
        )
        assert outcome == ("unknown-codec" if needs_new_codec else entry["samples"]), name
