"""The expected size of each coefficient, from what the decoder already has.

A running spectrum gives a first guess. Before each frame it is scaled by how the recent frames, and the same frame of
the channels before, stood against their own running spectra. Within the frame it is scaled again by how the bins
below have come out. The exponents of these scalings are learnt as the block goes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semgz.base import lanes
from semgz.base.jit import inline, int64, kernel
from semgz.base.lanes import LANES, Lanes, least, load, most, repeat, store
from semgz.codecs.transform import tables
from semgz.entropy import rans
from semgz.model.channels import Array

_STARTING_WEIGHTS = (0.25, 0.25, 0.125, 0.375, 0.125, 0.0, 0.0, 0.3125, 0.625)
_FLOOR = 1 / 32
"""Added to the running spectrum, which may have seen only zeros."""
_HALF_TRUSTED = 0.625
"""The expected size at which a value says half as much as a large one does."""
_SLOWEST_RATE, _SHORT_RATE = 1 / 128, 1 / 4
_CHANNEL_DECAY, _NEAR_DECAY, _FAR_DECAY = 0.75, 0.75, 0.96875
_FRAME_PRIOR, _CHANNEL_PRIOR, _NEAR_PRIOR, _FAR_PRIOR = 0.25, 1.0, 1.0, 2.0
"""Added above and below a ratio, to hold it near 1 while there is little to go on."""
_LARGEST_SURPRISE = 5.0
_LEARNING_DAMPING, _LEARNING_INERTIA = 4.0, 768.0
_FEATURE_COUNT = 9
_KNOWN_EARLY = 7
"""Features that are known before a frame begins. The other two follow the bins below."""
# The rows of the working array, which has a column for each bin. The features begin at `_FEATURE`.
_LONG, _SHORT, _SMOOTH, _TRUST, _SEEN, _DUE, _GUESS, _SURPRISE, _GUESS_TRUST, _TRUSTED_GUESS, _FEATURE = range(11)
_ROWS = _FEATURE + _FEATURE_COUNT
# The rows of running totals along a frame, whose differences are sums over windows.
_SMOOTH_SUMS, _SEEN_SUMS, _SHORT_SUMS, _EARLIER_SEEN_SUMS, _EARLIER_DUE_SUMS, _SUM_ROWS = range(6)
_NO_WORDS = np.zeros(0, np.int64)


@dataclass
class Context:
    """What one channel of a block leaves for the next."""

    weights: Array
    earlier: Array
    """2 x frames x bins: the earlier channels' sizes, and their running spectra, both weighted by trust."""
    spectrum: Array
    """The last channel's running spectrum, whose shape the next starts from."""

    @classmethod
    def new(cls, frames: int, bins: int) -> Context:
        return cls(np.array(_STARTING_WEIGHTS), np.zeros((2, frames, bins)), np.ones(bins))

    def grades(self, sizes: Array, start_grade: int, *, keep: bool = True) -> Array:
        """The grade of each of frames x width known sizes. With `keep`, the channel becomes part of the context."""
        grades = np.empty(sizes.shape, np.int32)
        weights = self.weights if keep else self.weights.copy()
        self._run(sizes, grades, start_grade, weights, keep, _NO_WORDS, _NO_WORDS, 0)
        return grades

    def decode(self, stream: bytes, width: int, start_grade: int, shape: int) -> Array:
        """Frames x width values."""
        words, cursor = rans.open_stream(stream)
        values = np.empty((self.earlier.shape[1], width))
        self._run(values, np.empty(values.shape, np.int32), start_grade, self.weights, True, words, cursor, shape)
        rans.close_stream(words, cursor)
        return values

    def _run(
        self,
        values: Array,
        grades: Array,
        start: int,
        weights: Array,
        keep: bool,
        words: Array,
        cursor: Array,
        shape: int,
    ) -> None:
        width = values.shape[1]
        # Lanes run on past a row's end, and a window of sums past both.
        work = np.ones((_ROWS, width + LANES))
        sums = np.zeros((_SUM_ROWS, width + LANES + 2 * _reach(len(self.spectrum)) + 1))
        outline = self.spectrum[:width] + _FLOOR
        outline = outline * (0.75 * width / rans.row_sums(outline[None])[0]) + 0.25
        work[(_LONG, _SHORT, _SEEN), :width] = _start_size(start) * outline
        starts, lookup, _ = tables.index_tables(shape)
        _walk(values, grades, weights, self.earlier, keep, work, sums, words, cursor, starts, lookup)
        if keep:
            self.spectrum[:width], self.spectrum[width:] = work[_LONG, :width], 0.0


def _start_size(grade: int) -> float:
    return ((8 + grade % 8) << (grade // 8)) / 2048


@inline
def _log2(value: float) -> float:
    return rans.log2_q8(value) / 256


@inline
def _log2_in_lanes(values: Lanes) -> Lanes:
    return lanes.to_floats((lanes.top_bits(values) >> 12) - (1023 << 8)) * (1 / 256)


@inline
def _exp2_in_lanes(values: Lanes) -> Lanes:
    """The inverse of `_log2`, within 2**-12 to 2**36."""
    return lanes.from_top_bits(lanes.to_integers(least(most(values, -12.0), 36.0) * 256 + (1023 << 8)) << 12)


@inline
def _reach(bins: int) -> int:
    """Return how many bins on either side a wide window takes in."""
    return max(2, bins // 16)


@inline
def _window_ratio(sums: Array, above: int, below: int, first: int, last: int, prior: float) -> Lanes:
    top, bottom = above * sums.shape[1], below * sums.shape[1]
    seen, due = load(sums, top + last) - load(sums, top + first), load(sums, bottom + last) - load(sums, bottom + first)
    return _log2_in_lanes((seen + prior) / (due + prior))


@inline
def _sum_frame(earlier: Array, t: int, work: Array, sums: Array) -> None:
    """Smooth the running spectrum, and fill `sums` with running totals along the frame. They begin `_reach` late."""
    width, reach = work.shape[1] - LANES, _reach(earlier.shape[2])
    s0 = s1 = s2 = s3 = s4 = 0.0
    for k in range(np.uint64(0), np.uint64(sums.shape[1] - reach - 1)):
        if k < width:
            beside = work[_LONG, np.uint64(max(int64(k) - 1, 0))] + work[_LONG, np.uint64(min(int64(k) + 1, width - 1))]
            smooth = 0.625 * work[_LONG, k] + 0.1875 * beside + _FLOOR
            trust = 1.0 / (smooth + _HALF_TRUSTED)
            work[_SMOOTH, k], work[_TRUST, k] = smooth, trust
            s0, s1, s2 = s0 + smooth * trust, s1 + work[_SEEN, k] * trust, s2 + work[_SHORT, k] * trust
            s3, s4 = s3 + earlier[0, t, k], s4 + earlier[1, t, k]
        at = k + np.uint64(reach + 1)
        sums[_SMOOTH_SUMS, at], sums[_SEEN_SUMS, at], sums[_SHORT_SUMS, at] = s0, s1, s2
        sums[_EARLIER_SEEN_SUMS, at], sums[_EARLIER_DUE_SUMS, at] = s3, s4


@inline
def _guess_frame(weights: Array, bins: int, work: Array, sums: Array) -> None:
    """Work out the features that are known before a frame begins, and the guess that they give for each bin."""
    row, reach, near = work.shape[1], _reach(bins), max(1, bins // 64)
    last_frame = _log2((sums[_SEEN_SUMS, -1] + _FRAME_PRIOR) / (sums[_SMOOTH_SUMS, -1] + _FRAME_PRIOR))
    same_frame = _log2((sums[_EARLIER_SEEN_SUMS, -1] + _CHANNEL_PRIOR) / (sums[_EARLIER_DUE_SUMS, -1] + _CHANNEL_PRIOR))
    for k in range(0, row - LANES, LANES):
        smooth, last = load(work, _SMOOTH * row + k), k + 2 * reach + 1
        features = (
            _window_ratio(sums, _SEEN_SUMS, _SMOOTH_SUMS, k, last, _FRAME_PRIOR),
            _window_ratio(sums, _SHORT_SUMS, _SMOOTH_SUMS, k + reach - near, k + reach + near + 1, _FRAME_PRIOR),
            repeat(last_frame),
            _window_ratio(sums, _EARLIER_SEEN_SUMS, _EARLIER_DUE_SUMS, k, last, _CHANNEL_PRIOR),
            repeat(same_frame),
            repeat(1.0),
            _log2_in_lanes(load(work, _TRUST * row + k) * smooth),
        )
        log_guess = _log2_in_lanes(smooth)
        for j in range(_KNOWN_EARLY):
            store(work, (_FEATURE + j) * row + k, features[j])
            log_guess = log_guess + weights[j] * features[j]
        guess = _exp2_in_lanes(log_guess)
        trust = 1.0 / (guess + _HALF_TRUSTED)
        store(work, _GUESS * row + k, log_guess)
        store(work, _GUESS_TRUST * row + k, trust)
        store(work, _TRUSTED_GUESS * row + k, guess * trust)


@inline
def _learn_weights(weights: Array, work: Array) -> None:
    """Move the weights by how the frame's sizes surprised. `_GUESS` holds the logarithms that were finally expected."""
    row = work.shape[1]
    for k in range(0, row - LANES, LANES):
        expected = _exp2_in_lanes(load(work, _GUESS * row + k))
        trust = 1.0 / (expected + _HALF_TRUSTED)
        surprise = least((load(work, _SEEN * row + k) - expected) * trust, _LARGEST_SURPRISE)
        store(work, _SURPRISE * row + k, surprise)
        store(work, _DUE * row + k, most(expected * trust, surprise))
    for j in range(0, _FEATURE_COUNT, 3):  # Each sum must be made in order, so three are made side by side.
        slope0 = slope1 = slope2 = bend0 = bend1 = bend2 = 0.0
        f0, f1, f2 = work[_FEATURE + j], work[_FEATURE + j + 1], work[_FEATURE + j + 2]
        for k in range(row - LANES):
            off, due = work[_SURPRISE, k], work[_DUE, k]
            slope0, slope1, slope2 = slope0 + off * f0[k], slope1 + off * f1[k], slope2 + off * f2[k]
            bend0, bend1, bend2 = bend0 + due * f0[k] * f0[k], bend1 + due * f1[k] * f1[k], bend2 + due * f2[k] * f2[k]
        weights[j] = _next_weight(weights[j], slope0, bend0)
        weights[j + 1] = _next_weight(weights[j + 1], slope1, bend1)
        weights[j + 2] = _next_weight(weights[j + 2], slope2, bend2)


@inline
def _next_weight(weight: float, slope: float, bend: float) -> float:
    return min(max(weight + slope / (_LEARNING_DAMPING * bend + _LEARNING_INERTIA), -2.0), 2.0)


@inline
def _learn_spectra(earlier: Array, t: int, keep: bool, work: Array) -> None:
    rate = max(1.0 / (t + 1.25), _SLOWEST_RATE)
    for k in range(work.shape[1] - LANES):
        size = work[_SEEN, k]
        if keep:
            earlier[0, t, k] = _CHANNEL_DECAY * earlier[0, t, k] + size * work[_TRUST, k]
            earlier[1, t, k] = _CHANNEL_DECAY * earlier[1, t, k] + work[_SMOOTH, k] * work[_TRUST, k]
        work[_LONG, k] += rate * (size - work[_LONG, k])
        work[_SHORT, k] += max(rate, _SHORT_RATE) * (size - work[_SHORT, k])


@kernel
def _walk(
    values: Array,
    grades: Array,
    weights: Array,
    earlier: Array,
    keep: bool,
    work: Array,
    sums: Array,
    words: Array,
    cursor: Array,
    starts: Array,
    lookup: Array,
) -> None:
    """Find each value's grade. With words to decode, read the values too; otherwise their sizes are given."""
    decoding = len(words) > 0
    coder, position, used = (cursor[0], cursor[1], cursor[2]) if decoding else (0, 0, 0)
    state = 0
    for t in range(len(values)):
        _sum_frame(earlier, t, work, sums)
        _guess_frame(weights, earlier.shape[2], work, sums)
        near_seen = near_due = far_seen = far_due = 0.0
        for k in range(values.shape[1]):
            near, far = (
                _log2((near_seen + _NEAR_PRIOR) / (near_due + _NEAR_PRIOR)),
                _log2((far_seen + _FAR_PRIOR) / (far_due + _FAR_PRIOR)),
            )
            log_size = work[_GUESS, k] + weights[7] * near + weights[8] * far
            grade = int64(min(max(8.0 * log_size + (tables.GRADE_OF_ONE + 0.5), 0.0), tables.MAX_GRADE))
            grades[t, k] = grade
            if decoding:
                table, shed = tables.place(grade, state)
                index, coder, position, used = rans.read_value(words, coder, position, used, starts, lookup, table)
                index = (index << shed) + rans.read_bits(words, used, shed)
                used += shed
                size = np.float64(tables.size_of(index, state))
                values[t, k] = size if index >= 0 else -size
                state = tables.next_state(state, index)
            else:
                size = abs(values[t, k])
            seen, due = size * work[_GUESS_TRUST, k], work[_TRUSTED_GUESS, k]
            near_seen, near_due = _NEAR_DECAY * near_seen + seen, _NEAR_DECAY * near_due + due
            far_seen, far_due = _FAR_DECAY * far_seen + seen, _FAR_DECAY * far_due + due
            work[_SEEN, k], work[_GUESS, k], work[_FEATURE + 7, k], work[_FEATURE + 8, k] = size, log_size, near, far
        _learn_weights(weights, work)
        _learn_spectra(earlier, t, keep, work)
    if decoding:
        cursor[0], cursor[1], cursor[2] = coder, position, used
