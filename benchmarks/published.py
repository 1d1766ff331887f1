"""The papers' table for every scheme, on the corpus's single-channel isometric and dynamic recordings.

    python benchmarks/published.py [PLOT]

CF counts the whole archive against 12 bits a sample. PLOT gets the main schemes on the first dynamic recording.
"""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean

import numpy as np
from common import print_table, signals

import semgz
from semgz.codecs import CODECS, LAYOUTS
from semgz.plotting.trials import plot_trials

IMAGE_CODECS = ("jpeg2000", "h264", "hevc")
SCHEMES = [name for name in CODECS if name not in IMAGE_CODECS]
SCHEMES += [f"{codec}/{layout}" for codec in IMAGE_CODECS for layout in LAYOUTS if layout != "auto"]
PLOTTED = (
    "predictive",
    "transform",
    "rht",
    "wdal",
    "mmp1d",
    "mmp2d",
    "jpeg2000/eds",
    "h264/sbs",
    "hevc/square",
    "hevc/sbs",
)
FACTORS = (75, 80, 85, 90)
FEWEST_SAMPLES = 50_000
"""In a shorter recording the container's fixed cost is most of the budget at CF 90."""


def measure(job: tuple[np.ndarray, float]) -> list[semgz.Trial]:
    return semgz.compare(semgz.Recording.from_array(*job, bits=12), SCHEMES, cf=FACTORS)


def main() -> None:
    chosen = {
        entry["name"]: (x, entry["fs"])
        for entry, x in signals()
        if entry["bits_at_prd"] and x.shape[1] == 1 and len(x) >= FEWEST_SAMPLES
    }
    with ProcessPoolExecutor(2) as pool:
        results = dict(zip(chosen, pool.map(measure, chosen.values()), strict=True))
    kinds = {kind: [name for name in results if name.startswith(kind)] for kind in ("isometric", "dynamic")}
    print(kinds, end="\n\n")

    def mean(names: list[str], scheme: str, factor: float, figure: str) -> str:
        trials = (t for name in names for t in results[name] if (t.scheme, t.target_cf) == (scheme, factor))
        values = [getattr(trial, figure) for trial in trials]
        return "-" if None in values else f"{fmean(values):.2f}"

    heads = ["Scheme", *(f"{kind.title()} {factor}" for kind in kinds for factor in FACTORS), "Pack (s)"]
    cells = [(names, factor, "prd") for names in kinds.values() for factor in FACTORS]
    cells.append((kinds["dynamic"], 85, "pack_seconds"))
    rows = ([f"`{scheme}`", *(mean(names, scheme, *cell) for names, *cell in cells)] for scheme in SCHEMES)
    print_table(heads, rows)
    if len(sys.argv) > 1:
        trials = [trial for trial in results[kinds["dynamic"][0]] if trial.scheme in PLOTTED]
        plot_trials(trials, "Repeated contractions, one channel, 12 bits", Path(sys.argv[1]), force=True)


if __name__ == "__main__":
    main()
