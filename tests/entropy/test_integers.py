import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semgz.base.errors import MalformedError
from semgz.entropy.fields import FieldReader, FieldWriter, squeeze, unsqueeze
from semgz.entropy.integers import decode_integers, encode_integers


@given(st.lists(st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(-3, 3)))
def test_any_list_comes_back(values):
    assert decode_integers(encode_integers(values), len(values)).tolist() == values


def test_size_is_near_the_entropy():
    values = np.random.default_rng(0).integers(-1, 2, 40_000)
    data = encode_integers(values)
    assert np.array_equal(decode_integers(data, len(values)), values)
    assert len(data) * 8 / len(values) < 1.02 * np.log2(3)


def test_zeros_cost_nothing():
    assert encode_integers([0] * 5000) == b""


@given(st.integers(0, 2**64 - 1), st.integers(-(2**63), 2**63 - 1), st.binary())
def test_fields_come_back(unsigned, signed, blob):
    writer = FieldWriter()
    writer.unsigned(unsigned)
    writer.signed(signed)
    writer.blob(blob)
    reader = FieldReader(writer.getvalue())
    assert (reader.unsigned(), reader.signed(), reader.blob(), reader.at_end) == (unsigned, signed, blob, True)


def test_lzma_stops_at_its_limit():
    data = squeeze(bytes(10_000))
    assert unsqueeze(data, 10_000) == bytes(10_000)
    with pytest.raises(MalformedError):
        unsqueeze(data, 9_999)
