"""How fast small CSV trials migrate, and whether ten times the files takes ten times as long.

    python benchmarks/migration.py [--files 200 2000] [--jobs 2] [--folder DIR]

Each trial has 2,000 rows: a time column, and 4 to 8 channels of made-up EMG as counts times a gain. The times are of
the whole command, with its start-up, once the kernels are compiled.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

ROWS, RATE, MILLIVOLTS_A_COUNT, TRIALS_A_SUBJECT = 2000, 2000, 5 / 16384, 50
COMMAND = Path(sys.executable).with_name("semgz")


def make_database(folder: Path, files: int) -> None:
    rng, band = np.random.default_rng(0), butter(2, [20, 400], "bandpass", fs=RATE, output="sos")
    seconds = np.arange(ROWS) / RATE
    burst = 0.05 + np.sin(np.pi * seconds)[:, None] ** 4
    for number in range(files):
        channels = 4 + number % 5
        counts = np.rint(600 * burst * sosfilt(band, rng.standard_normal((ROWS, channels)), axis=0))
        path = folder / f"subject{number // TRIALS_A_SUBJECT:03}/trial{number % TRIALS_A_SUBJECT:02}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        header = ",".join(["time (s)", *(f"EMG {channel + 1} (mV)" for channel in range(channels))])
        table = np.column_stack([seconds, counts * MILLIVOLTS_A_COUNT])
        np.savetxt(path, table, "%.6f", ",", header=header, comments="")


def timed(*arguments: object) -> tuple[float, float]:
    """Seconds on the clock, and of CPU in all processes."""
    start, before = time.perf_counter(), os.times()
    subprocess.run([COMMAND, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, nargs="+", default=[200, 2000], help="the sizes of database to time")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--folder", type=Path, help="on the disk to be measured")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        make_database(Path(name, "warm"), 5)
        timed("migrate", Path(name, "warm"), Path(name, "warm-packed"))
        print("| Files | Step | Seconds | Files a second | CPU a file (ms) |\n|---|---|---|---|---|")
        for files in options.files:
            source, target = Path(name, f"db{files}"), Path(name, f"packed{files}")
            make_database(source, files)
            steps = {
                "migrate": ["migrate", source, target, "--jobs", options.jobs],
                "migrate, nothing changed": ["migrate", source, target, "--jobs", options.jobs],
                "verify": ["verify", target, "--threads", options.jobs],
                "unpack": ["unpack", target, "-o", Path(name, f"back{files}"), "--threads", options.jobs],
            }
            for step, arguments in steps.items():
                seconds, cpu = timed(*arguments)
                print(f"| {files:,} | {step} | {seconds:.1f} | {files / seconds:,.0f} | {1000 * cpu / files:.1f} |")


if __name__ == "__main__":
    main()
