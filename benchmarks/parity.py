"""What parity costs in room, time and memory. Needs 2.2 GB of free disk, and Linux or macOS."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import COMMAND, largest_grid, print_table, run, write
from memory import MEASURE

from semgz.container.parity.records import plan_layout
from semgz.container.parity.writing import write_parity
from semgz.container.reader import ArchiveReader
from semgz.container.writer import ArchiveWriter
from semgz.model.channels import Details

LARGE_BYTES = 10**9


def costs(path: Path) -> Iterator[list[object]]:
    """Yield a row for each percentage. The parity is timed alone, since it takes less than packing's times vary by."""
    samples = np.vstack(np.split(largest_grid(), 8, axis=1) * 4)
    write(path, samples[:5000], parity=5)  # Loads the kernels.
    began = time.process_time()
    size = write(path, samples, threads=1).archive_bytes
    packing = time.process_time() - began
    for percent in (1, 5, 20):
        layout, began = plan_layout(size, percent), time.process_time()
        with path.open("r+b") as file:
            write_parity(file, layout)
        yield [
            percent,
            f"{size / 1e6:.1f} MB",
            f"{layout.size / size:.1%}",
            f"{(time.process_time() - began) / packing:.1%}",
        ]


def write_large(path: Path) -> None:
    """Write one chunk over and over, with 5% parity, and then lose 3% of the file."""
    write(path, largest_grid()[:8192], chunk=8192)
    with closing(ArchiveReader(path)) as reader:
        chunk = reader.chunk(0)
    repeats = LARGE_BYTES // len(chunk.payload)
    channels = [replace(channel, n_samples=repeats * chunk.sample_count) for channel in reader.channels]
    with closing(ArchiveWriter(channels, Details(), None, path.parent)) as writer, path.open("w+b") as file:
        writer.parity, track = 5, writer.add_track(range(len(channels)))
        for _ in range(repeats):
            writer.add_chunk(track, chunk)
        writer.write(file)
        file.seek(0)
        file.write(bytes(LARGE_BYTES * 3 // 100))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.semgz")
        print_table(["Parity", "Archive", "More room", "More CPU time to pack"], costs(path))
        write_large(path)
        began = os.times()
        peak = int(run(sys.executable, "-c", MEASURE, COMMAND, "repair", path))
        seconds = sum(os.times()[2:4]) - sum(began[2:4])
        print_table(["Job", "CPU seconds", "Peak MB"], [["Repair 1 GB", f"{seconds:.0f}", f"{peak / 1e6:.0f}"]])


if __name__ == "__main__":
    main()
