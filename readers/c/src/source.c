#include "source.h"

#define PIECE_SIZE (1 << 20)

sgz_bytes sgz_fetch(sgz_source *source, sgz_extent extent, sgz_arena *arena) {
    sgz_job *job = source->job;
    sgz_bytes fetched = {job, NULL, 0};
    sgz_require(job, sgz_is_within(extent, source->size), "it lies outside the file");
    size_t size = extent.size < SIZE_MAX ? (size_t)extent.size : SIZE_MAX - 1;
    uint8_t *bytes = sgz_reserve(job, arena, size + 1, 1);
    if (!bytes) return fetched;
    if (size && source->read(source->context, extent.offset, bytes, size)) {
        sgz_fail(job, SEMGZ_UNREADABLE, "the file cannot be read");
        return fetched;
    }
    bytes[size] = 0;
    fetched.at = bytes;
    fetched.size = size;
    return fetched;
}

bool sgz_compare_checksums(sgz_source *source, uint32_t found, uint32_t stored) {
    if (source->checks && found != stored)
        sgz_fail(source->job, SEMGZ_CHECKSUM, "it fails its checksum, so the file is damaged; try `semgz repair`");
    return sgz_ok(source->job);
}

sgz_bytes sgz_fetch_checked(sgz_source *source, sgz_extent extent, uint32_t crc, sgz_arena *arena) {
    sgz_bytes bytes = sgz_fetch(source, extent, arena);
    sgz_compare_checksums(source, sgz_crc32(&source->crc, 0, bytes.at, bytes.size), crc);
    return bytes;
}

bool sgz_check_crc(sgz_source *source, sgz_extent extent, uint32_t crc) {
    sgz_job *job = source->job;
    uint32_t found = 0;
    for (uint64_t done = 0; done < extent.size && sgz_ok(job); done += PIECE_SIZE) {
        sgz_arena mark = job->scratch;
        sgz_extent piece = {extent.offset + done, extent.size - done < PIECE_SIZE ? extent.size - done : PIECE_SIZE};
        sgz_bytes bytes = sgz_fetch(source, piece, &job->scratch);
        found = sgz_crc32(&source->crc, found, bytes.at, bytes.size);
        sgz_release(&job->scratch, mark);
    }
    return sgz_compare_checksums(source, found, crc);
}
