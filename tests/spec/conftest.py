from functools import cache

import pytest

from tests.spec.branches import decode
from tests.spec.cases import CASES


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """Gives a case's path, its archive, its raw values and the branches that it reached, each made once."""
    folder = tmp_path_factory.mktemp("archives")

    @cache
    def written(name):
        path = folder / f"{name}.semgz"
        CASES[name](path)
        return path, *decode(path)

    return written
