"""The published ways to lay one channel out as an image, for the two-dimensional codecs."""

from semgz.codecs.published.layouts.choice import encode_with_layout
from semgz.codecs.published.layouts.matrix import arrange, explain, flatten, image_shape, sample_places

__all__ = ["arrange", "encode_with_layout", "explain", "flatten", "image_shape", "sample_places"]
