/* A decimal is a fraction of two big integers, and long division gives its bits exactly. */
#include "real.h"

#include "decimal.h"

enum {
    MAX_DIGITS = 768, /* No tie between two reals has more, so later ones matter only if they are not all 0 */
    MAX_DECADE = 330, /* Past 10^330 either way, a number is infinite or 0 */
    LIMBS = 120,      /* Enough for 10^(MAX_DIGITS + MAX_DECADE + 2) */
    MIN_EXPONENT = -1022,
    MAX_EXPONENT = 1023,
    FRACTION_BITS = 52
};

typedef struct {
    int count; /* The last limb is never 0 */
    uint32_t limb[LIMBS];
} big;

static void multiply_add(big *x, uint32_t factor, uint64_t carry) {
    for (int i = 0; i < x->count; i++, carry >>= 32) {
        carry += (uint64_t)x->limb[i] * factor;
        x->limb[i] = (uint32_t)carry;
    }
    if (carry) x->limb[x->count++] = (uint32_t)carry;
}

static bool is_less(const big *x, const big *y) {
    if (x->count != y->count) return x->count < y->count;
    int i = x->count;
    while (i && x->limb[i - 1] == y->limb[i - 1]) i--;
    return i && x->limb[i - 1] < y->limb[i - 1];
}

/* Return the next bit of x / y, which is below 2, and leave twice the remainder in x. */
static unsigned divide_step(big *x, const big *y) {
    unsigned bit = !is_less(x, y);
    uint64_t borrow = 0;
    for (int i = 0; bit && i < x->count; i++) {
        uint64_t difference = x->limb[i] - borrow - (i < y->count ? y->limb[i] : 0);
        x->limb[i] = (uint32_t)difference;
        borrow = difference >> 63;
    }
    while (x->count && !x->limb[x->count - 1]) x->count--;
    multiply_add(x, 2, 0);
    return bit;
}

static double nearest_real(big *numerator, big *denominator) {
    int exponent = 0;
    for (; !is_less(numerator, denominator); exponent++) multiply_add(denominator, 2, 0);
    for (; is_less(numerator, denominator) && exponent > MIN_EXPONENT; exponent--) multiply_add(numerator, 2, 0);
    if (exponent > MAX_EXPONENT) return SGZ_INFINITY;

    uint64_t mantissa = 0;
    for (int i = 0; i <= FRACTION_BITS; i++) mantissa = 2 * mantissa + divide_step(numerator, denominator);
    if (divide_step(numerator, denominator) && (numerator->count || mantissa & 1)) mantissa++;
    /* The mantissa's leading 1, which a subnormal lacks, adds itself to the exponent. */
    return sgz_real(((uint64_t)(exponent - MIN_EXPONENT) << FRACTION_BITS) + mantissa);
}

bool sgz_parse_whole(const char *text, uint64_t *number) {
    for (*number = 0; *text >= '0' && *text <= '9'; text++) {
        unsigned digit = (unsigned)(*text - '0');
        if (*number > (UINT64_MAX - digit) / 10) return false;
        *number = 10 * *number + digit;
    }
    return true;
}

static int64_t parse_exponent(const char *text) {
    uint64_t size;
    if (!sgz_parse_whole(text + (*text == '-' || *text == '+'), &size) || size > INT32_MAX) size = INT32_MAX;
    return *text == '-' ? -(int64_t)size : (int64_t)size;
}

double sgz_parse_decimal(const char *text) {
    big numerator = {0, {0}}, denominator = {1, {1}};
    int64_t digits = 0, decade = 0;
    bool in_fraction = false, has_more = false;
    for (; (*text >= '0' && *text <= '9') || *text == '.'; text++) {
        if (*text == '.') {
            in_fraction = true;
        } else if (digits < MAX_DIGITS) {
            multiply_add(&numerator, 10, (uint64_t)(*text - '0'));
            digits += numerator.count > 0;
            decade -= in_fraction;
        } else {
            has_more |= *text != '0';
            decade += !in_fraction;
        }
    }
    if (*text == 'e' || *text == 'E') decade += parse_exponent(text + 1);
    if (!digits || digits + decade < -MAX_DECADE) return 0;
    if (digits + decade > MAX_DECADE) return SGZ_INFINITY;
    if (has_more) {
        multiply_add(&numerator, 10, 1);
        decade--;
    }
    for (; decade > 0; decade--) multiply_add(&numerator, 10, 0);
    for (; decade < 0; decade++) multiply_add(&denominator, 10, 0);
    return nearest_real(&numerator, &denominator);
}
