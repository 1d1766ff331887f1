/* The rANS streams and tables of spec/entropy.md. */
#ifndef SGZ_RANS_H
#define SGZ_RANS_H

#include "fields.h"

enum {
    SGZ_SYMBOLS = 128,
    SGZ_ZERO_SYMBOL = 63,
    SGZ_ESCAPE = 127,
    SGZ_SLOTS = 65536,
    SGZ_BUCKET_SHIFT = 8,
    SGZ_UNCHECKED_VALUES = 64 /* How many may be read, each with its bits(k), between calls of sgz_rans_check */
};

#define SGZ_RANS_FLOOR ((uint64_t)1 << 31)
#define SGZ_LADDER_STEP 1.0905077326652577

typedef struct {
    uint8_t first_symbol[SGZ_SLOTS >> SGZ_BUCKET_SHIFT]; /* Of each bucket of slots: where the search starts */
    uint16_t start[SGZ_SYMBOLS];                         /* The escape, which is last, ends at SGZ_SLOTS */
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

/* The state past the symbol that owns the slots from `start` up to `end`, before it takes in another word. */
SGZ_INLINE uint64_t sgz_rans_next_state(const sgz_rans *rans, uint32_t start, uint32_t end) {
    return (end - start) * (rans->state >> 16) + ((uint16_t)rans->state - start);
}

SGZ_INLINE void sgz_rans_advance(sgz_rans *rans, uint32_t start, uint32_t end) {
    uint64_t state = sgz_rans_next_state(rans, start, end);
    uint64_t is_low = 0 - (uint64_t)(state < SGZ_RANS_FLOOR); /* All ones or none: a branch would be mispredicted */
    rans->state = state << (32 & is_low) | (sgz_load32(rans->word) & is_low);
    rans->word += 4 & is_low;
}

/* A symbol that is nearly always the next one, and never past it, nor the escape. */
SGZ_INLINE size_t sgz_rans_guess(const sgz_rans *rans, const sgz_table *table) {
    uint16_t slot = (uint16_t)rans->state;
    size_t s = table->first_symbol[slot >> SGZ_BUCKET_SHIFT];
    return s + (slot >= table->start[s + 1]);
}

SGZ_INLINE bool sgz_rans_is_next(const sgz_rans *rans, const sgz_table *table, size_t guess) {
    return (uint16_t)rans->state < table->start[guess + 1];
}

/* The next value, by a search from a guess. */
int32_t sgz_rans_search(sgz_rans *rans, const sgz_table *table, size_t guess);

SGZ_INLINE int32_t sgz_rans_value(sgz_rans *rans, const sgz_table *table) {
    size_t s = sgz_rans_guess(rans, table);
    if (SGZ_RARELY(!sgz_rans_is_next(rans, table, s))) return sgz_rans_search(rans, table, s);
    sgz_rans_advance(rans, table->start[s], table->start[s + 1]);
    return (int32_t)s - SGZ_ZERO_SYMBOL;
}

#endif
