import numpy as np

from semgz.entropy import rans


def test_dividing_by_reciprocals_gives_the_stream_that_true_division_does():
    rng = np.random.default_rng(0)
    sizes = rng.permutation(np.arange(1, rans.TOTAL))
    starts = rng.integers(0, rans.TOTAL - sizes, endpoint=True)
    state, words = 1 << 31, []
    for start, size in zip(starts.tolist()[::-1], sizes.tolist()[::-1], strict=True):
        if state >= size << 47:
            state, word = divmod(state, 1 << 32)
            words.append(word)
        state = state // size * rans.TOTAL + state % size + start
    expected = np.array([*divmod(state, 1 << 32), *words[::-1]], "<u4").tobytes()
    assert rans.finish((starts << 16 | sizes).astype(np.int32), np.zeros(0, np.uint32), 0) == expected
