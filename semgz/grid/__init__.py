"""Values to integer codes, and back exactly.

Most exports are converter counts times a gain, rounded by printing or by a float type. Finding the counts again gains
more than any predictor. What a line through the counts misses is kept as a correction for each level; values on no
grid are split into a cell, which is predicted, and a remainder, which is not.
"""

from semgz.grid.exact import exact_grid
from semgz.grid.lossy import Span
from semgz.grid.mapping import Grid, plain_bases
from semgz.grid.patches import Patches, bit_patterns

__all__ = ["Grid", "Patches", "Span", "bit_patterns", "exact_grid", "plain_bases"]
