/* Real arithmetic as the format defines it: IEEE binary64, one operation at a time, and nothing from libm.
 * A file that computes with reals includes this first. */
#ifndef SGZ_REAL_H
#define SGZ_REAL_H

/* A fused multiply-add rounds once where the format rounds twice. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off")
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#include <float.h>

#include "base.h"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST)
#error "Fast math would change the decoded values. Build without it."
#endif
#if defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD == 2
#error "x87 arithmetic would change the decoded values. Build with -msse2 -mfpmath=sse."
#endif

#define SGZ_LG_OF_ONE 261888 /* The top 20 bits of 1.0 */
#define SGZ_LG_SHIFT 44
#define SGZ_NAN sgz_real(0x7FF8000000000000)
#define SGZ_INFINITY sgz_real(0x7FF0000000000000)

static inline uint64_t sgz_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double sgz_real(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline bool sgz_is_negative(double x) { return sgz_bits(x) >> 63; } /* -0.0 too */
static inline double sgz_abs(double x) { return sgz_real(sgz_bits(x) << 1 >> 1); }
static inline bool sgz_is_finite(double x) { return sgz_abs(x) <= DBL_MAX; }
static inline double sgz_power_of_two(int exponent) { return sgz_real((uint64_t)(1023 + exponent) << 52); }

/* These give the bound for a NaN, so that the result is always safe to convert to an integer. */
static inline double sgz_at_least(double x, double low) { return x > low ? x : low; }
static inline double sgz_at_most(double x, double high) { return x < high ? x : high; }
static inline double sgz_between(double x, double low, double high) { return sgz_at_most(sgz_at_least(x, low), high); }

/* The nearest integer, ties to even, for x within +-2^62. Past 2^52 a real has no fraction. */
static inline int64_t sgz_rint(double x) {
    double whole = sgz_real(sgz_bits(sgz_power_of_two(52)) | (uint64_t)sgz_is_negative(x) << 63);
    return (int64_t)(sgz_abs(x) < sgz_power_of_two(52) ? x + whole - whole : x);
}

/* About 256 log2(x), for x > 0. */
static inline int32_t sgz_lg(double x) { return (int32_t)(sgz_bits(x) >> SGZ_LG_SHIFT) - SGZ_LG_OF_ONE; }

#endif
