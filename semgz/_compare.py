"""The papers' table for a user's own recording: each codec's error at the same compression factors."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from semgz._archive import Archive
from semgz._coding.options import Coding
from semgz._coding.survey import signal_indices, survey
from semgz._errors import SourceError, TargetError
from semgz._excerpt import Excerpt
from semgz._files import PathLike, naming_os_errors
from semgz._jit import announce_compiling
from semgz._measures import Measures
from semgz._model import Details, Progress, check_bits, check_number, find_channels, no_progress, raw_bytes, sweep
from semgz._pack import write
from semgz._recording import Recording, load
from semgz._signals import Selection, Signals, name_of
from semgz._sources import read, settle
from semgz._verify import verify
from semgz.codecs import CODECS

_PAPERS_FACTORS = (75.0, 80.0, 85.0, 90.0)
_WARM_UP_SAMPLES = 512
_AVERAGED = ("prd", "mean_frequency_change", "median_frequency_change", "variance_change", "skewness_change")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One codec at one compression factor. Errors are in percent, and averaged over the channels."""

    codec: str
    layout: str | None
    target_cf: float | None
    """None for the lossless trial."""
    cf: float | None = None
    """As reached, counting the whole archive."""
    prd: float | None = None
    worst_prd: float | None = None
    mean_frequency_change: float | None = None
    median_frequency_change: float | None = None
    variance_change: float | None = None
    skewness_change: float | None = None
    pack_seconds: float | None = None
    """On one thread, with rate control and the check."""
    read_seconds: float | None = None
    residual_bytes: int = 0
    container_share: float = 0.0
    """The container's fixed cost, as a share of the raw samples. It counts against every CF."""
    refusal: str | None = None
    """Why the codec could not do it, in which case there are no figures."""

    @property
    def scheme(self) -> str:
        return self.codec + (f"/{self.layout}" if self.layout else "")


@naming_os_errors
def compare(
    source: PathLike | Signals,
    codecs: Sequence[str] | None = None,
    *,
    cf: Sequence[float] | None = None,
    channels: Selection = None,
    start: float | None = None,
    stop: float | None = None,
    rate: float | None = None,
    bits: int | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> list[Trial]:
    """Pack a recording's signal channels losslessly, then with each codec at each compression factor.

    A codec may carry a layout, as in `hevc/burst`. By default all but the two slow MMP coders run, at CF 75, 80, 85
    and 90. `start` and `stop` are in seconds. `plot` names a file for PRD against CF.
    """
    check_number("--rate", rate)
    check_number("--start", start, zero=True)
    check_number("--stop", stop)
    check_bits(bits)
    progress, codings = progress or no_progress, [Coding(), *_codings(codecs, cf or _PAPERS_FACTORS)]
    if plot is not None:
        from semgz._plotting.figures import check_plot_path

        check_plot_path(Path(plot), force)
    name = name_of(source)
    with announce_compiling(progress), tempfile.TemporaryDirectory() as folder:
        whole = source if isinstance(source, Signals) else read(source)
        whole = load(whole._samples, settle(whole.channels, rate, bits), Details())
        recording, trials = _signals_of(whole, name, channels, start, stop), []
        empty = load(recording._samples, [replace(channel, n_samples=0) for channel in recording.channels], Details())
        share = write(Path(folder, "empty.semgz"), empty).archive_bytes / raw_bytes(recording.channels)
        for done, coding in enumerate(codings):
            progress(coding.codec_name, done, len(codings))
            if not done or coding.codec != codings[done - 1].codec:
                _warm_up(recording, coding, Path(folder, "warm.semgz"))
            trials.append(replace(_try(recording, coding, Path(folder, "trial.semgz")), container_share=share))
    if plot is not None:
        from semgz._plotting.trials import plot_trials

        plot_trials(trials, Path(name).name, Path(plot), force)
    return trials


def _codings(codecs: Sequence[str] | None, factors: Sequence[float]) -> Iterator[Coding]:
    usual = [name for name, entry in CODECS.items() if not entry.slow]
    for scheme in dict.fromkeys([codecs] if isinstance(codecs, str) else codecs or usual):
        codec, _, layout = scheme.partition("/")
        yield from (Coding(codec=codec, layout=layout or None, cf=factor) for factor in sorted(set(factors)))


def _signals_of(whole: Recording, name: str, wanted: Selection, start: float | None, stop: float | None) -> Recording:
    """Without the times and labels, which no codec may touch and the papers do not count."""
    channels = whole.channels
    profiles = survey(whole._samples, signal_indices(channels) if wanted is None else find_channels(channels, wanted))
    indices = [
        i for i, p in profiles.items() if not (wanted is None and p.kind(channels[i])) and p.can_lose(channels[i])
    ]
    if not indices:
        raise SourceError(f"{name}: has no signal channel to compare the codecs on; name one with --channels")
    excerpt = Excerpt(whole._samples, Details(), indices, start, stop)
    return load(excerpt, [replace(channel, kind="emg") for channel in excerpt.channels], Details())


def _warm_up(recording: Recording, coding: Coding, path: Path) -> None:
    """Load or compile the codec's kernels, so that the times are its own."""
    first = [replace(c, n_samples=min(c.n_samples, _WARM_UP_SAMPLES)) for c in recording.channels[:2]]
    with suppress(TargetError):
        start = load(recording._samples, first, Details())
        write(path, start, force=True, threads=1, codec=coding.codec, prd=coding.cf and 20)


def _try(recording: Recording, coding: Coding, path: Path) -> Trial:
    trial, began = Trial(codec=coding.codec_name, layout=coding.layout, target_cf=coding.cf), time.perf_counter()
    try:
        report = write(path, recording, force=True, threads=1, codec=coding.codec, layout=coding.layout, cf=coding.cf)
    except TargetError as error:
        return replace(trial, refusal=str(error).removeprefix(f"{path}: "))
    packed = time.perf_counter()
    with Archive(path, threads=1) as archive:
        for indices, start, stop in sweep(archive.channels):
            archive.read(indices, start, stop)
    times = {"pack_seconds": packed - began, "read_seconds": time.perf_counter() - packed}
    measures = verify(path, against=recording).measures
    figures = times | {name: _mean(measures, name) for name in _AVERAGED}
    return replace(trial, cf=report.cf, worst_prd=report.worst_prd, residual_bytes=report.residual_bytes, **figures)  # type: ignore[arg-type]


def _mean(measures: Sequence[Measures], name: str) -> float | None:
    values = [value for each in measures if (value := getattr(each, name)) is not None]
    return fmean(values) if values else None
