"""The papers' image coders: a layout, then JPEG 2000, H.264 or HEVC."""

from semgz.codecs.published.image.codec import ImageCodec
from semgz.codecs.published.image.jpeg2000 import Jpeg2000
from semgz.codecs.published.image.video import H264Intra, HevcIntra

JPEG2000 = ImageCodec(Jpeg2000())
H264 = ImageCodec(H264Intra())
HEVC = ImageCodec(HevcIntra())
