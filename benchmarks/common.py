"""What the benchmarks share: the corpus, the peers' commands, timing and tables.

A corpus is a folder with `signals/NAME.npz` (an array `samples`, samples x channels) and `files/`, each listed in a
`manifest.json`. `SEMGZ_CORPUS` names it.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import semgz

COMMAND = Path(sys.executable).with_name("semgz")


def corpus() -> Path:
    if not os.environ.get("SEMGZ_CORPUS"):
        sys.exit("set SEMGZ_CORPUS to a folder with signals/ and files/")
    return Path(os.environ["SEMGZ_CORPUS"])


def manifest(kind: str) -> list[dict[str, Any]]:
    return json.loads((corpus() / kind / "manifest.json").read_text("utf-8"))


def signals() -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    for entry in manifest("signals"):
        yield entry, np.load(corpus() / "signals" / f"{entry['name']}.npz")["samples"]


def write(path: Path, samples: np.ndarray, rate: float = 2000, **options: Any) -> semgz.Info:
    return semgz.write(path, semgz.Recording.from_array(samples, rate), force=True, **options)


def run(*command: object, given: bytes | None = None) -> bytes:
    return subprocess.run(list(map(str, command)), input=given, capture_output=True, check=True).stdout


def seconds(job: Callable[[], object], runs: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(heads) + " |\n|" + "---|" * len(heads))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def largest_grid() -> np.ndarray:
    """The corpus's 16-bit recording with the most samples in all."""
    return max((x for _, x in signals() if x.dtype == np.int16), key=np.size)


def write_csv(path: Path, megabytes: float) -> None:
    """Eight electrodes at a time from the largest grid, in millivolts to six decimals."""
    grid = largest_grid() * 0.00050863
    parts = np.split(grid[:, : grid.shape[1] // 8 * 8], grid.shape[1] // 8, axis=1)
    blocks = ["".join(",".join(f"{value:.6f}" for value in row) + "\n" for row in part.tolist()) for part in parts]
    with path.open("w") as file:
        file.write(",".join(f"EMG{channel} (mV)" for channel in range(8)) + "\n")
        file.writelines(blocks[index % len(blocks)] for index in range(round(megabytes * 1e6 / len(blocks[0]))))
