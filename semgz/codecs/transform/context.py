"""The expected size of each coefficient, from what the decoder already has.

A running spectrum gives a first guess. Before each frame it is scaled by how the recent frames, and the same frame of
the channels before, stood against their own running spectra. Within the frame it is scaled again by how the bins
below have come out. The exponents of these scalings are learnt as the block goes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semgz.base.jit import inline, int64, kernel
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
FEATURES = 9
_FRAME_FEATURES = 7
_LONG, _SHORT, _SMOOTH, _TRUST, _SEEN, _DUE, _GUESS, _SURPRISE, _SUMS = range(9)
_ROWS = _SUMS + 5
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
        work, features = np.zeros((_ROWS, width + 1)), np.zeros((FEATURES, width))
        outline = self.spectrum[:width] + _FLOOR
        outline = outline * (0.75 * width / rans.row_sums(outline[None])[0]) + 0.25
        work[(_LONG, _SHORT, _SEEN), :width] = _start_size(start) * outline
        starts, lookup, _ = tables.index_tables(shape)
        _walk(values, grades, weights, self.earlier, keep, work, features, words, cursor, starts, lookup)
        if keep:
            self.spectrum[:width], self.spectrum[width:] = work[_LONG, :width], 0.0


def _start_size(grade: int) -> float:
    return ((8 + grade % 8) << (grade // 8)) / 2048


@inline
def _log2(value: float) -> float:
    return rans.log2_q8(value) / 256


@inline
def _exp2(value: float) -> float:
    """The inverse of `_log2`, within 2**-12 to 2**36."""
    return np.int64(int64(min(max(value, -12.0), 36.0) * 256 + (1023 << 8)) << 44).view(np.float64)


@inline
def _window_ratio(work: Array, above: int, below: int, first: int, last: int, prior: float) -> float:
    a, b = np.uint64(first), np.uint64(last)
    return _log2((work[above, b] - work[above, a] + prior) / (work[below, b] - work[below, a] + prior))


@inline
def _guess_frame(weights: Array, earlier: Array, t: int, work: Array, features: Array) -> None:
    width = features.shape[1]
    s0 = s1 = s2 = s3 = s4 = 0.0
    for k in range(width):
        beside = work[_LONG, np.uint64(max(k - 1, 0))] + work[_LONG, np.uint64(min(k + 1, width - 1))]
        smooth = 0.625 * work[_LONG, k] + 0.1875 * beside + _FLOOR
        trust = 1.0 / (smooth + _HALF_TRUSTED)
        work[_SMOOTH, k], work[_TRUST, k] = smooth, trust
        s0 += smooth * trust
        s1 += work[_SEEN, k] * trust
        s2 += work[_SHORT, k] * trust
        s3 += earlier[0, t, k]
        s4 += earlier[1, t, k]
        work[_SUMS, k + 1], work[_SUMS + 1, k + 1], work[_SUMS + 2, k + 1] = s0, s1, s2
        work[_SUMS + 3, k + 1], work[_SUMS + 4, k + 1] = s3, s4
    reach, near = max(2, earlier.shape[2] // 16), max(1, earlier.shape[2] // 64)
    last_frame, same_frame = (
        _log2((s1 + _FRAME_PRIOR) / (s0 + _FRAME_PRIOR)),
        _log2((s3 + _CHANNEL_PRIOR) / (s4 + _CHANNEL_PRIOR)),
    )
    for k in range(width):
        first, last = max(k - reach, 0), min(k + reach + 1, width)
        features[0, k] = _window_ratio(work, _SUMS + 1, _SUMS, first, last, _FRAME_PRIOR)
        features[1, k] = _window_ratio(work, _SUMS + 2, _SUMS, max(k - near, 0), min(k + near + 1, width), _FRAME_PRIOR)
        features[3, k] = _window_ratio(work, _SUMS + 3, _SUMS + 4, first, last, _CHANNEL_PRIOR)
        features[2, k], features[4, k], features[5, k] = last_frame, same_frame, 1.0
        features[6, k] = _log2(work[_TRUST, k] * work[_SMOOTH, k])
    for k in range(width):
        work[_GUESS, k] = _log2(work[_SMOOTH, k])
    for j in range(_FRAME_FEATURES):
        weight = weights[j]
        for k in range(width):
            work[_GUESS, k] += weight * features[j, k]


@inline
def _learn(weights: Array, earlier: Array, t: int, keep: bool, work: Array, features: Array) -> None:
    width = features.shape[1]
    for j in range(FEATURES):
        slope, bend = 0.0, 0.0
        for k in range(width):
            slope += work[_SURPRISE, k] * features[j, k]
            bend += work[_DUE, k] * features[j, k] * features[j, k]
        weights[j] = min(max(weights[j] + slope / (_LEARNING_DAMPING * bend + _LEARNING_INERTIA), -2.0), 2.0)
    rate = max(1.0 / (t + 1.25), _SLOWEST_RATE)
    for k in range(width):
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
    features: Array,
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
        _guess_frame(weights, earlier, t, work, features)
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
            guess, expected = _exp2(work[_GUESS, k]), _exp2(log_size)
            trust = 1.0 / (guess + _HALF_TRUSTED)
            near_seen, near_due = _NEAR_DECAY * near_seen + size * trust, _NEAR_DECAY * near_due + guess * trust
            far_seen, far_due = _FAR_DECAY * far_seen + size * trust, _FAR_DECAY * far_due + guess * trust
            trust = 1.0 / (expected + _HALF_TRUSTED)
            work[_SURPRISE, k] = min((size - expected) * trust, _LARGEST_SURPRISE)
            work[_DUE, k] = max(expected * trust, work[_SURPRISE, k])
            work[_SEEN, k], features[7, k], features[8, k] = size, near, far
        _learn(weights, earlier, t, keep, work, features)
    if decoding:
        cursor[0], cursor[1], cursor[2] = coder, position, used
