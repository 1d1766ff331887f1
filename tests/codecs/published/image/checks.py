"""What the tests of the image and wavelet codecs share."""

import numpy as np

from semgz.base.errors import MalformedError
from semgz.base.limits import CODE_LIMIT
from semgz.codecs.contract import Request


def encode(codec, codes, error, **options):
    coded = codec.encode(codes, Request(errors=np.array([error]), **options))
    np.testing.assert_array_equal(codec.decode(coded.bitstream, coded.side, codes.shape), coded.decoded)
    return coded


def rms_error(coded, codes):
    return np.sqrt(np.mean((coded.decoded - codes.astype(float)) ** 2))


def outcome(codec, stream, side, shape):
    try:
        decoded = codec.decode(stream, side, shape)
    except MalformedError:
        return "refused"
    return "decoded" if decoded.shape == shape and np.abs(decoded).max() <= CODE_LIMIT else "out of range"
