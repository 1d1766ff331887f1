"""PRD against CF, a line for each codec."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from semgz.base.errors import import_extra
from semgz.plotting.figures import new_figure, plain_text, save_figure

if TYPE_CHECKING:
    from semgz.operations.codec_trials import Trial

_MARKERS = "osD^vP<>Xh*"


def plot_trials(trials: Sequence[Trial], title: str, path: Path, force: bool) -> None:
    lines: dict[str, list[tuple[float, float]]] = {}
    for trial in trials:
        if trial.target_cf is not None and trial.cf is not None and trial.prd:
            lines.setdefault(trial.scheme, []).append((trial.cf, trial.prd))
    figure = new_figure(7.5, 4.6)
    axes = figure.subplots()
    # In the order of their ends, so that the legend reads as the lines stand.
    for place, (scheme, points) in enumerate(sorted(lines.items(), key=lambda line: -line[1][-1][1])):
        weight = {"color": "black", "linewidth": 2.2} if scheme == "transform" else {"linewidth": 1.2}
        marker = _MARKERS[place % len(_MARKERS)]
        axes.plot(*zip(*points, strict=True), label=scheme, marker=marker, markersize=4.5, **weight)
    if lines:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(import_extra("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
        figure.legend(loc="outside right upper", frameon=False)
    lossless = "".join(f" (lossless: {t.cf:.1f}%)" for t in trials if t.target_cf is None and t.cf is not None)
    axes.set(xlabel=f"Compression factor, %{lossless}", ylabel="PRD, % (lower is better)", title=plain_text(title))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, path, force)
