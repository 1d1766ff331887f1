import numpy as np
import pytest

from semgz.base.errors import MalformedError
from semgz.codecs.published.image.picture import PixelScale, finest_step, fold, folded_shape, unfold


def test_the_tag_in_the_spec():
    assert PixelScale(512, 1.5).tag().hex() == "8084808180c0"


@pytest.mark.parametrize("bits", [10, 12, 16])
@pytest.mark.parametrize("ends", [(0, 0), (0, 1), (-3, 1000), (-(1 << 27), 0), (-77_777, 123_457)])
def test_the_finest_step_clips_nothing_and_survives_the_tag(bits, ends):
    image = np.array([ends])
    scale = PixelScale.centred(image, finest_step(image, bits), bits)
    assert PixelScale.from_tag(scale.tag()) == scale
    assert np.abs(scale.values(scale.pixels(image, bits)) - image).max() <= scale.step / 2


@pytest.mark.parametrize("tag", [b"", b"\x80" * 7, b"\x80" * 5 + b"\x7f"])
def test_a_wrong_tag_is_refused(tag):
    with pytest.raises(MalformedError):
        PixelScale.from_tag(tag)


def test_an_image_too_wide_is_stacked_in_strips():
    image = np.arange(2 * 40_000).reshape(2, -1)
    picture = fold(image)
    assert picture.shape == (6, 13_334)
    assert picture[:, 0].tolist() == [0, 40_000, 13_334, 53_334, 26_668, 66_668]
    np.testing.assert_array_equal(unfold(picture, image.shape), image)


def test_an_image_too_tall_is_refused():
    with pytest.raises(MalformedError):
        folded_shape((16_385, 2))
