/* The archive's bytes, by way of the read callback. */
#ifndef SGZ_SOURCE_H
#define SGZ_SOURCE_H

#include "checksum.h"
#include "fields.h"

typedef struct {
    uint64_t offset, size;
} sgz_extent;

typedef struct {
    sgz_job *job;
    semgz_read_callback read;
    void (*close)(void *context); /* NULL unless the handle owns the context */
    void *context;
    uint64_t size;
    bool checks; /* Whether a wrong checksum fails */
    sgz_crc_tables crc;
} sgz_source;

static inline bool sgz_is_within(sgz_extent extent, uint64_t size) {
    return extent.offset <= size && extent.size <= size - extent.offset;
}

/* Read some bytes into `arena`, and put a zero byte after them. */
sgz_bytes sgz_fetch(sgz_source *source, sgz_extent extent, sgz_arena *arena);

/* The same, and check their CRC. */
sgz_bytes sgz_fetch_checked(sgz_source *source, sgz_extent extent, uint32_t crc, sgz_arena *arena);

/* Check the CRC of any number of bytes, a piece at a time. */
bool sgz_check_crc(sgz_source *source, sgz_extent extent, uint32_t crc);

bool sgz_compare_checksums(sgz_source *source, uint32_t found, uint32_t stored);

#endif
