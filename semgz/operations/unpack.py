"""Unpacking: the source's own files again, or a conversion."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path, PurePath

from semgz.base.errors import ArchiveError, SemgzError, UsageError
from semgz.base.files import PathLike, atomic_files, naming_os_errors, os_errors
from semgz.base.hashing import sha256
from semgz.base.jit import announce_compiling
from semgz.base.progress import Progress
from semgz.container.reader import ArchiveReader
from semgz.container.schema import SUFFIX
from semgz.model.channels import Details, Samples, Selection, channel_sets, find_channels
from semgz.pipeline.decode import Forwards
from semgz.reading.rebuilding import REDEFLATED, Counted, hash_mismatches, rebuild_source
from semgz.reading.salvage import Salvage


@dataclass(frozen=True)
class Part:
    """The channels and seconds that a user chose."""

    channels: Selection = None
    start: float | None = None
    stop: float | None = None

    @property
    def is_whole(self) -> bool:
        return self.channels is None and self.start is None and self.stop is None


_WHOLE = Part()


@naming_os_errors
def unpack_archive(
    path: Path,
    target: PathLike | None,
    *,
    part: Part = _WHOLE,
    salvage: bool,
    force: bool,
    threads: int,
    progress: Progress,
    warn: Callable[[str], None],
) -> list[Path]:
    """Restore or convert one archive, and return the paths written. See `semgz.unpack`."""
    with closing(ArchiveReader(path, allow_cut=salvage)) as reader, announce_compiling(progress):
        rescue = Salvage(reader, warn) if salvage else None
        restorable = reader.origin is not None and part.is_whole and (rescue is None or rescue.skeleton_whole)
        paths, restores = _targets(reader, path, target, restorable)
        with os_errors(paths[0]), closing(Forwards(reader, threads, rescue.note if rescue else None)) as decoded:
            _prepare_folders(path, paths, make=names_folder(target, reader))
            _warn_of_loss(reader, paths[0], force, warn)
            samples = Counted(decoded, "unpacking", progress)
            if restores:
                _write_source(reader, samples, paths, force, rescue, warn)
            else:
                from semgz.formats.export import export

                details = reader.details() if rescue is None or rescue.skeleton_whole else Details()
                indices = None if part.channels is None else find_channels(reader.channels, part.channels)
                start, stop = part.start, part.stop
                export(samples, details, paths[0], indices=indices, start=start, stop=stop, force=force, warn=warn)
        return paths + (rescue.write_gaps(paths[0]) if rescue else [])


def names_folder(target: PathLike | None, reader: ArchiveReader | None) -> bool:
    """Say whether a target means a folder. A new name with no extension does, unless the source had none either."""
    if target is None or Path(target).is_dir() or os.fspath(target).endswith(("/", os.sep)):
        return True
    bare_source = reader is not None and reader.origin is not None and not PurePath(reader.origin.files[0].name).suffix
    return not Path(target).suffix and not Path(target).exists() and not bare_source


def _targets(
    reader: ArchiveReader, archive: Path, target: PathLike | None, restorable: bool
) -> tuple[list[Path], bool]:
    """Return the files to write, and whether they are the source's own or a conversion."""
    names = [file.name for file in reader.origin.files] if reader.origin and restorable else []
    if names_folder(target, reader):
        folder = archive.parent if target is None else Path(target)
        if names:
            return [folder / name for name in names], True
        stem, suffix = archive.name.removesuffix(SUFFIX), ".npy" if len(channel_sets(reader.channels)) == 1 else ".h5"
        return [folder / (stem.removesuffix(suffix) + suffix)], False
    assert target is not None
    file = Path(target)
    if names and file.suffix.lower() == PurePath(names[0]).suffix.lower():
        return [file, *(file.parent / name for name in names[1:])], True
    return [file], False


def _prepare_folders(archive: Path, paths: list[Path], *, make: bool) -> None:
    """Make the outputs' folders, and refuse an output that would replace the archive or land outside them."""
    folder = paths[0].parent
    if make:
        folder.mkdir(parents=True, exist_ok=True)
    elif not folder.is_dir():
        raise SemgzError(f"{paths[0]}: its folder does not exist; create it, or name another output")
    for path in paths:
        if (path.exists() and path.samefile(archive)) or paths.count(path) > 1:
            raise UsageError(f"{path}: is the archive itself, or another of its files; name another output")
        if not path.parent.resolve().is_relative_to(folder.resolve()):
            raise ArchiveError(f"{path}: a link leads out of {folder}; unpack into another folder", "unsafe", path.name)
        path.parent.mkdir(parents=True, exist_ok=True)


def _warn_of_loss(reader: ArchiveReader, path: Path, force: bool, warn: Callable[[str], None]) -> None:
    """Warn that the output is lossy. Where the exact source is in its way, refuse without suggesting `force`."""
    if not reader.losses:
        return
    source = reader.origin.files[0] if reader.origin else None
    if not force and source and path.is_file() and path.stat().st_size == source.size and sha256(path) == source.sha256:
        raise SemgzError(
            f"{path}: already exists, and is the exact source of this lossy archive; name another output with `target=`"
        )
    count, worst = len(reader.losses), max(loss.prd for loss in reader.losses.values())
    warn(f"{reader.storage.name}: is lossy, so {count:,} of its channels differ from the source (PRD {worst:.3g}%)")


def _write_source(
    reader: ArchiveReader,
    samples: Samples,
    paths: list[Path],
    force: bool,
    rescue: Salvage | None,
    warn: Callable[[str], None],
) -> None:
    with atomic_files(paths, force) as files:
        rebuild_source(reader, samples, files, paths[0].parent)
        for mismatch in () if rescue and rescue.lost else hash_mismatches(reader, files):
            if reader.origin is None or reader.origin.skeleton != REDEFLATED:
                raise mismatch
            warn(f"{paths[0]}: has its source's content but not its bytes, as this zlib deflates differently")
