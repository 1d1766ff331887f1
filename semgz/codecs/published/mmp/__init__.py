"""The Multidimensional Multiscale Parser, in the two forms published for EMG. `spec/codecs-mmp.md` defines both."""

from semgz.codecs.published.mmp.mmp1d import MMP1D
from semgz.codecs.published.mmp.mmp2d import MMP2D

__all__ = ["MMP1D", "MMP2D"]
