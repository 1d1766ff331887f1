/* The rANS streams and tables of spec/entropy.md. */
#ifndef SGZ_RANS_H
#define SGZ_RANS_H

#include "fields.h"

enum {
    SGZ_SYMBOLS = 128,
    SGZ_ZERO_SYMBOL = 63,
    SGZ_ESCAPE = 127,
    SGZ_BUCKET_SHIFT = 8,
    SGZ_UNCHECKED_VALUES = 64 /* How many may be read, each with its bits(k), between calls of sgz_rans_check */
};

#define SGZ_RANS_FLOOR ((uint64_t)1 << 31)
#define SGZ_LADDER_STEP 1.0905077326652577

typedef struct {
    uint8_t first_symbol[65536 >> SGZ_BUCKET_SHIFT]; /* Of each bucket of slots: where the search starts */
    struct {
        uint16_t start, size;
    } symbol[SGZ_SYMBOLS];
} sgz_table;

/* Both ends read from padded copies of the stream, so that a value needs no check of its own. */
typedef struct {
    uint64_t state;
    const uint8_t *word; /* The next from the front */
    const uint8_t *raw;  /* The words in reverse */
    uint64_t used;       /* Raw bits */
    const uint8_t *end;  /* Of the words from the front */
} sgz_rans;

void sgz_student(const double edge[SGZ_SYMBOLS], double spread, int power, double weight[SGZ_SYMBOLS]);
void sgz_make_table(const double weight[SGZ_SYMBOLS], sgz_table *table);

bool sgz_rans_open(sgz_rans *rans, sgz_bytes stream);
bool sgz_rans_close(const sgz_rans *rans, sgz_job *job);

static inline int64_t sgz_rans_bytes_left(const sgz_rans *rans) {
    return rans->end - rans->word - (int64_t)((rans->used + 31) / 32 * 4);
}

/* Fail if the two ends have crossed. */
static inline bool sgz_rans_check(const sgz_rans *rans, sgz_job *job) {
    return sgz_require(job, sgz_rans_bytes_left(rans) >= 0, "a stream ends too soon");
}

SGZ_INLINE int64_t sgz_rans_bits(sgz_rans *rans, unsigned count) {
    uint64_t window = sgz_load64(rans->raw + (rans->used >> 3)) >> (rans->used & 7);
    rans->used += count;
    return (int64_t)(window & (((uint64_t)1 << count) - 1));
}

SGZ_INLINE int64_t sgz_rans_value(sgz_rans *rans, const sgz_table *table) {
    uint32_t slot = rans->state & 0xFFFF;
    size_t s = table->first_symbol[slot >> SGZ_BUCKET_SHIFT];
    while (SGZ_RARELY(slot - table->symbol[s].start >= table->symbol[s].size)) s++;
    uint64_t state = table->symbol[s].size * (rans->state >> 16) + (slot - table->symbol[s].start);

    uint64_t is_low = state < SGZ_RANS_FLOOR; /* A branch here would often be mispredicted */
    rans->state = state << 32 * is_low | (sgz_load32(rans->word) & (0 - is_low));
    rans->word += 4 * is_low;

    if (SGZ_RARELY(s == SGZ_ESCAPE)) {
        unsigned length = (unsigned)sgz_rans_bits(rans, 5);
        int64_t folded = SGZ_BIT(length) + sgz_rans_bits(rans, length);
        return folded & 1 ? -(folded >> 1) : folded >> 1;
    }
    return (int64_t)s - SGZ_ZERO_SYMBOL;
}

#endif
