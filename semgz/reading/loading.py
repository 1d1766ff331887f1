"""`read`: a whole archive or source file, loaded into memory."""

from __future__ import annotations

from pathlib import Path

from numpy.typing import DTypeLike

from semgz.base.errors import SourceError, UsageError
from semgz.base.files import PathLike, as_path, naming_os_errors, os_errors
from semgz.container.schema import is_archive
from semgz.model.channels import Details, Samples
from semgz.reading.archive import Archive
from semgz.reading.labels import Labels, Names, Units
from semgz.reading.recording import Recording, load
from semgz.reading.sources import open_source, read_options, settle_details


@naming_os_errors
def read(
    path: PathLike,
    *,
    member: PathLike | None = None,
    rate: float | None = None,
    names: Names = None,
    unit: Units = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    transpose: bool | None = None,
    dtype: DTypeLike | None = None,
    columns: int | None = None,
) -> Recording:
    """Load an archive, or a file of any source format, into memory. The options are `pack`'s and `open`'s."""
    labels = Labels.of(rate, None, names, unit)
    if is_archive(as_path(path)):
        with Archive(path, member=member) as archive:
            return _labelled(path, archive._samples, archive._details, labels, [])
    if member is not None:
        raise UsageError(f"{path}: is no archive of a folder; leave out `member=`")
    options = read_options(separator, decimal, encoding, transpose, dtype, columns)
    with open_source(Path(path), options) as source, os_errors(path, SourceError):
        return _labelled(path, source, source.details, labels, [*source.warnings, *source.doubts])


def _labelled(path: PathLike, samples: Samples, details: Details, labels: Labels, warnings: list[str]) -> Recording:
    try:
        channels, _ = labels.apply(samples.channels)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    return load(samples, channels, settle_details(details, samples.channels, channels), warnings)
