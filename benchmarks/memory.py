"""Peak memory and time of the commands on large files. Needs 4 GB of free disk, and Linux or macOS."""

from __future__ import annotations

import filecmp
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import COMMAND, largest_grid, print_table, run, write_csv

# A child starts with its parent's peak, so a small parent does the measuring.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def write_edf(path: Path, megabytes: float) -> None:
    """The largest grid over and over, in records of one second."""
    grid, rate = largest_grid(), 2048
    channels = grid.shape[1]
    block = grid[: len(grid) // rate * rate].reshape(-1, rate, channels).transpose(0, 2, 1).astype("<i2")
    repeats = int(np.ceil(megabytes * 1e6 / block.nbytes))
    head = f"{0:<8}{'':160}01.01.2600.00.00{256 * (channels + 1):<8}{'':44}{repeats * len(block):<8}{1:<8}{channels:<4}"
    head += "".join(f"EMG {channel:<12}" for channel in range(channels))
    for value, width in (
        ("", 80),
        ("uV", 8),
        (-16667, 8),
        (16667, 8),
        (-32768, 8),
        (32767, 8),
        ("", 80),
        (rate, 8),
        ("", 32),
    ):
        head += f"{value:<{width}}" * channels
    with path.open("wb") as file:
        file.writelines([head.encode(), *[block.tobytes()] * repeats])


def measure(*arguments: object) -> list[str]:
    start = time.perf_counter()
    peak = int(run(sys.executable, "-c", MEASURE, COMMAND, *arguments, "--force"))
    return [f"{peak / 1e6:.0f}", f"{time.perf_counter() - start:.1f}"]


def rows(folder: Path) -> Iterator[list[str]]:
    archive = folder / "a.semgz"
    for make, suffix, megabytes in ((write_csv, "csv", 50), (write_csv, "csv", 500), (write_edf, "edf", 1000)):
        source, back = folder / f"source.{suffix}", folder / f"back.{suffix}"
        make(source, 3)
        measure("pack", source, "-o", archive, "--prd", 5)  # Compiles.
        make(source, megabytes)
        figures = measure("pack", source, "-o", archive) + measure("unpack", archive, "-o", back)
        if not filecmp.cmp(source, back, shallow=False):
            sys.exit(f"{back} differs from its source")
        back.unlink()
        yield [f"{megabytes:,} MB {suffix.upper()}", *figures, *measure("pack", source, "-o", archive, "--prd", 5)]


if __name__ == "__main__":
    heads = [f"{step} ({unit})" for step in ("Pack", "Unpack", "Pack at PRD 5") for unit in ("MB", "s")]
    with tempfile.TemporaryDirectory() as name:
        print_table(["Source", *heads], rows(Path(name)))
