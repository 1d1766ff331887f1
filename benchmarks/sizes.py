"""Lossless sizes beside FLAC, WavPack, pcodec, HDF5's gzip and xz, and lossy sizes beside HEVC and JPEG 2000.

Needs the flac and wavpack commands, and the `bench` extra. Every size is a whole file's.
"""

from __future__ import annotations

import io
import lzma
import tempfile
from pathlib import Path

import h5py
import numpy as np
from common import corpus, geometric_mean, manifest, print_table, run, signals, write
from pcodec import ChunkConfig, standalone

import semgz
from semgz.formats import companions


def as_pcm(x: np.ndarray) -> tuple[bytes, int]:
    centred = x.astype(np.int64) - (x.max(0).astype(np.int64) + x.min(0)) // 2
    bits = next(bits for bits in (8, 16, 24, 32) if np.abs(centred).max() < 2 ** (bits - 1))
    return centred.astype("<i4", order="C").view("u1").reshape(-1, 4)[:, : bits // 8].tobytes(), bits


def flac(x: np.ndarray) -> int:
    """In pairs of channels, so that its stereo prediction is used."""
    options = "-s -8 --lax -l 32 --no-padding --no-seektable --force-raw-format --endian=little --sign=signed -c"
    size = 0
    for first in range(0, x.shape[1], 2):
        pair = x[:, first : first + 2]
        data, bits = as_pcm(pair)
        shape = f"--channels={pair.shape[1]}", f"--bps={bits}", "--sample-rate=2000"
        size += len(run("flac", *options.split(), *shape, "-", given=data))
    return size


def wavpack(x: np.ndarray) -> int:
    data, bits = as_pcm(x)
    return len(
        run("wavpack", "-qy", "-hh", "-x3", f"--raw-pcm=48000,{bits}s,{x.shape[1]},le", "-", "-o", "-", given=data)
    )


def pcodec(x: np.ndarray) -> int:
    columns = np.ascontiguousarray(x.T if x.dtype.kind == "f" else x.T.astype("i4"))
    return sum(len(standalone.simple_compress(column, ChunkConfig(compression_level=12))) for column in columns)


def hdf5_gzip(x: np.ndarray) -> int:
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.create_dataset("x", data=x.T, chunks=(1, min(len(x), 65536)), compression=9, shuffle=True)
    return len(file.getvalue())


PEERS = {"FLAC": flac, "WavPack": wavpack, "pcodec": pcodec, "HDF5 gzip": hdf5_gzip}


def lossless_signals(path: Path) -> None:
    rows, shares = [], {name: [] for name in [*PEERS, "the best peer"]}
    for entry, x in signals():
        ours = write(path, x, entry["fs"]).archive_bytes
        sizes = {name: peer(x) for name, peer in PEERS.items() if x.dtype.kind != "f" or peer in (pcodec, hdf5_gzip)}
        for name, size in (sizes | {"the best peer": min(sizes.values())}).items():
            shares[name].append(ours / size)
        figures = (f"{8 * size / x.size:.2f}" if size else "" for size in (ours, *map(sizes.get, PEERS)))
        rows.append([f"`{entry['name']}`", f"{x.shape[1]} × {len(x):,}", *figures])
    print_table(["Recording", "Channels × samples", "semgz", *PEERS], rows)
    print(*(f"{geometric_mean(values):.2f} of {name}" for name, values in shares.items()), sep=", ", end="\n\n")


def lossless_files(path: Path) -> None:
    rows, gains = [], {"text": [], "binary": []}
    for entry in (entry for entry in manifest("files") if entry["channel"]):
        source = corpus() / "files" / entry["path"]
        report = semgz.pack(source, path, force=True)
        data = b"".join(file.read_bytes() for file in (source, *companions(source)))
        xz = len(lzma.compress(data, preset=9 | lzma.PRESET_EXTREME))
        if len(data) > 100_000:
            gains["text" if report.source_format.startswith("text") else "binary"].append(xz / report.archive_bytes)
        sizes = (f"{size / 1000:,.1f}" for size in (len(data), xz, report.archive_bytes))
        rows.append(
            [f"`{entry['path'].split('/')[0]}`", report.source_format, *sizes, f"{xz / report.archive_bytes:.2f}"]
        )
    print_table(
        ["File", "Format", "Source (kB)", "xz (kB)", "semgz (kB)", "xz / semgz"], sorted(rows, key=lambda row: row[1])
    )
    print(*(f"{kind}: {geometric_mean(values):.2f} over {len(values)}" for kind, values in gains.items()), end="\n\n")


def lossy_signals(path: Path) -> None:
    trials = [("transform", 2), ("transform", 5), ("transform", 10), ("hevc", 5), ("jpeg2000", 5)]
    names, table = [], []
    for entry, x in signals():
        if entry["bits_at_prd"]:
            names.append(f"`{entry['name']}`")
            table.append([write(path, x, entry["fs"], codec=codec, prd=prd).bits_per_sample for codec, prd in trials])
    table.append([geometric_mean(column) for column in zip(*table, strict=True)])
    rows = (
        [name, *(f"{bits:.2f}" for bits in row)] for name, row in zip([*names, "Geometric mean"], table, strict=True)
    )
    print_table(["Recording", *(f"`{codec}`, PRD {prd}" for codec, prd in trials)], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in (lossless_signals, lossless_files, lossy_signals):
            benchmark(Path(folder, "a.semgz"))
