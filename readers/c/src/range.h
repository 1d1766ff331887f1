/* The range decoder of spec/entropy.md. Any input is valid, so it cannot fail. */
#ifndef SGZ_RANGE_H
#define SGZ_RANGE_H

#include "fields.h"

typedef struct {
    sgz_bytes in;
    uint64_t low, range;
} sgz_range;

/* An adaptive bit. All zeros is a fresh one. */
typedef struct {
    int16_t lean; /* The counts of the bit 0, out of 65536, less half of them */
    uint8_t seen;
} sgz_bit_model;

static inline void sgz_range_shift_in(sgz_range *coder) {
    coder->low <<= 8;
    coder->range <<= 8;
    if (coder->in.size) {
        coder->low |= *coder->in.at++;
        coder->in.size--;
    }
}

static inline sgz_range sgz_range_open(sgz_bytes in) {
    sgz_range coder = {in, 0, 1};
    for (int i = 0; i < 6; i++) sgz_range_shift_in(&coder);
    return coder;
}

/* Step past the symbol that owns `size` counts from `start`. */
static inline void sgz_range_narrow(sgz_range *coder, uint64_t unit, uint32_t start, uint32_t size) {
    coder->range = unit * size;
    coder->low -= unit * start;
    if (coder->low >= coder->range) coder->low = coder->range - 1;
    while (coder->range < (uint64_t)1 << 40) sgz_range_shift_in(coder);
}

static inline uint32_t sgz_range_uniform(sgz_range *coder, uint32_t total) {
    uint64_t unit = coder->range / total;
    uint32_t value = (uint32_t)sgz_min((int64_t)(coder->low / unit), total - 1);
    sgz_range_narrow(coder, unit, value, 1);
    return value;
}

static inline int sgz_range_bit(sgz_range *coder, sgz_bit_model *model) {
    uint64_t unit = coder->range >> 16;
    uint32_t zero = (uint32_t)(model->lean + 32768), one = 65536 - zero, inertia = model->seen + 2u;
    int bit = coder->low >= unit * zero;
    sgz_range_narrow(coder, unit, bit ? zero : 0, bit ? one : zero);
    model->lean = (int16_t)(model->lean + (bit ? -(int32_t)(zero / inertia) : (int32_t)(one / inertia)));
    if (model->seen < 127) model->seen++;
    return bit;
}

#endif
