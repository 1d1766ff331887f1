"""Which files make one source. A *lead* is the file that names the others, which are its *companions*.

Both public functions are cheap, and never raise. They import a format's parser only for a file that needs it.
"""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from semgz.base.errors import MalformedError, SourceError
from semgz.base.names import same_file
from semgz.formats.binary.signatures import BRAINVISION_OPENER, EEGLAB_OPENER, HEAD_BYTES, WFDB_OPENER, recognise

_FINDERS = {WFDB_OPENER: "wfdb.header", BRAINVISION_OPENER: "brainvision.header", EEGLAB_OPENER: "eeglab"}
"""For each kind of lead, the module with its `companion_files` and its `companion_names`."""
_TEXT_LEADS = (".hea", ".vhdr", ".ahdr")
"""These are quick to read, and may name a file of any suffix."""
_LEADS_OF_OTHER_NAMES = {
    ".hea": (".hea",),
    ".dat": (*_TEXT_LEADS, ".set"),
    ".fdt": (".set",),
    **dict.fromkeys((".eeg", ".vmrk", ".amrk", ".seg", ".avg"), (".vhdr", ".ahdr")),
}
"""A file with one of these suffixes is no source by itself as a rule, so all such leads in its folder are asked."""
_FAULTS = (OSError, ValueError, MalformedError, SourceError)


def companions_of(lead: Path) -> list[Path]:
    """Return the other files that packing `lead` takes. There are none if it is no lead, or if one is missing."""
    with suppress(*_FAULTS):
        if finder := _finder(lead):
            return list(finder.companion_files(lead))
    return []


def lead_of(path: Path) -> Path:
    """Return the file to open for the source that `path` belongs to: a lead beside it, or else `path` itself.

    A lead that lacks a file is still returned, so that opening it says which. Only a WFDB segment, being a whole
    record, stays by itself when the record that lists it is incomplete.
    """
    with suppress(*_FAULTS):
        if not path.is_file():
            return path
        lead = path if _finder(path) else next(_leads_naming(path), path)
        if lead.suffix.lower() == ".hea":
            return next((record for record in _leads_naming(lead) if companions_of(record)), lead)
        return lead
    return path


def _finder(path: Path) -> ModuleType | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        module = _FINDERS.get(recognise(path, file.read(HEAD_BYTES)) or "")
    return importlib.import_module(f"{__package__}.{module}") if module else None


def _leads_naming(path: Path) -> Iterator[Path]:
    """Yield the leads beside a file that take it, those of its own name first."""
    suffixes = _LEADS_OF_OTHER_NAMES.get(path.suffix.lower(), ())
    for lead in map(path.with_suffix, suffixes or _TEXT_LEADS):
        if _takes(lead, path):
            yield lead
    if suffixes:
        leads = tuple(sorted(name for name in os.listdir(path.parent) if name.lower().endswith(suffixes)))  # noqa: PTH208
        for name in _leads_by_companion(path.parent.absolute(), leads).get(path.name.casefold(), ()):
            if _takes(path.with_name(name), path):
                yield path.with_name(name)


def _takes(lead: Path, path: Path) -> bool:
    if lead == path or path.name.casefold() not in _names(lead):
        return False
    files = companions_of(lead)
    return not files or any(same_file(path, file) for file in files)


@functools.lru_cache(maxsize=4)
def _leads_by_companion(folder: Path, leads: tuple[str, ...]) -> dict[str, list[str]]:
    """Index a folder once, or a database of thousands of records would be read again for each of them."""
    index: dict[str, list[str]] = {}
    for lead in leads:
        for name in _names(folder / lead):
            index.setdefault(name, []).append(lead)
    return index


def _names(lead: Path) -> set[str]:
    """Return the names under which a lead looks for its companions, whether or not they exist."""
    with suppress(*_FAULTS):
        if finder := _finder(lead):
            return {name.casefold() for name in finder.companion_names(lead)}
    return set()
