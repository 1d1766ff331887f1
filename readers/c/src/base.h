/* What every file uses: failures, memory and byte order. Names that start with sgz_ are private to the reader. */
#ifndef SGZ_BASE_H
#define SGZ_BASE_H

#include <stdbool.h>
#include <string.h>

#include "../include/semgz.h"

#ifdef __GNUC__
#define SGZ_FORMAT(text, first) __attribute__((format(printf, text, first)))
#define SGZ_INLINE static inline __attribute__((always_inline))
#define SGZ_RARELY(condition) __builtin_expect(!!(condition), 0)
#else
#define SGZ_FORMAT(text, first)
#define SGZ_INLINE static inline
#define SGZ_RARELY(condition) (condition)
#endif

#define SGZ_BIT(n) ((int64_t)1 << (n))
#define SGZ_COUNT(array) (sizeof(array) / sizeof *(array))
#define SGZ_MAX_PART ((size_t)256 << 20) /* The manifest, a table, or anything unsqueezed */

/* A stack of allocations that are freed together, so that no failure needs cleaning up. NULL is an empty one, and a
 * copy marks a place to release back to. */
typedef struct sgz_allocation *sgz_arena;

/* The state of one call. Its first failure sticks: readers of fields then return harmless values, so a caller need
 * only ask sgz_ok before it relies on them. */
typedef struct {
    semgz_error error;
    sgz_arena scratch; /* Released when the call ends */
} sgz_job;

static inline bool sgz_ok(const sgz_job *job) { return job->error.status == SEMGZ_OK; }

/* Record a failure, unless there is one already, and return false. A format may hold %s and %lu. */
bool sgz_fail(sgz_job *job, semgz_status status, const char *format, ...) SGZ_FORMAT(3, 4);

/* Fail as malformed, because of `what`, unless `holds`. Return whether the job is still sound. */
static inline bool sgz_require(sgz_job *job, bool holds, const char *what) {
    if (!holds) sgz_fail(job, SEMGZ_MALFORMED, "%s", what);
    return holds && sgz_ok(job);
}

/* Put a place, such as "chunk 3", before the message of a failure. */
void sgz_blame(sgz_job *job, const char *format, ...) SGZ_FORMAT(2, 3);

/* End a call: release its scratch, hand over its error, and make the job ready for the next. */
semgz_status sgz_finish(sgz_job *job, semgz_error *error);

/* Return room for `count` items, or NULL if the job fails or has failed. Only sgz_allocate zeroes it. */
void *sgz_allocate(sgz_job *job, sgz_arena *arena, size_t count, size_t size);
void *sgz_reserve(sgz_job *job, sgz_arena *arena, size_t count, size_t size);
void sgz_release(sgz_arena *arena, sgz_arena mark);

#define SGZ_SCRATCH(job, type, count) ((type *)sgz_allocate(job, &(job)->scratch, count, sizeof(type)))

static inline int64_t sgz_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t sgz_max(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t sgz_clamp(int64_t x, int64_t low, int64_t high) { return sgz_min(sgz_max(x, low), high); }
static inline int64_t sgz_wrapping_add(int64_t a, int64_t b) { return (int64_t)((uint64_t)a + (uint64_t)b); }
static inline int64_t sgz_wrapping_subtract(int64_t a, int64_t b) { return (int64_t)((uint64_t)a - (uint64_t)b); }
static inline int64_t sgz_shift_left(int64_t x, int bits) { return (int64_t)((uint64_t)x << bits); }

/* The signed integer in the low `size` bytes of `bits`. */
static inline int64_t sgz_sign_extend(uint64_t bits, size_t size) {
    return (int64_t)(bits << (64 - 8 * size)) >> (64 - 8 * size);
}

/* Little-endian integers. Compilers make one load of each of the first two. */
static inline uint32_t sgz_load32(const uint8_t *b) {
    return (uint32_t)b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

SGZ_INLINE uint64_t sgz_load64(const uint8_t *b) { return sgz_load32(b) | (uint64_t)sgz_load32(b + 4) << 32; }

static inline uint64_t sgz_load(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | bytes[size];
    return value;
}

#endif
