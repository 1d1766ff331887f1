/* The fields of spec/entropy.md, taken from the front of some bytes. A field that runs past their end, or is outside
 * the range asked for, fails the job. */
#ifndef SGZ_FIELDS_H
#define SGZ_FIELDS_H

#include "base.h"

typedef struct {
    sgz_job *job;
    const uint8_t *at;
    size_t size;
} sgz_bytes;

/* The values of a `list` that are still to be taken. */
typedef struct {
    sgz_job *job;
    int64_t *values;
    size_t count;
} sgz_list;

/* After a failure these give no bytes, no values, 0 or `low`. */
sgz_bytes sgz_take(sgz_bytes *in, uint64_t size);
uint64_t sgz_take_fixed(sgz_bytes *in, size_t size); /* Little-endian, of at most 8 bytes */
uint64_t sgz_take_uvarint(sgz_bytes *in, uint64_t low, uint64_t high);
int64_t sgz_take_svarint(sgz_bytes *in, int64_t low, int64_t high);
sgz_bytes sgz_take_blob(sgz_bytes *in);
sgz_list sgz_take_list(sgz_bytes *in, size_t most);
int64_t sgz_next(sgz_list *list, int64_t low, int64_t high);

static inline size_t sgz_take_count(sgz_bytes *in, size_t low, size_t high) {
    return (size_t)sgz_take_uvarint(in, low, high);
}

/* Unpack all of a `squeezed` field, of at most `most` bytes, into `arena`. A zero byte follows the result. */
sgz_bytes sgz_unsqueeze(sgz_bytes in, size_t most, sgz_arena *arena);

#endif
