"""Kernels compile and are cached whatever becomes of numba's private interface."""

import pytest

from tests.archives import run_python

KERNEL = """
from semgz.base.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
CHANGES = {
    "none": "pass",
    "a module has gone": "sys.modules['semgz.base.kernel_cache'] = None",
    "a class has gone": "import numba.core.ccallback, numba.np.ufunc; del caching.FunctionCache",
    "a class takes other arguments": "caching.FunctionCache = type('Changed', (), {'_index_key': None})",
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_runs_and_is_cached(change, tmp_path):
    (tmp_path / "made_up.py").write_text(KERNEL)
    code = f"""
import sys
from numba.core import caching
{CHANGES[change]}
from made_up import double
print(double(21), len(double.stats.cache_hits), type(double._cache).__name__)
"""
    cache = "_Cache" if change == "none" else "FunctionCache"
    assert [run_python(code, cwd=tmp_path).split() for _ in range(2)] == [["42", "0", cache], ["42", "1", cache]]
