"""Reading and listing rANS values eight at a time, where they need no search or escape.

Eight streams that are read together lie end to end in one array of words. Their cursors are the first rows of an int32
array that has a column for each lane. A cursor counts from the two ends of all the words, so `rans` itself can take
over for the few values that need a search or an escape.
"""

from __future__ import annotations

import numpy as np

from semgz.base.jit import inline, int64, rarely
from semgz.base.lanes import LANES, Lanes, below, gather, least, load, most, shift_down, signs, store, where
from semgz.entropy import rans
from semgz.entropy.rans import ESCAPE, RADIUS, SYMBOLS, TOTAL
from semgz.model.channels import Array

MOST_WORDS = 1 << 25
"""With no more than these, a count of their bits fits an int32."""

_HIGH, _LOW, _POSITION, _USED, _TABLE, _VALUE, _FAILED, CURSOR_ROWS = range(8)  # The first two are the state's halves.
_BUCKET = 256
_BUCKETS = TOTAL // _BUCKET


def shares_of(starts: Array) -> Array:
    """Return each symbol's `start << 16 | size`. The escape is given no size, so no slot seems to be its own."""
    shares = starts[:, :-1] << 16 | np.diff(starts, axis=1)
    shares[:, ESCAPE] = 0
    return shares


def guesses_of(starts: Array) -> Array:
    """Return what takes the place of a search: a guess for each bucket of each table's slots.

    A slot's place in its bucket, added to the guess, carries into the symbol above where that one begins.
    """
    owners = np.diff((starts + _BUCKET - 1) // _BUCKET, axis=1)
    symbols = np.repeat(np.tile(np.arange(SYMBOLS, dtype=np.int32), len(starts)), owners.ravel()).reshape(-1, _BUCKETS)
    ends = np.take_along_axis(starts, symbols + 1, axis=1) - np.arange(0, TOTAL, _BUCKET, dtype=np.int32)
    guesses = _BUCKET * symbols + np.maximum(_BUCKET - ends, 0)
    return np.append(guesses.astype(np.uint16), np.uint16(0))  # The last guess is fetched with its neighbour.


@inline
def at(row: int, lane: int = 0) -> int:
    """Return a place in a flat array that has a column for each lane."""
    return np.uint64(row * LANES + lane)  # type: ignore[return-value]


@inline
def _cursor(cursors: Array, lane: int) -> tuple[int, int, int]:
    state = int64(cursors[at(_HIGH, lane)]) << 32 | int64(cursors[at(_LOW, lane)]) & 0xFFFFFFFF
    return state, int64(cursors[at(_POSITION, lane)]), int64(cursors[at(_USED, lane)])


@inline
def _set_cursor(cursors: Array, lane: int, state: int, position: int, used: int) -> None:
    cursors[at(_HIGH, lane)], cursors[at(_LOW, lane)] = state >> 32, int64(state) << 32 >> 32
    cursors[at(_POSITION, lane)], cursors[at(_USED, lane)] = position, used


@inline
def open_stream(cursors: Array, lane: int, words: Array, start: int, stop: int) -> None:
    """Give a lane the stream `words[start:stop]`."""
    _set_cursor(cursors, lane, words[start + 1], start + 2, 32 * (len(words) - stop))


@inline
def has_ended(cursors: Array, lane: int, words: Array) -> bool:
    state, position, used = _cursor(cursors, lane)
    return rans.has_ended(words, state, position, used)


@inline
def read_values(
    cursors: Array, words: Array, tables: tuple[Array, Array, Array, Array], table: Lanes, live: Lanes
) -> Lanes:
    """Read a value in each lane of the mask `live`. `tables` are the starts, lookup, guesses and shares."""
    high, low, position = load(cursors, at(_HIGH)), load(cursors, at(_LOW)), load(cursors, at(_POSITION))
    slot = low & 0xFFFF
    guess = gather(tables[2], 2 * (table * _BUCKETS + (slot >> 8))) & 0xFFFF
    symbol = (guess + (slot & (_BUCKET - 1))) >> 8
    share = gather(tables[3], 4 * (table * SYMBOLS + symbol))
    size, offset = share & 0xFFFF, slot - shift_down(share, 16)
    found = below(offset, size) & live
    size, offset = where(found, size, TOTAL), where(found, offset, slot)  # These leave a state as it is.
    first = size * shift_down(low, 16) + offset  # The new state, 16 bits at a time.
    second = size * (high & 0xFFFF) + shift_down(first, 16)
    high, low = size * (high >> 16) + shift_down(second, 16), second << 16 | first & 0xFFFF
    empty = below(high | shift_down(low, 31), 1) & found
    store(cursors, at(_HIGH), where(empty, low, high))
    store(cursors, at(_LOW), where(empty, gather(words, 8 * least(position, len(words) - 1)), low))
    store(cursors, at(_POSITION), position - empty)
    if not rarely(signs(found ^ live) != 0):
        return symbol - RADIUS
    store(cursors, at(_TABLE), table)
    store(cursors, at(_VALUE), symbol - RADIUS)
    store(cursors, at(_FAILED), found ^ live)
    for lane in range(LANES):
        if cursors[at(_FAILED, lane)]:
            state, next_word, used = _cursor(cursors, lane)
            cursors[at(_VALUE, lane)], state, next_word, used = rans.read_value(
                words, state, next_word, used, tables[0], tables[1], int64(cursors[at(_TABLE, lane)])
            )
            _set_cursor(cursors, lane, state, next_word, used)
    return load(cursors, at(_VALUE))


@inline
def read_bits(cursors: Array, words: Array, bits: Lanes) -> Lanes:
    """Read `bits <= 25` raw bits in each lane."""
    used = least(load(cursors, at(_USED)), 32 * len(words) - 1)
    store(cursors, at(_USED), used + bits)
    window = gather(words, 8 * (len(words) - 1 - (used >> 5)) + ((used >> 3) & 3))
    return shift_down(window, used & 7) & ((1 << bits) - 1)


@inline
def find_shares(shares: Array, table: Lanes, values: Lanes) -> Lanes:
    """Return what `rans.write_value` lists for each value, or a size of 0 where it needs an escape."""
    return gather(shares, 4 * (table * SYMBOLS + (least(most(values + RADIUS, -1), ESCAPE) & ESCAPE)))
