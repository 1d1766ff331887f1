"""Where `unpack` writes: the output's files and folders."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path, PurePath

from semgz.base.errors import ArchiveError, SemgzError, UsageError
from semgz.base.files import PathLike
from semgz.container.reader import ArchiveReader
from semgz.container.schema import SUFFIX
from semgz.model.channels import channel_sets


def names_folder(target: PathLike | None, reader: ArchiveReader | None) -> bool:
    """Say whether a target means a folder. A new name with no extension does, unless the source had none either."""
    if target is None or Path(target).is_dir() or os.fspath(target).endswith(("/", os.sep)):
        return True
    bare_source = reader is not None and reader.origin is not None and not PurePath(reader.origin.files[0].name).suffix
    return not Path(target).suffix and not Path(target).exists() and not bare_source


def output_paths(
    reader: ArchiveReader, archive: Path, target: PathLike | None, restorable: bool, warn: Callable[[str], None]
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


def prepare_folders(archive: Path, paths: list[Path], *, make: bool) -> None:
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
