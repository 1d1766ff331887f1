#include "real.h"

#include "lattice.h"
#include "values.h"

#define MAX_POWER 22 /* Of ten, that a real holds exactly */
#define MAX_DIGITS 14

/* 10^exponent, or 1 if the exponent is negative. */
static double power_of_ten(int64_t exponent) {
    double power = 1;
    while (exponent-- > 0) power *= 10;
    return power;
}

static void take_decades(sgz_bytes *in, sgz_lattice *lattice) {
    size_t count = lattice->decade_count = sgz_take_count(in, 1, SGZ_MAX_DECADES);
    int64_t decade = sgz_take_svarint(in, -MAX_POWER, MAX_POWER + 1 - (int64_t)count), least_before = 0;
    for (size_t j = 0; j < count; j++, decade++) {
        int64_t decimals = sgz_take_svarint(in, sgz_max(-MAX_POWER, -decade), sgz_min(MAX_POWER, MAX_DIGITS - decade));
        int64_t least = (int64_t)power_of_ten(decade + decimals);
        sgz_decade *range = &lattice->decades[j];
        range->threshold = power_of_ten(decade) / power_of_ten(-decade);
        range->up = power_of_ten(decimals);
        range->down = power_of_ten(-decimals);
        range->shift = j ? range[-1].shift + 10 * least_before - least : 0;
        range->first = least + range->shift;
        least_before = least;
    }
}

bool sgz_take_lattice(sgz_bytes *in, semgz_type type, sgz_lattice *lattice) {
    size_t kind = lattice->kind = sgz_take_count(in, 0, 8);
    bool suits;
    lattice->value_size = sgz_type_size(type);
    if (kind == SGZ_INTEGERS) {
        suits = !sgz_is_float(type);
        lattice->base = sgz_take_svarint(in, INT64_MIN, INT64_MAX);
    } else if (kind == SGZ_DECIMALS) {
        suits = type == SEMGZ_FLOAT64;
        take_decades(in, lattice);
    } else {
        suits = (kind == 2 || kind == 4 || kind == 8) && sgz_is_float(type) && kind <= lattice->value_size;
    }
    return sgz_require(in->job, suits, "a grid's lattice does not suit its channel's type");
}

/* Turn the bits of a float, as a signed integer, into its place among all floats; or back. */
static int64_t flip(int64_t i, size_t size) { return i < 0 ? i ^ (INT64_MAX >> (64 - 8 * size)) : i; }

int64_t sgz_snap(const sgz_lattice *lattice, double x) {
    size_t kind = lattice->kind;
    if (kind == SGZ_INTEGERS) return sgz_rint(sgz_between(x, -sgz_power_of_two(62), sgz_power_of_two(62)));
    if (kind != SGZ_DECIMALS) return flip(sgz_sign_extend(sgz_narrow(x, kind), kind), kind);

    double size = sgz_abs(x);
    const sgz_decade *range = &lattice->decades[lattice->decade_count - 1];
    while (range > lattice->decades && size < range->threshold) range--;
    int64_t m = sgz_rint(sgz_at_most(size * range->up / range->down, sgz_power_of_two(53))) + range->shift;
    return sgz_is_negative(x) ? ~m : m;
}

uint64_t sgz_lattice_value(const sgz_lattice *lattice, int64_t ordinal) {
    size_t kind = lattice->kind;
    if (kind == SGZ_INTEGERS) return (uint64_t)sgz_wrapping_add(ordinal, lattice->base);
    if (kind != SGZ_DECIMALS) {
        uint64_t bits = (uint64_t)flip(ordinal, kind);
        return kind == lattice->value_size ? bits : sgz_narrow(sgz_widen(bits, kind), lattice->value_size);
    }

    int64_t m = ordinal < 0 ? ~ordinal : ordinal;
    const sgz_decade *range = &lattice->decades[lattice->decade_count - 1];
    while (range > lattice->decades && m < range->first) range--;
    double size = sgz_abs((double)sgz_wrapping_subtract(m, range->shift)) * range->down / range->up;
    return sgz_bits(ordinal < 0 ? -size : size);
}
