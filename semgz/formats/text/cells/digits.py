"""Exact conversion between float64 and decimal digits.

Up to 15 digits and a power of ten up to 22 are both exact as floats, so one IEEE multiplication or division rounds
correctly (Clinger, 1990). Every other case is worked in whole numbers of any size, held as 30-bit limbs with the
lowest first: scale by powers of 2 and 5, note whether anything was dropped, and round once. No case is left over.
"""

from __future__ import annotations

import math

import numpy as np

from semgz.base.jit import inline, kernel
from semgz.model.channels import Array

MAX_DIGITS = 768
"""The most that are read of one number. No rule prints as many."""
DIGIT_ROOM = 81
SURE_DIGITS = 15
"""Any decimal of so many digits survives the trip through a float64."""
ENOUGH_DIGITS = 17
"""Any float64 survives the trip through so many digits."""
EXACT_POWER = 22
TENS = np.array([float(10**power) for power in range(EXACT_POWER + 1)])
ZERO = ord("0")

SHORTEST, SURE_OR_ENOUGH, SIGNIFICANT, DECIMALS = range(4)
"""How a rule chooses its digits."""

_MAX_SIGNIFICANT = 64
_LIMBS = 160
_LIMB_BITS = 30
_LIMB_MASK = (1 << _LIMB_BITS) - 1
_FIVES_AT_ONCE = 13
_FIVES = np.array([5**power for power in range(_FIVES_AT_ONCE + 1)], np.int64)
_LOWEST_DECADE, _HIGHEST_DECADE = -324, 308
_MANTISSA_BITS = 53
_LOWEST_BIT, _HIGHEST_BIT = -1074, 1023
_WORKING_BITS = 58


def _decade_start(power: int) -> float:
    """The smallest float that is at least 10 ** power."""
    nearest = float(f"1e{power}")
    numerator, denominator = nearest.as_integer_ratio()
    below = numerator * 10 ** max(-power, 0) < denominator * 10 ** max(power, 0)
    return math.nextafter(nearest, math.inf) if below else nearest


_DECADE_STARTS = np.array([_decade_start(power) for power in range(_LOWEST_DECADE, _HIGHEST_DECADE + 1)])


def new_limbs() -> Array:
    return np.zeros(_LIMBS, np.int64)


@inline
def multiply_add(limbs: Array, size: int, factor: int, carry: int) -> int:
    """number = number * factor + carry. Returns its new size."""
    for index in range(size):
        carry += limbs[index] * factor
        limbs[index] = carry & _LIMB_MASK
        carry >>= _LIMB_BITS
    while carry:
        limbs[size] = carry & _LIMB_MASK
        carry >>= _LIMB_BITS
        size += 1
    return size


@inline
def _divide(limbs: Array, size: int, divisor: int) -> tuple[int, int]:
    """number //= divisor. Returns its new size and the remainder."""
    remainder, index = 0, size
    while index > 0:
        index -= 1
        remainder = (remainder << _LIMB_BITS) + limbs[index]
        limbs[index] = remainder // divisor
        remainder -= limbs[index] * divisor
    while size > 0 and limbs[size - 1] == 0:
        size -= 1
    return size, remainder


@inline
def _as_integer(limbs: Array, size: int) -> int:
    """Of a number below 2 ** 60."""
    return (limbs[0] if size > 0 else 0) + (limbs[1] << _LIMB_BITS if size > 1 else 0)


@inline
def _bit_length(limb: int) -> int:
    return math.frexp(float(limb))[1]


@kernel
def _scale(limbs: Array, size: int, twos: int, fives: int) -> tuple[int, bool]:
    """number = floor(number * 2 ** twos * 5 ** fives). Returns its new size, and whether a fraction was dropped."""
    dropped = 0
    while fives > 0 or twos > 0:
        if fives > 0:
            step = min(fives, _FIVES_AT_ONCE)
            factor, fives = _FIVES[step], fives - step
        else:
            step = min(twos, _LIMB_BITS)
            factor, twos = 1 << step, twos - step
        size = multiply_add(limbs, size, factor, 0)
    while fives < 0:
        step = min(-fives, _FIVES_AT_ONCE)
        size, remainder = _divide(limbs, size, _FIVES[step])
        dropped |= remainder
        fives += step
    while twos < 0 and size > 0:
        step = min(-twos, _LIMB_BITS)
        dropped |= limbs[0] & ((1 << step) - 1)
        limbs[size] = 0
        for index in range(size):
            limbs[index] = ((limbs[index] + (limbs[index + 1] << _LIMB_BITS)) >> step) & _LIMB_MASK
        size -= limbs[size - 1] == 0
        twos += step
    return size, dropped != 0


@inline
def nearest_float(limbs: Array, size: int, power: int) -> float:
    """number * 10 ** power, correctly rounded. The number has at most `MAX_DIGITS` digits, and is used up."""
    if size == 0 or power < _LOWEST_DECADE - MAX_DIGITS:
        return 0.0
    if power > _HIGHEST_DECADE:
        return math.inf
    power_bits = (power * 217706) >> 16  # log2(10 ** power), to within one.
    shift = _WORKING_BITS - (size - 1) * _LIMB_BITS - _bit_length(limbs[size - 1]) - power_bits
    size, inexact = _scale(limbs, size, shift + power, power)
    scaled, length = _as_integer(limbs, size), _LIMB_BITS + _bit_length(limbs[1])
    excess = max(length - _MANTISSA_BITS, shift + _LOWEST_BIT)
    if excess > length:
        return 0.0
    mantissa, half = scaled >> excess, 1 << (excess - 1)
    if scaled & half and (inexact or scaled & (half - 1) or mantissa & 1):
        mantissa += 1
    if _bit_length(mantissa) + excess - shift > _HIGHEST_BIT + 1:
        return math.inf
    return math.ldexp(float(mantissa), int(excess - shift))


@inline
def exact_product(whole: int, power: int) -> float:
    """whole * 10 ** power where one IEEE operation rounds it correctly, and else -1."""
    if whole >> _MANTISSA_BITS or abs(power) > EXACT_POWER:
        return -1.0
    return whole / TENS[-power] if power < 0 else whole * TENS[power]


@inline
def _round_scaled(mantissa: int, twos: int, power: int, limbs: Array) -> int:
    """number = mantissa * 2 ** twos * 10 ** power, rounded half to even. Returns its size."""
    size, inexact = _scale(limbs, multiply_add(limbs, 0, 0, mantissa), twos + power + 1, power)
    up = limbs[0] & 1 and (inexact or limbs[0] & 2)
    return _divide(limbs, multiply_add(limbs, size, 1, 1 if up else 0), 2)[0]


@inline
def spell(whole: int, output: Array, stop: int, count: int) -> int:
    """Write the last `count` digits of `whole` before `stop`. Returns the digits that are left."""
    rest, ten = np.uint64(whole), np.uint64(10)
    for index in range(count):
        output[np.uint64(stop - 1 - index)] = np.uint64(ZERO) + rest % ten
        rest //= ten
    return int(np.int64(rest))


@inline
def choose_digits(magnitude: float, mode: int, precision: int, limbs: Array, digits: Array) -> tuple[int, int, int]:
    """The digits that a rule prints for a positive finite value. They always read back as that value.

    Returns where they start in `digits`, their count without trailing zeros, and the power of ten of the first.
    """
    fraction, twos = math.frexp(magnitude)
    exponent = ((twos - 1) * 78913) >> 18  # floor(log10(2 ** (twos - 1)))
    if magnitude >= _DECADE_STARTS[exponent + 1 - _LOWEST_DECADE]:
        exponent += 1
    count = precision if mode == SIGNIFICANT else precision + exponent + 1 if mode == DECIMALS else 0
    count = min(max(count, SURE_DIGITS), _MAX_SIGNIFICANT)
    first = DIGIT_ROOM
    while first == DIGIT_ROOM:
        power = count - 1 - exponent
        if count == SURE_DIGITS and 0 <= power <= EXACT_POWER:
            whole = int(magnitude * TENS[power] + 0.5)
        else:
            size = _round_scaled(int(fraction * (1 << _MANTISSA_BITS)), twos - _MANTISSA_BITS, power, limbs)
            while count >= ENOUGH_DIGITS and size > 0:
                size, nine_digits = _divide(limbs, size, 10**9)
                spell(nine_digits, digits, first, 9)
                first -= 9
            whole = _as_integer(limbs, size)
        if count < ENOUGH_DIGITS:
            read_back = exact_product(whole, -power)
            if read_back < 0:
                read_back = nearest_float(limbs, multiply_add(limbs, 0, 0, whole), -power)
            if read_back == magnitude:
                spell(whole, digits, first, count + 1)
                first -= count + 1
        count = ENOUGH_DIGITS if mode == SURE_OR_ENOUGH else count + 1
    stop = DIGIT_ROOM
    while digits[first] == ZERO:
        first += 1
    while digits[stop - 1] == ZERO:
        stop -= 1
    return first, stop - first, DIGIT_ROOM - first - 1 - power
