"""Many channels: traces stacked in one panel, each filling its lane, beside a map of their spectra."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from semgz.model.channels import Array
from semgz.plotting import drawing
from semgz.plotting.drawing import NORMAL, SMALL
from semgz.plotting.figures import new_figure, plain_text
from semgz.plotting.summaries import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LANE_FILLED = 0.94
_LANE_INCHES, _USUAL_INCHES, _MOST_INCHES = 0.13, 10, 20
_FREQUENCIES = 400
_DECIBELS_SHOWN = 60


def draw_stack(summaries: Sequence[Summary]) -> tuple[Figure, list[Axes]]:
    """The figure, and its first column of time."""
    roles, count = list(summaries[0].traces), len(summaries)
    height = min(max(min(0.42 * count, _USUAL_INCHES), _LANE_INCHES * count), _MOST_INCHES)
    figure = new_figure(11 if len(roles) == 1 else 16, height + 1.6)
    ratios = [3.2, 1] if len(roles) == 1 else [1, 1, 1, 0.45, 0.45, 0.45]
    panels = figure.subplots(1, len(ratios), width_ratios=ratios)
    time_label, frequency_label = drawing.axis_labels(summaries)
    nyquist = max(summary.channel.rate or 1 for summary in summaries) / 2
    for over_time, spectra, role in zip(panels, panels[len(roles) :], roles, strict=False):
        zoom = _error_zoom(summaries) if role == "error" else 1
        _draw_lanes(over_time, summaries, role, zoom)
        decibels, box = _decibels(summaries, role, nyquist), (0, nyquist, count - 0.5, -0.5)
        image = spectra.imshow(
            decibels, "viridis", aspect="auto", interpolation="nearest", extent=box, vmin=-_DECIBELS_SHOWN, vmax=0
        )
        title = drawing.TITLES[role] if len(roles) > 1 else "Signal"
        drawing.set_title(over_time, title + f", enlarged {zoom:,} times" * (zoom > 1))
        drawing.set_title(spectra, f"{role.title()} spectrum" if len(roles) > 1 else "Power spectral density")
        for axes, label in ((over_time, time_label), (spectra, frequency_label)):
            drawing.style_axes(axes)
            axes.set(ylim=(count - 0.5, -0.5), yticks=[])
            axes.set_xlabel(label, fontsize=NORMAL)
    bar = figure.colorbar(image, ax=panels[-1], shrink=min(3 / height, 1), aspect=25, anchor=(0, 1))
    bar.set_label(f"dB from the peak of each {'channel' if len(roles) == 1 else 'source'}", fontsize=SMALL)
    bar.ax.tick_params(labelsize=SMALL)
    lanes = range(0, count, math.ceil(count * _LANE_INCHES / height - 1e-9))
    panels[0].set_yticks(lanes, [plain_text(summaries[lane].channel.name, 36) for lane in lanes])
    _label_right(panels[0], "peak to peak", {lane: _range_text(summaries[lane]) for lane in lanes})
    if len(roles) > 1:
        _label_right(panels[2], "", {lane: drawing.error_text(summaries[lane]) for lane in lanes})
    return figure, [panels[0]]


def _error_zoom(summaries: Sequence[Summary]) -> int:
    """The largest round factor under which every error stays in its lane."""
    spans = [(s.meter.result().max_error, float(np.ptp(s.reference.envelope.limits()))) for s in summaries]
    room = min((span / (2 * error) for error, span in spans if error), default=1)
    return max((step * 10**power for power in range(7) for step in (1, 2, 5) if step * 10**power <= room), default=1)


def _draw_lanes(axes: Axes, summaries: Sequence[Summary], role: str, zoom: int) -> None:
    """All of a channel's traces are scaled by its source's range, so that the errors of channels compare."""
    for lane, summary in enumerate(summaries):
        low, high = summary.reference.envelope.limits()
        gain = -zoom * _LANE_FILLED / (high - low if high - low > 1e-150 else 1)
        drawing.draw_trace(axes, summary, role, gain, lane - (0 if role == "error" else gain * (low + high) / 2))
    axes.set_xlim(drawing.time_limits(summaries))


def _decibels(summaries: Sequence[Summary], role: str, nyquist: float) -> Array:
    """Channels x frequencies, in decibels, and NaN past a channel's own band."""
    centres, rows = (np.arange(_FREQUENCIES) + 0.5) * nyquist / _FREQUENCIES, []
    for summary in summaries:
        spectrum, peak = summary.traces[role].spectrum, np.fmax.reduce(summary.reference.spectrum.density())
        decibels = 10 * (np.log10(spectrum.density()) - np.log10(peak))
        rows.append(np.interp(centres, spectrum.frequencies, decibels, right=np.nan))
    return np.array(rows)


def _range_text(summary: Summary) -> str:
    low, high = summary.reference.envelope.limits()
    return plain_text(f"{float(f'{high - low:.3g}'):g} {summary.channel.unit or ''}", 20)


def _label_right(axes: Axes, heading: str, texts: dict[int, str]) -> None:
    place = axes.get_yaxis_transform()
    for lane, text in texts.items():
        axes.annotate(text, (1, lane), (4, 0), place, "offset points", size=SMALL - 0.5, va="center")
    axes.annotate(heading, (1, 1), (4, 2), "axes fraction", "offset points", size=SMALL - 0.5, color=drawing.FAINT)
