#include "real.h"

#include "values.h"

enum { HALF_SIGN = 0x8000, HALF_INFINITY = 0x7C00, HALF_FRACTION_BITS = 10, HALF_BIAS = 15, EXTRA_BITS = 42 };

static double widen_half(uint64_t bits) {
    int exponent = (int)((bits & HALF_INFINITY) >> HALF_FRACTION_BITS);
    uint64_t fraction = bits & ((1 << HALF_FRACTION_BITS) - 1), size;
    if ((bits & HALF_INFINITY) == HALF_INFINITY)
        size = sgz_bits(SGZ_INFINITY) | fraction << EXTRA_BITS;
    else if (exponent)
        size = sgz_bits(sgz_power_of_two(exponent - HALF_BIAS)) | fraction << EXTRA_BITS;
    else
        size = sgz_bits((double)fraction * sgz_power_of_two(1 - HALF_BIAS - HALF_FRACTION_BITS));
    return sgz_real((bits & HALF_SIGN) << 48 | size);
}

static uint64_t narrow_half(double x) {
    double size = sgz_at_most(sgz_abs(x), 65536); /* This would be the next after the largest, and gives infinity */
    int exponent = (int)sgz_max((int)(sgz_bits(size) >> 52) - 1023, 1 - HALF_BIAS);
    int64_t mantissa = sgz_rint(size * sgz_power_of_two(HALF_FRACTION_BITS - exponent));
    /* The mantissa's leading 1, which a subnormal lacks, adds itself to the exponent. */
    return (sgz_is_negative(x) ? HALF_SIGN : 0) |
           (uint64_t)(((exponent + HALF_BIAS - 1) << HALF_FRACTION_BITS) + mantissa);
}

double sgz_widen(uint64_t bits, size_t size) {
    if (size != 4) return size == 8 ? sgz_real(bits) : widen_half(bits);
    uint32_t low = (uint32_t)bits;
    float single;
    memcpy(&single, &low, sizeof single);
    return single;
}

uint64_t sgz_narrow(double x, size_t size) {
    if (size != 4) return size == 8 ? sgz_bits(x) : narrow_half(x);
    float single = (float)x;
    uint32_t bits;
    memcpy(&bits, &single, sizeof bits);
    return bits;
}
