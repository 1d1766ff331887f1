"""Compares two HDF5 files by content: links, attributes, types, shapes and values, wherever their bytes lie."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any

import h5py
import numpy as np

from semgz.formats.binary.hdf5 import objects
from semgz.formats.binary.variables.tree import members_of


class _Side:
    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.links: dict[bytes, bytes | None] = {}
        """For each path, where a soft or repeated link leads."""
        self._paths: dict[int, bytes] = {}
        for link in objects.walk(file):
            self.links[link.path] = link.target if isinstance(link.target, bytes) else None
            if not isinstance(link.target, bytes):
                self._paths[objects.address(link.target)] = link.path

    def plain(self, value: Any) -> Any:
        """Return a value in a form that `==` compares exactly: numbers as bytes, and references as paths."""
        if isinstance(value, h5py.Reference):
            if not value:
                return None
            path = self._paths.get(objects.address(self.file[value]))
            is_region = isinstance(value, h5py.RegionReference)
            return path, h5py.h5r.get_region(value, self.file.id).encode() if is_region else None
        if isinstance(value, h5py.Empty):
            return None
        if not isinstance(value, np.ndarray | np.generic):
            return value
        if value.dtype.names:
            fields: Any = np.asarray(value)
            return [self.plain(fields[name]) for name in value.dtype.names]
        return [self.plain(item) for item in value.ravel()] if value.dtype.hasobject else value.tobytes()


def content_differences(
    files: tuple[h5py.File, h5py.File], sampled: set[bytes], expand: Callable[[int], None]
) -> Iterator[tuple[str, str]]:
    """Yield how two files differ, but for the `sampled` datasets' numbers. `expand` is told of all decompressed."""
    ours, theirs = sides = _Side(files[0]), _Side(files[1])
    for path in ours.links | theirs.links:
        place = path.decode(errors="replace")
        if path not in ours.links or path not in theirs.links:
            yield place, "it is in only one of the files"
        elif ours.links[path] != theirs.links[path]:
            yield place, "it leads to another object"
        elif ours.links[path] is None:
            items = ours.file[path], theirs.file[path]
            for name in dict.fromkeys([*items[0].attrs, *items[1].attrs]):
                if _attribute(ours, items[0], name) != _attribute(theirs, items[1], name):
                    yield place, f"the attribute {name!r} differs"
            if _form(items[0]) != _form(items[1]):
                yield place, "its type or shape differs"
            elif isinstance(items[0], h5py.Dataset) and not _same_values(sides, items, path in sampled, expand):
                yield place, "its values differ"


def _attribute(side: _Side, item: Any, name: str | bytes) -> Any:
    if name not in item.attrs:
        return None
    attribute = item.attrs.get_id(name)
    return attribute.get_type(), attribute.shape, side.plain(item.attrs[name]) if _numpy_has(attribute) else None


def _form(item: Any) -> Any:
    if isinstance(item, h5py.Dataset):
        return item.id.get_type(), item.shape, item.maxshape
    return item.id.copy() if isinstance(item, h5py.Datatype) else None


def _numpy_has(identifier: Any) -> bool:
    try:
        return identifier.dtype is not None
    except TypeError:
        return False


def _same_values(
    sides: tuple[_Side, _Side], datasets: tuple[Any, Any], sampled: bool, expand: Callable[[int], None]
) -> bool:
    first = datasets[0]
    if not first.size or not any(dataset.id.get_storage_size() for dataset in datasets):
        return True
    if not all(map(objects.can_decode, datasets)):
        chunked = all(dataset.chunks for dataset in datasets)
        return chunked and all(ours == theirs for ours, theirs in zip_longest(*map(_stored_chunks, datasets)))
    if not _numpy_has(first.id):
        return bool(first.id.get_storage_size() == datasets[1].id.get_storage_size())
    # Of a dataset of channels, only a record's fields that are not numbers are left to compare.
    fields = [name for name in first.dtype.names or () if not members_of(first.dtype[name])]
    if sampled and not fields:
        return True
    expand(0 if sampled else first.size * objects.item_size(first))
    for box in objects.boxes(first.shape, objects.slab_shape(first)):
        ours, theirs = (
            side.plain(dataset[box][fields] if sampled else dataset[box])
            for side, dataset in zip(sides, datasets, strict=True)
        )
        if ours != theirs:
            return False
    return True


def _stored_chunks(dataset: h5py.Dataset) -> Iterator[tuple[tuple[int, ...], Any]]:
    corners: list[tuple[int, ...]] = []
    dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
    return ((corner, dataset.id.read_direct_chunk(corner)) for corner in sorted(corners))
