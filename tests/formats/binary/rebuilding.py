"""Takes a file apart and rebuilds it through the format contract alone."""

import io
from dataclasses import dataclass

import numpy as np

from semgz.formats import open_source, rebuilder
from semgz.formats.contract import ReadOptions
from semgz.model.channels import physical


class WrittenOnce:
    """An output that takes only `seek` and `write`, and fails if a byte is written twice or never."""

    def __init__(self):
        self._file, self._spans = io.BytesIO(), []

    def seek(self, position):
        assert position < 1 << 26
        return self._file.seek(position)

    def write(self, data):
        self._spans += [(self._file.tell(), len(data))] if len(data) else []
        return self._file.write(data)

    def getvalue(self):
        position = 0
        for start, size in sorted(self._spans):
            assert start == position
            position += size
        return self._file.getvalue()


@dataclass
class Taken:
    """All that a source gives, in memory."""

    channels: list
    raw: list
    details: object
    warnings: list
    format: str
    fidelity: str

    def columns(self, indices, start, stop):
        return [self.raw[index][start:stop] for index in indices]

    def values(self, index):
        return physical(self.channels[index], self.raw[index])

    def field(self, name):
        return [getattr(channel, name) for channel in self.channels]


def opened(path):
    return open_source(path, ReadOptions())


def take(path):
    with opened(path) as source:
        raw = source.columns(range(len(source.channels)), 0, 1 << 40)
        return Taken(list(source.channels), raw, source.details, source.warnings, source.format, source.fidelity)


def rebuild(path, taken, lossy=frozenset()):
    """The path of a copy in a new folder, which holds `taken`'s samples and differs in nothing else."""
    folder = path.parent / f"copy {len(list(path.parent.iterdir()))}"
    with opened(path) as source:
        outputs = [WrittenOnce() for _ in source.files]
        rebuilder(source.skeleton_kind)(source.skeleton(lossy), taken, outputs, None)
        for file, output in zip(source.files, outputs, strict=True):
            target = folder / file.relative_to(path.parent)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(output.getvalue())
            assert lossy or source.fidelity == "content" or target.read_bytes() == file.read_bytes()
        with opened(folder / path.name) as copy:
            assert list(copy.channels) == taken.channels
            assert list(source.differences(copy, lossy)) == []
    assert [column.tobytes() for column in take(folder / path.name).raw] == [column.tobytes() for column in taken.raw]
    return folder / path.name


def round_trip(path):
    """What a file holds, once it has been seen to come back."""
    taken = take(path)
    rebuild(path, taken)
    return taken


def lossy_copy(path):
    """A copy whose signals are coarser, and what it should hold."""
    taken = take(path)
    lossy = frozenset(index for index, kind in enumerate(taken.field("kind")) if kind in ("emg", "signal"))
    for index in lossy:
        x = taken.raw[index]
        present = np.isfinite(taken.values(index))
        low, high = float(x[present].min()), float(x[present].max())
        step = (high - low) / 7 or 1
        x[present] = np.clip(low + np.rint((x[present] - low) / step) * step, low, high)
    return rebuild(path, taken, lossy), taken


def differences(path, other, lossy=frozenset()):
    with opened(path) as source, opened(other) as copy:
        return list(source.differences(copy, lossy))
