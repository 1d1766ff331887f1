"""Unpacking: the source's own files again, or a conversion."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path, PurePath

from semgz._coding.decode import Forwards
from semgz._errors import ArchiveError, SemgzError, UsageError
from semgz._files import PathLike, as_path, atomic_files, file_sha256, naming_os_errors, os_errors
from semgz._jit import announce_compiling
from semgz._model import Details, Progress, Samples, channel_sets, check_number, find_channels, no_progress
from semgz._restore import REDEFLATED, Counted, restore
from semgz._salvage import Salvage
from semgz._signals import Selection
from semgz._threads import thread_count
from semgz._verify import hash_mismatches
from semgz.container.layout import SUFFIX
from semgz.container.reader import ArchiveReader


@naming_os_errors
def unpack(
    archive: PathLike,
    target: PathLike | None = None,
    *,
    channels: Selection = None,
    start: float | None = None,
    stop: float | None = None,
    salvage: bool = False,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    warn: Callable[[str], None] | None = None,
) -> list[Path]:
    """Restore an archive's source beside it or into a folder, or a migrated folder's tree. Returns the paths written.

    A `target` with another extension than the source's converts, as does choosing `channels`, or `start` and `stop` in
    seconds. `salvage` goes on past damaged chunks. `warn` is told what a conversion or a salvage changed.
    """
    check_number("--start", start, zero=True)
    check_number("--stop", stop)
    path, selects = as_path(archive), (channels is not None or start is not None or stop is not None)
    threads, progress, warn = thread_count(threads), progress or no_progress, warn or (lambda message: None)
    if target is not None:
        as_path(target)
    if selects and (path.is_dir() or _is_folder(target, None)):
        raise UsageError("--channels, --start and --stop convert one archive; name a file with -o, such as part.csv")
    if path.is_dir():
        from semgz._migration.restore import restore_folder

        return restore_folder(path, target, salvage=salvage, force=force, threads=threads, progress=progress, warn=warn)
    with closing(ArchiveReader(path, allow_cut=salvage)) as reader, announce_compiling(progress):
        rescue = Salvage(reader, warn) if salvage else None
        restorable = reader.origin is not None and not selects and (rescue is None or rescue.skeleton_whole)
        paths, restores = _targets(reader, path, target, restorable)
        with os_errors(paths[0]), closing(Forwards(reader, threads, rescue.note if rescue else None)) as decoded:
            _prepare_folders(path, paths, make=_is_folder(target, reader))
            _mind_the_loss(reader, paths[0], force, warn)
            samples = Counted(decoded, "unpacking", progress)
            if restores:
                _restore(reader, samples, paths, force, rescue, warn)
            else:
                from semgz.formats.export import export

                details = reader.details() if rescue is None or rescue.skeleton_whole else Details()
                indices = None if channels is None else find_channels(reader.channels, channels)
                export(samples, details, paths[0], indices=indices, start=start, stop=stop, force=force, warn=warn)
        return paths + (rescue.write_gaps(paths[0]) if rescue else [])


def _is_folder(target: PathLike | None, reader: ArchiveReader | None) -> bool:
    """A new name with no extension is a folder, unless the source had none either."""
    if target is None or Path(target).is_dir() or os.fspath(target).endswith(("/", os.sep)):
        return True
    bare_source = reader is not None and reader.origin is not None and not PurePath(reader.origin.files[0].name).suffix
    return not Path(target).suffix and not Path(target).exists() and not bare_source


def _targets(
    reader: ArchiveReader, archive: Path, target: PathLike | None, restorable: bool
) -> tuple[list[Path], bool]:
    """The files to write, and whether they are the source's own."""
    names = [file.name for file in reader.origin.files] if reader.origin and restorable else []
    if _is_folder(target, reader):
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


def _mind_the_loss(reader: ArchiveReader, path: Path, force: bool, warn: Callable[[str], None]) -> None:
    """Say that the output is lossy, and never advise putting it over the exact source."""
    if not reader.losses:
        return
    source = reader.origin.files[0] if reader.origin else None
    if (
        not force
        and source
        and path.is_file()
        and path.stat().st_size == source.size
        and file_sha256(path) == source.sha256
    ):
        raise SemgzError(
            f"{path}: already exists, and is the exact source of this lossy archive; name another output with -o"
        )
    count, worst = len(reader.losses), max(loss.prd for loss in reader.losses.values())
    warn(f"{reader.storage.name}: is lossy, so {count:,} of its channels differ from the source (PRD {worst:.3g}%)")


def _restore(
    reader: ArchiveReader,
    samples: Samples,
    paths: list[Path],
    force: bool,
    rescue: Salvage | None,
    warn: Callable[[str], None],
) -> None:
    with atomic_files(paths, force) as files:
        restore(reader, samples, files, paths[0].parent)
        for mismatch in () if rescue and rescue.lost else hash_mismatches(reader, files):
            if reader.origin is None or reader.origin.skeleton != REDEFLATED:
                raise mismatch
            warn(f"{paths[0]}: has its source's content but not its bytes, as this zlib deflates differently")
