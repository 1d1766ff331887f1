import numpy as np
import pytest

from semgz.codecs import LAYOUTS
from semgz.codecs.contract import Request
from semgz.codecs.published.mmp import MMP2D
from tests.signals import counts


@pytest.mark.parametrize("layout", [None, *LAYOUTS])
def test_mmp2d_takes_every_layout(layout):
    codes = counts(5000, period=1000, dtype=np.int32).T
    coded = MMP2D.encode(codes, Request(errors=np.array([30.0]), layout=layout, rate=1000.0))
    assert coded.side.layout in (LAYOUTS if layout == "auto" else [layout or "square"])
    assert np.array_equal(MMP2D.decode(coded.bitstream, coded.side, codes.shape), coded.decoded)
    assert np.std(coded.decoded - codes) == pytest.approx(30, rel=0.15)
    assert bool(MMP2D.explain(coded.side, codes.shape)) == bool(coded.side.column_permutation)
