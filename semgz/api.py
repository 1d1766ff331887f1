"""The public verbs that choose: between one archive and a folder, or whether to plot.

Each imports only the branch that it takes, so that a short command starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from semgz.base.arguments import check_number
from semgz.base.errors import UsageError
from semgz.base.files import PathLike, as_path, naming_os_errors
from semgz.base.progress import Progress, no_progress
from semgz.base.threads import thread_count
from semgz.model.channels import Selection
from semgz.model.issues import Verdict
from semgz.reading.signals import Signals, name_of

if TYPE_CHECKING:
    from semgz.operations.codec_trials import Trial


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
    """Restore an archive's source, or a migrated folder's tree, and return the paths written.

    Args:
        archive: An archive, or a folder of them.
        target: A folder or a file. Another extension than the source's converts. By default, beside the archive.
        channels: Convert only these, by name or index.
        start, stop: Convert only these seconds.
        salvage: Go on past damage, and list the gaps in a file beside the output.
        force: Replace files that exist.
        threads: By default, one for each core, up to 8.
        progress: Called with a stage's name, the work done and the work in all.
        warn: Called with each thing that a conversion or a salvage changed.
    """
    from semgz.operations.outputs import names_folder
    from semgz.operations.unpack import Part, unpack_archive

    check_number("start", start, zero=True)
    check_number("stop", stop)
    path, part = as_path(archive), Part(channels, start, stop)
    threads, progress, warn = thread_count(threads), progress or no_progress, warn or (lambda message: None)
    if target is not None:
        as_path(target)
    if not part.is_whole and (path.is_dir() or names_folder(target, None)):
        raise UsageError(
            "`channels=`, `start=` and `stop=` convert one archive; name a file with `target=`, such as part.csv"
        )
    if path.is_dir():
        from semgz.migration.restore import restore_folder

        return restore_folder(path, target, salvage=salvage, force=force, threads=threads, progress=progress, warn=warn)
    return unpack_archive(
        path, target, part=part, salvage=salvage, force=force, threads=threads, progress=progress, warn=warn
    )


@naming_os_errors
def verify(
    archive: PathLike | BinaryIO,
    *,
    against: PathLike | Signals | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verdict:
    """Check an archive, or a folder of them. Damage is not raised: it is listed in the verdict's `issues`.

    With `against` (a source file, another archive or a `Recording`), also compare all metadata and every sample.
    A migrated folder is compared with the folder that it came from.
    """
    threads, progress = thread_count(threads), progress or no_progress
    if isinstance(archive, str | os.PathLike) and Path(archive).is_dir():
        from semgz.migration.verify import verify_folder

        if against is not None and (isinstance(against, Signals) or not as_path(against).is_dir()):
            raise UsageError(f"{os.fspath(archive)}: is a folder, so `against=` must name the folder that it came from")
        return verify_folder(Path(archive), threads, progress, None if against is None else Path(against))
    from semgz.operations.verify import verify_archive

    return verify_archive(archive, against, threads, progress)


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
    from semgz.operations.codec_trials import run_trials

    if plot is not None:
        from semgz.plotting.figures import check_plot_path

        check_plot_path(Path(plot), force)  # Before the trials, which may take minutes.
    trials = run_trials(source, codecs, cf, channels, start, stop, rate, bits, progress or no_progress)
    if plot is not None:
        from semgz.plotting.trials import plot_trials

        plot_trials(trials, Path(name_of(source)).name, Path(plot), force)
    return trials
