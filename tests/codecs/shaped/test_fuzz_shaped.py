"""The `shaped` decoder agrees with the reference on whole bitstreams and on damaged ones."""

import os

import numpy as np
import pytest

from semgz.base.errors import MalformedError
from semgz.codecs.contract import SideInfo
from semgz.codecs.shaped import DEEPEST, SHAPED, Shaping
from semgz.codecs.shaped.draft import Draft
from spec.reference import Refused, codec_shaped
from tests.signals import counts

SHAPE = (3, 40)
TRIALS = int(os.environ.get("SEMGZ_FUZZ_TRIALS", "60"))


@pytest.fixture(scope="module")
def draft():
    """One with a rotation, tilts, depths that change, a silenced frame and touch-ups."""
    draft = Draft(np.ascontiguousarray(counts(*SHAPE[::-1], period=0, coupling=9.0, dtype=np.int32).T), 4)
    depths = np.array([[0, 40, 40, 7], [0, 40, 40, 7], [3, 90, 90, DEEPEST]])
    draft.set_steps(np.array([30.0, 30.0, 50.0]), Shaping(depths, np.arange(16) // 4 * 16), depths == DEEPEST)
    draft.choose_rotation(replan=True)
    draft.quantise()
    untouched = draft.decoded(1)
    assert draft.is_rotated
    assert draft.touch_up(1, np.ones(4), np.ones(16), 500.0)
    assert (draft.decoded(1) != untouched).any()
    return draft


def test_both_decoders_give_what_the_draft_promised(draft):
    promised = [draft.decoded(channel).tolist() for channel in range(SHAPE[0])]
    assert SHAPED.decode(draft.bitstream(), SideInfo(), SHAPE).tolist() == promised
    assert codec_shaped.decode(draft.bitstream(), *SHAPE) == promised


def test_damaged_shaping_is_refused_by_both_or_decoded_alike(draft):
    rng, whole, refusals = np.random.default_rng(0), draft.bitstream(), 0
    for _ in range(TRIALS):
        data = bytearray(whole)
        data[rng.integers(len(draft._block), len(data))] ^= 1 << rng.integers(8)
        try:
            ours = SHAPED.decode(bytes(data), SideInfo(), SHAPE).tolist()
        except MalformedError:
            refusals += 1
            with pytest.raises(Refused):
                codec_shaped.decode(bytes(data), *SHAPE)
        else:
            assert codec_shaped.decode(bytes(data), *SHAPE) == ours
    assert 0 < refusals < TRIALS
