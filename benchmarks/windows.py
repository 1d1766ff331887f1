"""Random windows of a grid of electrodes, beside HDF5 with gzip, at several chunk lengths and on one thread.

    python benchmarks/windows.py [--chunks 512 2048 8192 32768] [--width 400]

Both files have the same chunks. Each run opens its file anew, so that it finds nothing decoded from the last.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from common import largest_grid, print_table, seconds, write

import semgz

WINDOWS, COPIES, IN_ORDER = 60, 16, 65536


def read_windows(path: Path, starts: Sequence[int], width: int) -> None:
    with semgz.open(path, threads=1) as archive:
        for start in starts:
            archive.read(None, start, start + width, raw=True)


def read_hdf5_windows(path: Path, starts: Sequence[int], width: int) -> None:
    with h5py.File(path) as file:
        for start in starts:
            file["x"][start : start + width]


def measure(folder: Path, x: np.ndarray, chunk: int, width: int) -> list[str]:
    path, peer = folder / "a.semgz", folder / "a.h5"
    size = write(path, x, chunk=chunk).archive_bytes
    with h5py.File(peer, "w") as file:
        file.create_dataset("x", data=x, chunks=(chunk, x.shape[1]), compression="gzip", shuffle=True)
    starts = np.random.default_rng(0).integers(0, len(x) - width, WINDOWS).tolist()
    ours = seconds(lambda: read_windows(path, starts, width)) / WINDOWS
    theirs = seconds(lambda: read_hdf5_windows(peer, starts, width)) / WINDOWS
    in_order = seconds(lambda: read_windows(path, range(0, IN_ORDER - width, width), width))
    at_once = seconds(lambda: read_windows(path, [0], IN_ORDER))
    figures = 1000 * ours, 1000 * theirs, ours / theirs, in_order / at_once, size / peer.stat().st_size
    return [f"{chunk:,}", *(f"{figure:.2f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--chunks", type=int, nargs="+", default=[512, 2048, 8192, 32768], help="in samples")
    parser.add_argument("--width", type=int, default=400, help="of a window, in samples")
    options = parser.parse_args()
    grid = largest_grid()
    x = np.vstack([np.roll(grid, 8 * turn, axis=1) for turn in range(COPIES)])
    print(f"{x.shape[1]} channels of {len(x):,} samples\n")
    heads = ["Chunk", "A window (ms)", "In HDF5 (ms)", "Times as long", "In order / one read", "Size / HDF5's"]
    with tempfile.TemporaryDirectory() as name:
        print_table(heads, (measure(Path(name), x, chunk, options.width) for chunk in options.chunks))


if __name__ == "__main__":
    main()
