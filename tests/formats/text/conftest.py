import io
import itertools
from contextlib import ExitStack

import pytest

from semgz.formats import rebuilder
from semgz.formats.contract import ReadOptions
from semgz.formats.text import open_text


class Table:
    """An open text source, with its samples at hand."""

    def __init__(self, source):
        self.source = source
        self.channels = source.channels
        self.values = source.columns(range(len(self.channels)), 0, 1 << 40)

    @property
    def lists(self):
        return [[None if value != value else value for value in column.tolist()] for column in self.values]

    def __getattr__(self, name):
        """`names`, `units`, `rates` and `kinds`, and else the source's own attribute."""
        if name in ("names", "units", "rates", "kinds"):
            return [getattr(channel, name[:-1]) for channel in self.channels]
        return getattr(self.source, name)

    def columns(self, indices, start, stop):
        return [self.values[index][start:stop] for index in indices]

    def restored(self, lossy=()):
        output = io.BytesIO()
        rebuilder(self.skeleton_kind)(self.source.skeleton(frozenset(lossy)), self, [output], None)
        return output.getvalue()


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, open it, and check that it comes back exactly."""
    numbers = itertools.count()
    with ExitStack() as stack:

        def read(content, **options):
            data = content.encode() if isinstance(content, str) else content
            path = tmp_path / f"{next(numbers)}.csv"
            path.write_bytes(data)
            table = Table(stack.enter_context(open_text(path, ReadOptions(**options))))
            assert table.restored() == data
            return table

        yield read
