"""The round trip: an archive's metadata, samples and restored files, each compared with a source."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from semgz._archive import Archive
from semgz._coding.decode import Forwards
from semgz._errors import SourceError
from semgz._files import PathLike
from semgz._issues import Issue
from semgz._measures import Measures, Meter
from semgz._model import Array, Details, Progress, Samples, physical, sweep
from semgz._restore import REDEFLATED, Counted, first_differences, read_options, restored_source
from semgz._signals import Signals
from semgz._sources import open_source, settle, settle_details
from semgz.container.layout import Loss, is_archive
from semgz.container.reader import ArchiveReader
from semgz.formats.contract import ReadOptions, Source

_MOST_LISTED = 50
_ROUNDING = 1 + 1e-9
_COMPARED = {
    "name": "name",
    "unit": "unit",
    "rate": "rate",
    "n_samples": "length",
    "dtype": "type",
    "gain": "gain",
    "offset": "offset",
    "missing": "gap marker",
}


@dataclass
class Comparison:
    reader: ArchiveReader
    source: Samples
    details: Details
    name: str
    """The source's, for messages."""
    scratch: Path | None
    threads: int
    progress: Progress
    issues: list[Issue] = field(default_factory=list)
    measures: list[Measures] = field(default_factory=list)

    def run(self, *, report: bool) -> None:
        """With `report`, every channel gets all its measures. Without, only what proves the archive is done."""
        self.issues += self._metadata_issues()
        stored, given = self.reader.channels, self.source.channels
        alike = [i for i, (a, b) in enumerate(zip(stored, given, strict=False)) if a.n_samples == b.n_samples]
        meters = {i: Meter(stored[i], spectra=report) for i in alike if report or i in self.reader.losses}
        tally = _Tally(self.source, self.reader.losses, meters)
        origin, source = self.reader.origin, self.source if isinstance(self.source, Source) else None
        by_bytes = origin is not None and origin.fidelity == "bytes" and not self.reader.losses
        if source is not None and by_bytes and not report and not self.issues:
            self._compare_bytes(source, tally.watch)  # One decoding serves both comparisons.
        else:
            with closing(Forwards(self.reader, self.threads)) as decoded:
                watched = Counted(tally.watch(decoded), "checking", self.progress)
                for indices, start, stop in sweep(stored, alike):
                    watched.columns(indices, start, stop)
            if source is not None and origin is not None and not self.issues:
                self._compare_files(source, by_bytes, samples_differ=bool(tally.differing))
        self.issues[:0] = self._sample_issues(tally, meters)

    def _issue(self, code: str, place: str, problem: str) -> Issue:
        return Issue(code, place, f"{self.reader.storage.name}: {problem}")

    def _metadata_issues(self) -> Iterator[Issue]:
        def differs(place: str, ours: object, theirs: object) -> Issue:
            return self._issue(
                "metadata-differs", place, f"{place} is {ours!r:.200} here, and {theirs!r:.200} in {self.name}"
            )

        stored, given = self.reader.channels, settle(self.source.channels)
        options = self.reader.origin.options if self.reader.origin else {}
        if len(stored) != len(given):
            yield differs("the number of channels", len(stored), len(given))
        for index, (a, b) in enumerate(zip(stored, given, strict=False)):
            for attribute, word in _COMPARED.items():
                ours, theirs = getattr(a, attribute), getattr(b, attribute)
                supplied = attribute == "rate" and (theirs is None or repr(ours) == options.get("rate"))
                if ours != theirs and repr(ours) != repr(theirs) and not supplied:
                    yield differs(f"the {word} of channel {index} ({a.name})", ours, theirs)
        details, expected = self.reader.details(), settle_details(self.details, given, stored).as_stored()
        pairs = enumerate(zip_longest(details.annotations, expected.annotations))
        yield from islice((differs(f"annotation {i}", a, b) for i, (a, b) in pairs if repr(a) != repr(b)), _MOST_LISTED)
        for key in details.metadata | expected.metadata:
            if repr(details.metadata.get(key)) != repr(expected.metadata.get(key)):
                yield differs(f"the metadata {key}", details.metadata.get(key), expected.metadata.get(key))

    def _sample_issues(self, tally: _Tally, meters: dict[int, Meter]) -> Iterator[Issue]:
        for index, (count, first, ours, theirs) in sorted(tally.differing.items()):
            name = self.reader.channels[index].name
            values = f"{ours} here, and {theirs} in {self.name}"
            problem = f"{name} differs in {count:,} of its samples; the first, sample {first}, is {values}"
            yield self._issue("samples-differ", f"channel {index} ({name}), sample {first}", problem)
        for index, meter in meters.items():
            measures, loss = meter.result(), self.reader.losses.get(index)
            self.measures.append(measures)
            if loss is None:
                continue
            for key, found, recorded in (
                ("prd", measures.prd, loss.prd),
                ("max_error", measures.max_error, loss.max_error),
            ):
                bound = self.reader.target.get(key)
                if found is None or found > (recorded * _ROUNDING if bound is None else bound):
                    what = "PRD" if key == "prd" else "largest error"
                    promise = f"the recorded {recorded:.6g}" if bound is None else f"the bound of {bound:g}"
                    problem = (
                        f"the {what} of {measures.name} against {self.name} is {found or np.inf:.6g}, above {promise}"
                    )
                    yield self._issue("bound-broken", f"channel {index} ({measures.name})", problem)
                    break

    def _compare_bytes(self, source: Source, wrap: Callable[[Samples], Samples] = lambda samples: samples) -> None:
        with closing(Forwards(self.reader, self.threads)) as decoded:
            samples = Counted(wrap(decoded), "checking", self.progress)
            offsets = first_differences(self.reader, samples, source.files, self.scratch)
        for path, offset in zip(source.files, offsets, strict=True):
            if offset is not None:
                problem = f"it restores a file that differs from {path}, first at byte {offset:,}"
                self.issues.append(self._issue("content-differs", f"{path.name}, byte {offset}", problem))

    def _compare_files(self, source: Source, by_bytes: bool, *, samples_differ: bool) -> None:
        origin = self.reader.origin
        assert origin is not None
        if origin.format.partition("/")[0] != source.format.partition("/")[0] or len(origin.files) != len(source.files):
            problem = (
                f"it was packed from {len(origin.files)} {origin.format} file(s), and {self.name} is {source.format}"
            )
            self.issues.append(self._issue("metadata-differs", "the source's format", problem))
            return
        if by_bytes:
            self._compare_bytes(source)
            if not self.issues:
                return
        by_offset, self.issues = self.issues, []
        try:
            self._compare_restored(source)
        except SourceError as error:
            self.issues.append(
                self._issue("restore-mismatch", "/skeleton", f"its restored file cannot be read: {error}")
            )
        self.issues = self.issues or ([] if samples_differ or origin.skeleton == REDEFLATED else by_offset)

    def _compare_restored(self, source: Source) -> None:
        """Read the restored files as any source, so that the values are checked as they were finally written."""
        with (
            closing(Forwards(self.reader, self.threads)) as decoded,
            restored_source(self.reader, Counted(decoded, "restoring", self.progress), self.scratch) as copy,
        ):
            shapes = [[channel.n_samples for channel in each.channels] for each in (copy, source)]
            tally = _Tally(copy, {}, {})
            if shapes[0] == shapes[1]:
                watched = Counted(tally.watch(decoded), "checking", self.progress)
                for indices, start, stop in sweep(self.reader.channels):
                    watched.columns(indices, start, stop)
                differences = islice(source.differences(copy, frozenset(self.reader.losses)), _MOST_LISTED)
                self.issues += [
                    self._issue("content-differs", place, f"{self.name} differs at {place}: {what}")
                    for place, what in differences
                ]
            if shapes[0] != shapes[1] or tally.differing:
                self.issues.append(
                    self._issue("restore-mismatch", "/skeleton", "its restored file does not hold its samples")
                )


class _Tally:
    """Compares decoded samples with a source's as they are read."""

    def __init__(self, source: Samples, losses: Mapping[int, Loss], meters: Mapping[int, Meter]) -> None:
        self._source, self._losses, self._meters = source, losses, meters
        self.differing: dict[int, tuple[int, int, object, object]] = {}
        """For each channel: how many samples differ, the first one, and its two values."""

    def watch(self, decoded: Samples) -> Samples:
        self.channels, self._decoded = decoded.channels, decoded
        return self

    def columns(self, indices: Sequence[int], start: int, stop: int) -> list[Array]:
        columns = self._decoded.columns(indices, start, stop)
        for index, ours, theirs in zip(indices, columns, self._source.columns(indices, start, stop), strict=True):
            wrong = _unequal(ours, theirs)
            if index in self._meters:
                x, y = physical(self._source.channels[index], theirs), physical(self.channels[index], ours)
                self._meters[index].add(x, y)
                if index in self._losses:
                    wrong &= ~(np.isfinite(x) & np.isfinite(y))
            if wrong.any():
                at = int(wrong.argmax())
                count, *first = self.differing.get(index, (0, start + at, ours[at].item(), theirs[at].item()))
                self.differing[index] = (count + int(wrong.sum()), *first)
        return columns


def _unequal(ours: Array, theirs: Array) -> Array:
    """Bit for bit where the types agree, so that -0.0 and each NaN count."""
    if ours.dtype == theirs.dtype:
        return np.asarray(ours.view(f"u{ours.itemsize}") != theirs.view(f"u{ours.itemsize}"))
    return np.asarray((ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs)))


@contextmanager
def open_counterpart(
    reader: ArchiveReader, other: PathLike | Signals, threads: int
) -> Iterator[tuple[Samples, Details]]:
    """What an archive is compared with: a recording, another archive or a source file."""
    if isinstance(other, Signals):
        yield other._samples, other._details
    elif is_archive(Path(other)):
        with Archive(other, threads) as archive:
            yield archive._samples, archive._details
    else:
        with _open_like(reader, Path(other)) as source:
            yield source, source.details


def _open_like(reader: ArchiveReader, path: Path) -> Source:
    """As the archive's source was read, unless that does not fit this file, which may have been saved another way."""
    with suppress(SourceError):
        source = open_source(path, read_options(reader, None))
        if [channel.n_samples for channel in source.channels] == [channel.n_samples for channel in reader.channels]:
            return source
        source.close()
    return open_source(path, ReadOptions())
