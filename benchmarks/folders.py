"""Folders of short trials: one archive of each, beside tar with xz, one long recording, and pandas' reading.

    python benchmarks/folders.py

Each of the corpus's multi-channel integer recordings is cut into CSV trials of 400 samples.
"""

from __future__ import annotations

import io
import lzma
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas
from common import print_table, seconds, signals, write

import semgz

TRIAL = 400


def tar_xz(folder: Path) -> int:
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as tar:
        tar.add(folder, "db")
    return len(lzma.compress(buffer.getvalue(), preset=9 | lzma.PRESET_EXTREME))


def measure(name: str, samples: np.ndarray, rate: float, scratch: Path) -> list[object]:
    folder, archive, count = scratch / name, scratch / f"{name}.semgz", len(samples) // TRIAL
    folder.mkdir()
    paths = [folder / f"trial{number:03}.csv" for number in range(count)]
    for path, trial in zip(paths, np.split(samples[: count * TRIAL], count), strict=True):
        np.savetxt(path, trial, "%d", ",")
    packing = seconds(lambda: semgz.pack(folder, archive, rate=rate, force=True, threads=1), 2)
    parsing = seconds(lambda: [pandas.read_csv(path, header=None) for path in paths], 2)
    reading = seconds(lambda: [semgz.read(archive, member=path.name) for path in paths], 1)
    long = write(scratch / "long.semgz", samples[: count * TRIAL], rate).archive_bytes
    sizes = [f"{size / 1000:,.0f}" for size in (tar_xz(folder), archive.stat().st_size, long)]
    return [
        f"`{name}`",
        f"{count} × {samples.shape[1]}",
        *sizes,
        f"{packing / parsing:.1f}",
        f"{1000 * reading / count:.1f}",
    ]


def main() -> None:
    heads = ["Recording", "Trials × channels", "tar + xz (kB)", "semgz (kB)", "As one recording (kB)"]
    heads += ["Packing / pandas' reading", "Reading a member (ms)"]
    chosen = ((e, x) for e, x in signals() if x.dtype.kind == "i" and x.shape[1] >= 4 and len(x) >= 25 * TRIAL)
    with tempfile.TemporaryDirectory() as scratch:
        print_table(heads, (measure(entry["name"], x, entry["fs"], Path(scratch)) for entry, x in chosen))


if __name__ == "__main__":
    main()
