"""The equations and tools of Melo, Lima Filho and Silva Junior (2016)."""

import numpy as np
import pytest

from semgz.codecs.published.mmp import symbols, tile_learning, tiles
from semgz.codecs.published.mmp.dictionary import FIRST_LEARNED, FIRST_ROW, SIZE, code_pattern
from semgz.codecs.published.mmp.matching import new_prices
from semgz.codecs.published.mmp.prediction import ANGLES, BORDER, CORNER, MFV, PLANAR, UNKNOWN, gather_border, predict
from semgz.codecs.published.mmp.tile_search import plan_block
from semgz.codecs.published.mmp.tiles import LEAF, OPEN, PREDICTED, ROOT, SHAPES, SIDE, halves


def predicted(mode, rows, columns, *, above=(), left=(), corner=0):
    border, prediction = np.zeros(BORDER, np.int64), np.zeros((SIDE, SIDE), np.int64)
    border[CORNER - len(left) : CORNER + 1 + len(above)] = [*left[::-1], corner, *above]
    predict(border, mode, rows, columns, prediction)
    return prediction[:rows, :columns].tolist()


def learned(dictionary, shape):
    fields = dictionary.scales[SHAPES.index(shape)]
    samples = dictionary.samples[fields[FIRST_ROW] :][: shape[0] * shape[1], fields[FIRST_LEARNED] : fields[SIZE]]
    return samples.T.tolist()


def encode_block(canvas, target, top, multiplier):
    models = tiles.new_models(canvas.highest - canvas.lowest, 20)
    plan = plan_block(
        models, new_prices(models.dictionary), canvas, np.array(target, np.float32, order="C"), top, 0, multiplier
    )
    tiles.code_block(symbols.writing_stream(SIDE * SIDE), models, plan, canvas, top, 0)
    return plan


def test_scales_are_numbered_by_equation_2():
    assert [tiles.scale_number(*shape) for shape in SHAPES] == list(range(1, 26))
    assert SHAPES[:9] == [(1, 1), (2, 1), (1, 2), (2, 2), (4, 1), (1, 4), (4, 2), (2, 4), (4, 4)]
    assert SHAPES[-3:] == [(16, 8), (8, 16), (16, 16)]


def test_the_starting_amplitudes_follow_equation_7():
    below, above = [-100, -87, -74, -66, -58, -50, -42, -34, -26, -18, -14], [15, 19, 23, 31, 39, 47, 55, 63, 71, 79]
    assert tiles.starting_amplitudes(100).tolist() == [*below, *range(-10, 12), *above, 87, 100]


def test_the_smallest_scale_starts_with_every_value():
    dictionary = tiles.new_models(100, 20).dictionary
    assert dictionary.samples[0, : dictionary.scales[0, SIZE]].tolist() == list(range(-100, 101))


def test_the_redundancy_threshold_follows_equation_8():
    multipliers = (0.1, 4, 4.1, 22, 22.1, 50, 50.1)
    assert [tiles.redundancy_threshold(value) for value in multipliers] == [20, 20, 40, 40, 60, 60, 80]


def test_prediction_stops_above_scale_3_and_planar_is_for_scales_4_9_16_and_25():
    models = tiles.new_models(10, 20)
    may_split_prediction = models.flag_counts[OPEN, :, tiles.PREDICT_VERTICAL :].any(axis=1)
    assert (np.flatnonzero(~may_split_prediction) + 1).tolist() == [1, 2, 3, 4, 5, 6]
    assert (np.flatnonzero(models.mode_counts[3:, PLANAR]) + 4).tolist() == [4, 9, 16, 25]


def test_there_are_33_directions_at_the_angles_of_hevc():
    assert len(ANGLES[2:]) == 33
    assert ANGLES[[2, 6, 10, 11, 17, 18, 19, 25, 26, 27, 30, 34]].tolist() == (
        [32, 13, 0, -2, -26, -32, -26, -2, 0, 2, 13, 32]
    )


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (26, [[32, 64], [32, 64]]),
        (10, [[-32, -32], [-64, -64]]),
        (34, [[64, 96], [96, 128]]),
        (2, [[-64, -96], [-96, -128]]),
        (18, [[0, 32], [-32, 0]]),
        (30, [[45, 77], [58, 90]]),  # 13/32 of a sample along for each row down.
        (19, [[6, 38], [-20, 12]]),  # -26/32: the lower left sample lies 20/32 of the way to the projected -32.
        (PLANAR, [[0, 40], [-40, 0]]),  # Upper right: (2 * 96 + 64 - 96 + 2) // 4.
    ],
)
def test_predictions_match_those_worked_out_from_the_formulas(mode, expected):
    assert predicted(mode, 2, 2, above=(32, 64, 96, 128), left=(-32, -64, -96, -128)) == expected


@pytest.mark.parametrize("shape", SHAPES[3:])
def test_a_mode_from_the_left_mirrors_one_from_above(shape):
    above, left = np.random.default_rng(0).integers(-99, 99, (2, sum(shape))).tolist()
    for mode in range(2, 35):
        mirrored = predicted(36 - mode, *shape[::-1], above=left, left=above, corner=7)
        assert predicted(mode, *shape, above=above, left=left, corner=7) == np.transpose(mirrored).tolist()


def test_mfv_takes_the_most_frequent_value_and_then_the_nearest_to_zero():
    assert predicted(MFV, 2, 2, above=(9, 1, 9, 2), left=(3, 9, 3, 4), corner=5) == [[9, 9], [9, 9]]
    assert predicted(MFV, 2, 2, above=(9, 1, 9, 2), left=(-3, 8, -3, 4), corner=5) == [[-3, -3], [-3, -3]]


def test_the_border_takes_in_the_lower_left_and_fills_what_is_not_decoded():
    image, border = np.full((6, 6), UNKNOWN, np.int16), np.zeros(BORDER, np.int64)
    image[:4, 0], image[0, 1:3] = (1, 2, 3, 4), (5, 6)
    gather_border(image, 1, 1, 2, 2, border)
    assert border[CORNER - 4 : CORNER + 5].tolist() == [4, 4, 3, 2, 1, 5, 6, 6, 6]


def test_the_tree_of_figure_5_gives_the_symbols_that_the_paper_lists():
    """3 0 M1 i0 2 M2 0 i1 2 0 i2 0 i3"""
    left, right = halves(ROOT, 3)
    upper, lower = halves(right, 2)
    third, fourth = halves(lower, 2)
    plan, stream = tiles.new_plan(), symbols.writing_stream(SIDE * SIDE)
    plan.flags[[ROOT, right, lower]], plan.modes[[left, right]] = (3, 2, 2), (26, 10)
    plan.slots[[left, upper, third, fourth]] = 11, 12, 13, 14
    canvas = tiles.new_canvas(SIDE, SIDE, -10, 10)
    tiles.code_block(stream, tiles.new_models(10, 20), plan, canvas, 0, 0)

    stream, models, found = symbols.reading_stream(symbols.written_bytes(stream)), tiles.new_models(10, 20), []
    flag, residue_flag, mode = models.flag_counts[OPEN], models.flag_counts[PREDICTED], models.mode_counts
    order = [(flag, ROOT), (flag, left), (mode, left), (None, left), (flag, right), (mode, right)]
    order += [(residue_flag, upper), (None, upper), (residue_flag, lower)]
    order += [(residue_flag, third), (None, third), (residue_flag, fourth), (None, fourth)]
    for counts, node in order:
        scale = tiles.NODE_SCALE[node]
        if counts is None:
            found.append(code_pattern(stream, models.dictionary, scale, 0))
        else:
            found.append(symbols.code_and_learn(stream, counts[scale], 0))
    assert found == [3, 0, 26, 11, 2, 10, 0, 12, 2, 0, 13, 0, 14]
    # Equation 5 reversed. The left half is predicted as 0 and the right as 1, and slot 10 is the constant 0.
    assert canvas.image[:, [0, 15]].T.tolist() == [[1] * 16, [3] * 8 + [4] * 4 + [5] * 4]


@pytest.mark.parametrize("flag", [tiles.VERTICAL, tiles.HORIZONTAL])
def test_a_block_splits_in_the_cheaper_direction_unless_lambda_is_too_great(flag):
    target = np.tile(np.repeat([3, -3], 8), (SIDE, 1))
    target = target if flag == tiles.VERTICAL else target.T
    canvas = tiles.new_canvas(SIDE, SIDE, -5, 5)
    assert encode_block(canvas, target, 0, 10.0).flags[ROOT] == flag
    assert np.array_equal(canvas.image, target)
    # A split saves 256 * 9 of distortion, and costs two flags and an index more: 2 log2(3) + log2(21) = 7.56 bits.
    assert encode_block(canvas, target, 0, 300.0).flags[ROOT] == flag
    assert encode_block(canvas, target, 0, 310.0).flags[ROOT] == LEAF


def test_each_half_of_a_block_gets_the_mode_that_leaves_it_no_residue():
    above = np.random.default_rng(4).integers(-50, 50, 2 * SIDE)
    rows, columns = np.indices((SIDE, SIDE))
    target = np.where(columns < 8, above[columns], above[columns + rows + 1])
    canvas = tiles.new_canvas(2 * SIDE, 2 * SIDE, -50, 50)
    canvas.image[:SIDE] = above
    plan = encode_block(canvas, target, SIDE, 5.0)
    assert plan.flags[ROOT] == tiles.PREDICT_VERTICAL
    assert plan.modes[list(halves(ROOT, tiles.PREDICT_VERTICAL))].tolist() == [26, 34]
    assert not canvas.residue.any()


def test_a_split_residue_is_learned_with_its_rotations_and_their_additive_symmetrics():
    dictionary, flags = tiles.new_models(100, 20).dictionary, tiles.new_plan().flags
    flags[ROOT] = tiles.VERTICAL
    residue = np.random.default_rng(5).integers(-90, 90, (SIDE, SIDE)).astype(np.int16)
    tile_learning.learn_block(dictionary, flags, residue)
    expected = [(sign * np.rot90(residue, turns)).ravel().tolist() for turns in range(4) for sign in (1, -1)]
    assert learned(dictionary, (SIDE, SIDE)) == expected


def test_a_split_residue_reaches_the_other_scales():
    dictionary, flags = tiles.new_models(100, 20).dictionary, tiles.new_plan().flags
    flags[ROOT] = tiles.VERTICAL
    tile_learning.learn_block(dictionary, flags, np.tile(np.repeat(np.int16([30, -10]), 8), (SIDE, 1)))
    assert learned(dictionary, (2, 4)) == [[30, 30, -10, -10] * 2]
    assert learned(dictionary, (1, 2)) == [[30, -10]]


@pytest.mark.parametrize(
    ("shape", "expected"), [((1, 4), [40, 20, -20, -40]), ((2, 2), [30, -30, 30, -30]), ((1, 1), [0])]
)
def test_an_expansion_keeps_the_norm_of_its_source(shape, expected):
    # Before equalising, 1 x 4 is (60, 30, -30, -60) with a norm of 180, and the source has 120.
    pattern, residue = np.zeros(SIDE * SIDE, np.int16), np.zeros((SIDE, SIDE), np.int16)
    residue[0, :2] = 60, -60
    tile_learning.rescale(residue[:1, :2], *shape, np.zeros((SIDE, SIDE), np.int16), pattern)
    assert pattern[: len(expected)].tolist() == expected
