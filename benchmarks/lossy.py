"""What `local_prd=` and `prd=` do to the figures that an analyst takes from EMG: the table in docs/lossy.md.

Everything but the worst second is measured here with scipy's filters, apart from semgz's own.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from common import geometric_mean, print_table, signals, write
from scipy import ndimage, signal

import semgz

BOUNDS = [(name, percent) for name in ("local_prd", "prd") for percent in (2, 5, 10)]
ENVELOPE_SECONDS, SHORTEST_REST, SHORTEST_BURST, MOVED_BY = 0.05, 0.1, 0.1, 0.01
LEAST_CONTRAST = 5
"""A channel has onsets if its loudest second is this many times its quietest."""


def band_passed(samples: np.ndarray, rate: float) -> np.ndarray:
    """Return channels x samples."""
    sections = signal.butter(4, (20, min(450, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    return signal.sosfiltfilt(sections, samples.T.astype(float))


def by_second(rows: np.ndarray, rate: float) -> np.ndarray:
    second = round(rate)
    return rows[..., : rows.shape[-1] // second * second].reshape(*rows.shape[:-1], -1, second)


def envelopes(rows: np.ndarray, rate: float) -> np.ndarray:
    return np.sqrt(np.abs(ndimage.uniform_filter1d(rows**2, round(ENVELOPE_SECONDS * rate))))


def median_frequencies(rows: np.ndarray, rate: float) -> np.ndarray:
    """Return each second's, in Hz, with the power spread evenly over each bin."""
    power = signal.periodogram(by_second(rows, rate))[1] + 1e-100
    below = np.cumsum(power, axis=-1)
    return np.clip((below[..., -1:] / 2 - below) / power + 1, 0, 1).sum(axis=-1) - 0.5


def onsets(envelope: np.ndarray, rate: float, resting_second: int) -> np.ndarray:
    """Return the times at which a burst follows a rest. The threshold is the resting second's mean plus 3 SD."""
    rest = by_second(envelope, rate)[resting_second]
    active = envelope > rest.mean() + 3 * rest.std()
    changes = np.flatnonzero(np.diff(active)) + 1
    lengths = np.diff(changes, prepend=0, append=len(active)) / rate
    return changes[active[changes] & (lengths[:-1] >= SHORTEST_REST) & (lengths[1:] >= SHORTEST_BURST)] / rate


def moved_onsets(source: np.ndarray, decoded: np.ndarray, rate: float) -> tuple[int, int]:
    """Return how many of the source's onsets are lost or have moved, and how many it has. Both are envelopes."""
    moved = total = 0
    for before, after in zip(source, decoded, strict=True):
        levels = by_second(before, rate).mean(axis=1)
        if levels.max() > LEAST_CONTRAST * levels.min():
            ours, theirs = (onsets(each, rate, int(levels.argmin())) for each in (before, after))
            moved += int((np.abs(ours[:, None] - theirs).min(axis=1, initial=np.inf) > MOVED_BY + 1e-9).sum())
            total += len(ours)
    return moved, total


def measure(path: Path, samples: np.ndarray, rate: float, bound: dict[str, float]) -> list[float]:
    """Return the size, the worst second, the onsets moved and in all, and the two changes in percent."""
    report = write(path, samples, rate, **bound)
    x, y = band_passed(samples, rate), band_passed(semgz.read(path).read(), rate)
    frequencies, levels = [median_frequencies(z, rate) for z in (x, y)], [envelopes(z, rate) for z in (x, y)]
    return [
        report.archive_bytes,
        report.worst_second or 0,
        *moved_onsets(*levels, rate),
        100 * np.abs(frequencies[1] / frequencies[0] - 1).mean(),
        100 * (np.abs(levels[1] - levels[0]) / np.maximum(levels[0], 1e-3 * levels[0].mean())).mean(),
    ]


def main() -> None:
    recordings, rows = list(signals()), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "a.semgz"
        lossless = np.array([write(path, samples, entry["fs"]).archive_bytes for entry, samples in recordings])
        for name, percent in BOUNDS:
            found = [measure(path, samples, entry["fs"], {name: percent}) for entry, samples in recordings]
            sizes, worst, moved, total, frequency, envelope = np.transpose(found)
            rows.append(
                [
                    f"`--{name.replace('_', '-')} {percent}`",
                    f"{100 * geometric_mean(sizes / lossless):.0f}%",
                    f"{np.median(worst):.1f}% ({worst.max():.1f}%)",
                    f"{moved.sum():.0f} of {total.sum():.0f}",
                    *(f"{np.median(each):.2f}% ({each.max():.2f}%)" for each in (frequency, envelope)),
                ]
            )
    print_table(["Bound", "Size", "Worst second", "Onsets moved", "Median frequency", "Envelope"], rows)


if __name__ == "__main__":
    main()
