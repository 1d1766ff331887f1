"""Unpacking: the source's own files again, or a conversion."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from semgz.base.errors import SemgzError
from semgz.base.files import PathLike, atomic_files, naming_os_errors, os_errors
from semgz.base.hashing import sha256
from semgz.base.jit import announce_compiling
from semgz.base.progress import Progress
from semgz.container.reader import ArchiveReader
from semgz.model.channels import Details, Samples, Selection, find_channels
from semgz.operations.outputs import names_folder, output_paths, prepare_folders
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
    with closing(ArchiveReader(path, lenient=salvage)) as reader, announce_compiling(progress):
        rescue = Salvage(reader, warn) if salvage else None
        restorable = reader.origin is not None and part.is_whole and (rescue is None or rescue.skeleton_whole)
        paths, restores = output_paths(reader, path, target, restorable, warn)
        with os_errors(paths[0]), closing(Forwards(reader, threads, rescue.note if rescue else None)) as decoded:
            prepare_folders(path, paths, make=names_folder(target, reader))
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
