import numpy as np

from semgz.codecs.published.layouts.permutation import decode_permutation


def test_any_bytes_decode_to_a_permutation():
    rng = np.random.default_rng(0)
    for data in [b"", b"\xff" * 400] + [rng.bytes(rng.integers(400)) for _ in range(200)]:
        count = int(rng.integers(1, 300))
        assert sorted(decode_permutation(data, count)) == list(range(count))
