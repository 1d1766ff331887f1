import math

import numpy as np
import pytest

from semgz.codecs.published.layouts.permutation import decode_permutation, encode_permutation


@pytest.mark.parametrize("count", [1, 2, 3, 31, 223, 4096])
def test_a_permutation_comes_back_within_two_bytes_of_log2_n_factorial(count):
    for order in (np.random.default_rng(count).permutation(count), np.arange(count), np.roll(np.arange(count), 1)):
        data = encode_permutation(order)
        assert len(data) <= math.log2(math.factorial(count)) / 8 + 2
        np.testing.assert_array_equal(decode_permutation(data, count), order)


def test_the_example_in_the_spec():
    assert encode_permutation(np.array([2, 0, 3, 1])) == bytes([0xA0])
