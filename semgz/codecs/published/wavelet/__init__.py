"""The wavelet coders of Trabuco et al.: four fixed spectral shapes (2014), and the adaptive WDAL (2018)."""

from semgz.codecs.published.wavelet import shapes
from semgz.codecs.published.wavelet.allocation import AdaptiveAllocation, ShapeAllocation
from semgz.codecs.published.wavelet.codec import WaveletCodec

DLA = WaveletCodec(ShapeAllocation(shapes.linear, shapes.shortest_words))
DSR = WaveletCodec(ShapeAllocation(shapes.square_root, shapes.shortest_words))
DEA = WaveletCodec(ShapeAllocation(shapes.exponential, shapes.shortest_words))
RHT = WaveletCodec(ShapeAllocation(shapes.rotated_tanh, shapes.tanh_parameters))
WDAL = WaveletCodec(AdaptiveAllocation())
