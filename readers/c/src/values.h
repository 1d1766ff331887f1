/* Arrays of raw values, in this machine's byte order. A value travels as its bits, in the low bytes of a uint64_t. */
#ifndef SGZ_VALUES_H
#define SGZ_VALUES_H

#include "base.h"

static inline size_t sgz_type_size(semgz_type type) {
    static const uint8_t sizes[] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8};
    return sizes[type];
}

static inline bool sgz_is_float(semgz_type type) { return type >= SEMGZ_FLOAT16; }

static inline bool sgz_is_signed(semgz_type type) {
    return type == SEMGZ_INT8 || type == SEMGZ_INT16 || type == SEMGZ_INT32 || type == SEMGZ_INT64;
}

SGZ_INLINE uint64_t sgz_get(const void *values, size_t size, size_t index) {
    switch (size) {
    case 1: return ((const uint8_t *)values)[index];
    case 2: return ((const uint16_t *)values)[index];
    case 4: return ((const uint32_t *)values)[index];
    default: return ((const uint64_t *)values)[index];
    }
}

SGZ_INLINE void sgz_put(void *values, size_t size, size_t index, uint64_t bits) {
    switch (size) {
    case 1: ((uint8_t *)values)[index] = (uint8_t)bits; break;
    case 2: ((uint16_t *)values)[index] = (uint16_t)bits; break;
    case 4: ((uint32_t *)values)[index] = (uint32_t)bits; break;
    default: ((uint64_t *)values)[index] = bits;
    }
}

/* Between a real and the bits of an IEEE float of 2, 4 or 8 bytes. Narrowing rounds to nearest, ties to even. */
double sgz_widen(uint64_t bits, size_t size);
uint64_t sgz_narrow(double x, size_t size);

#endif
