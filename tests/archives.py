"""Writing, reading and tampering with archives."""

import json
import subprocess
import sys
import zlib
from contextlib import contextmanager

import h5py
import numpy as np

import semgz
from semgz.container.schema import SIDE_STREAMS, TABLES
from tests.signals import counts


def write(path, samples, rate=2000, *, names=None, bits=None, **options):
    recording = semgz.Recording.from_array(samples, rate, names=names, bits=bits)
    return semgz.write(path, recording, force=True, **options)


def read(path, **options):
    with semgz.open(path, **options) as archive:
        return archive.read(raw=True)


def write_table(path, samples=3000, *, seed=0):
    """A CSV with a time column, two signals in millivolts, and a trigger."""
    signals = counts(samples, 2, seed=seed) * 0.00050863
    rows = (f"{t / 2000:.4f},{a:.6f},{b:.6f},{t // 700 % 2}\n" for t, (a, b) in enumerate(signals))
    path.write_bytes(("time (s),biceps (mV),triceps (mV),button\n" + "".join(rows)).encode())
    return path


def flip(path, dataset, at=0):
    """Flip one bit of a dataset, counting from its end if `at` is negative."""
    with h5py.File(path) as root:
        offset = root[dataset].id.get_offset() + at % root[dataset].id.get_storage_size()
    data = bytearray(path.read_bytes())
    data[offset] ^= 4
    path.write_bytes(data)


@contextmanager
def tampering(path):
    """The datasets as arrays and the manifest as a dict. They are written back with right checksums."""
    with h5py.File(path) as root:
        parts = {name: root[name][()] for name in root if name not in ("spare", "parity")}
    parts["manifest"] = json.loads(parts["manifest"])
    yield parts
    manifest, chunks, start = parts.pop("manifest"), parts["chunks"], 0
    for row in chunks:
        stop = start + sum(int(row[name]) for name in ("grid_size", "bitstream_size", "residual_size"))
        row["crc32"], start = zlib.crc32(parts["bitstreams"][start:stop]), stop
    manifest["crc32"] = {name: f"{zlib.crc32(parts[name].tobytes()):08x}" for name in (*TABLES, *SIDE_STREAMS.values())}
    text = json.dumps(manifest).encode()
    with h5py.File(path, "w", libver=("v108", "v108")) as root:
        root.attrs["format"], root.attrs["format_version"] = np.bytes_("semgz"), np.array([1, 0], "<u2")
        root.attrs["manifest_crc32"] = np.uint32(zlib.crc32(text))
        for name, data in {"manifest": np.array(text), **parts}.items():
            root.create_dataset(name, data=data, track_times=False)


def rename_codec(parts, name):
    chunks = parts["chunks"]
    parts["chunks"] = chunks.astype([(n, "S16" if n == "codec" else chunks.dtype[n]) for n in chunks.dtype.names])
    parts["chunks"]["codec"] = name


def command(*arguments, setup="pass"):
    return [
        sys.executable,
        "-c",
        f"from semgz_cli import __main__, terminal; {setup}; __main__.main()",
        *map(str, arguments),
    ]


def run_python(code, *arguments, **options):
    result = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stderr
    return result.stdout
