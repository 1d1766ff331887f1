"""Packing: code, write, decode what was written and compare it, and only then give the archive its name."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from semgz._against import Comparison
from semgz._coding.encode import Encoder
from semgz._coding.options import Coding
from semgz._errors import ArchiveError, NotARecordingError, SemgzError, SourceError, TargetError, UsageError
from semgz._files import PathLike, as_path, atomic_file, file_sha256, naming_os_errors, os_errors, refuse_existing
from semgz._info import Info, describe
from semgz._jit import announce_compiling
from semgz._model import Channel, Details, Progress, Samples, check_bits, check_number, no_progress
from semgz._signals import Signals
from semgz._sources import open_source, settle, settle_details
from semgz._threads import ordered_map, thread_count
from semgz.container.layout import SUFFIX, Origin, SourceFile, is_archive
from semgz.container.reader import ArchiveReader
from semgz.container.writer import ArchiveWriter
from semgz.entropy.fields import squeeze
from semgz.formats.contract import ReadOptions, Source


@naming_os_errors
def pack(
    source: PathLike,
    archive: PathLike | None = None,
    *,
    rate: float | None = None,
    bits: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **coding: Any,
) -> Info:
    """Pack a source file into `archive`, which may be a folder, or by default beside it with `.semgz` added.

    `coding` takes `codec`, `layout`, `exact`, `lossy`, and one of `prd`, `cf` and `max_error`. With none of
    those three, nothing is lost.
    """
    options = coding | {"separator": separator, "decimal": decimal, "encoding": encoding}
    return pack_file(
        source,
        archive,
        overriding=True,
        rate=rate,
        bits=bits,
        force=force,
        threads=threads,
        progress=progress,
        **options,
    )


def pack_file(
    source: PathLike,
    archive: PathLike | None,
    *,
    overriding: bool,
    rate: float | None = None,
    bits: int | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Info:
    """`pack`. Unless `overriding`, the rate only fills in where the file gives none."""
    check_number("--rate", rate)
    check_bits(bits)
    reading = {name: options.pop(name, None) for name in ("separator", "decimal", "encoding")}
    path, job = as_path(source), _Job(Coding.of(options), thread_count(threads), progress or no_progress)
    target = path.parent if archive is None else as_path(archive)
    if archive is None or target.is_dir() or os.fspath(archive).endswith(("/", os.sep)):
        target /= path.name + SUFFIX
    if path.is_file() and is_archive(path):
        raise NotARecordingError(f"{path}: is an archive already; to pack it another way, unpack it first")
    if path.is_file():
        _refuse_target(target, [path], force)
    read_options = ReadOptions(**reading, scratch=target.parent, progress=job.progress)
    before = _fingerprints([path])
    with announce_compiling(job.progress), open_source(path, read_options) as opened:
        _refuse_target(target, opened.files, force)
        before += _fingerprints(opened.files[1:])
        if opened.doubts and job.coding.target:
            raise SourceError(f"{_named(path, opened.doubts[0])} (lossy packing needs that settled)")
        channels = settle(opened.channels, rate, bits, overriding=overriding)
        warnings = [*opened.warnings, *opened.doubts, *_rate_warnings(opened.channels, channels, rate)]
        with atomic_file(target, force) as file:
            try:
                report = job.run(opened, channels, opened.details, str(path), file, target)
            finally:
                if _fingerprints(opened.files) != before:
                    raise SourceError(f"{path}: changed while it was being packed; pack it again once it is complete")
    return replace(report, warnings=tuple(_named(path, warning) for warning in (*warnings, *report.warnings)))


@naming_os_errors
def write(
    archive: PathLike,
    recording: Signals,
    *,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    **coding: Any,
) -> Info:
    """Write a `Recording` as an archive. `coding` is as for `pack`."""
    if not isinstance(recording, Signals):
        raise UsageError("write takes a semgz.Recording; make one with semgz.Recording.from_array(samples, rate)")
    target, job = as_path(archive), _Job(Coding.of(coding), thread_count(threads), progress or no_progress)
    with announce_compiling(job.progress), atomic_file(target, force) as file:
        return job.run(recording._samples, settle(recording.channels), recording._details, str(target), file, target)


@dataclass(frozen=True)
class _Job:
    coding: Coding
    threads: int
    progress: Progress

    def run(
        self, samples: Samples, channels: Sequence[Channel], details: Details, name: str, file: BinaryIO, target: Path
    ) -> Info:
        source, scratch = samples if isinstance(samples, Source) else None, target.parent
        origin = _origin(source, channels) if source else None
        stored_details = settle_details(details, samples.channels, channels)
        with ExitStack() as stack:

            def new_writer(channels: Sequence[Channel], lossy: frozenset[int]) -> ArchiveWriter:
                writer = stack.enter_context(closing(ArchiveWriter(channels, stored_details, origin, scratch)))
                for part in ordered_map(squeeze, source.skeleton(lossy) if source else (), self.threads):
                    writer.add_part(part)
                return writer

            encoder = Encoder(samples, channels, self.coding, new_writer, scratch, self.threads, self.progress)
            try:
                encoder.encode().write(file)
            except (TargetError, UsageError) as error:
                raise type(error)(f"{name}: {error}") from error
        try:
            with closing(ArchiveReader(file)) as reader:
                reader.storage.name = str(target)
                comparison = Comparison(reader, samples, details, name, scratch, self.threads, self.progress)
                comparison.run(report=False)
                faults = [issue.message for issue in comparison.issues]
                report = replace(describe(reader), warnings=tuple(encoder.warnings))
        except ArchiveError as error:
            faults = [str(error)]
        if faults:
            raise SemgzError(
                f"{name}: the new archive failed its check, so it was not kept; please report this ({faults[0]})"
            )
        return report


def _origin(source: Source, channels: Sequence[Channel]) -> Origin:
    folder, options = source.files[0].parent, source.options
    with os_errors(source.files[0], SourceError):
        files = tuple(
            SourceFile(p.relative_to(folder).as_posix(), p.stat().st_size, file_sha256(p)) for p in source.files
        )
    settings = {"separator": options.separator, "decimal": options.decimal, "encoding": options.encoding}
    settings["rate"] = next(
        (repr(b.rate) for a, b in zip(source.channels, channels, strict=True) if a.rate != b.rate), None
    )
    return Origin(source.format, source.skeleton_kind, source.fidelity, files, {k: v for k, v in settings.items() if v})


def _refuse_target(target: Path, sources: Sequence[Path], force: bool) -> None:
    with os_errors(target):
        if target.exists() and any(target.samefile(source) for source in sources):
            raise UsageError(f"{target}: is the source itself; name another output")
        refuse_existing(target, force)
        if not target.parent.is_dir():
            raise SemgzError(f"{target}: its folder does not exist; create it, or name another output")


def _fingerprints(paths: Sequence[Path]) -> list[tuple[int, ...] | None]:
    def fingerprint(path: Path) -> tuple[int, ...] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    return list(map(fingerprint, paths))


def _rate_warnings(given: Sequence[Channel], settled: Sequence[Channel], rate: float | None) -> list[str]:
    own, rates = sorted({channel.rate for channel in given if channel.rate}), {channel.rate for channel in settled}
    if None in rates:
        return [f"the sampling rate{' of some channels' if own else ''} is unknown; give it with --rate"]
    if rate is None or not own or any(abs(known / rate - 1) < 1e-6 for known in own):
        return []
    listed = ", ".join(f"{known:g}" for known in own)
    if rates == {rate}:
        return [f"--rate {rate:g} is stored in place of the file's own {listed} Hz"]
    return [f"--rate {rate:g} was not used where the file gives its own ({listed} Hz)"]


def _named(path: Path, message: str) -> str:
    return message if message.startswith(str(path)) else f"{path}: {message}"
