/* An open archive: what spec/container.md and spec/folder-archive.md describe, once it is parsed. */
#ifndef SGZ_ARCHIVE_H
#define SGZ_ARCHIVE_H

#include "codecs.h"
#include "hdf5.h"
#include "json.h"

#define SGZ_MAX_CHANNELS 16384
#define SGZ_MAX_SAMPLES ((uint64_t)1 << 40)
#define SGZ_MAX_CHUNK_SAMPLES ((size_t)1 << 23)
#define SGZ_MAX_FILES 4096

enum { SGZ_KEPT_CHUNKS = 32, SGZ_SIDE_DATASETS = 3 };

/* Bytes of the file that have a CRC. */
typedef struct {
    sgz_extent extent;
    uint32_t crc;
} sgz_part;

/* A row of /chunks. */
typedef struct {
    sgz_part payload;
    const char *codec;
    uint32_t sample_count, grid_size, bitstream_size;
    unsigned track;
} sgz_chunk_row;

/* A chunk as a track sees it. The first of a member's may start before sample 0. */
typedef struct {
    size_t row;
    int64_t start;
} sgz_span;

typedef struct {
    size_t channel_count, span_count;
    semgz_type *types;
    sgz_span *spans;
    uint64_t sample_count;
} sgz_track;

/* The recording that is being read: the archive's own, or a folder's member. */
typedef struct {
    sgz_arena memory;
    semgz_recording shown;
    semgz_channel *channels;
    size_t *places; /* Of each channel in its track */
    size_t track_count;
    sgz_track *tracks;
    sgz_json details_place; /* Of a member */
    const semgz_details *details;
} sgz_recording;

/* A decoded chunk, kept for the next read. */
typedef struct {
    sgz_arena memory;
    const sgz_chunk_row *row; /* NULL if the values are no chunk's */
    size_t channel_count, room;
    semgz_type *types;
    void **values;
} sgz_kept_chunk;

typedef struct {
    sgz_json entry, shapes;
} sgz_member;

struct semgz {
    sgz_job job;
    sgz_source source;
    sgz_arena memory;
    semgz_info info;
    sgz_json manifest;
    sgz_chunk_row *rows;
    sgz_part side[SGZ_SIDE_DATASETS];
    sgz_part *parts; /* Of /skeleton, the details first */
    size_t part_count;
    bool has_details;
    sgz_member *members;
    sgz_recording recording;
    sgz_codecs codecs;
    sgz_kept_chunk kept[SGZ_KEPT_CHUNKS]; /* By track */
};

/* ---- archive.c ---- */

/* Open an archive that calls `close`, unless that is NULL, when it is done with `context`: on failure too. */
semgz *sgz_open(semgz_read_callback read, void (*close)(void *), void *context, uint64_t size, unsigned flags,
                semgz_error *error);

/* Fail to open. */
semgz *sgz_refuse(semgz_status status, const char *message, semgz_error *error);

/* ---- tables.c: /chunks, and the recording of /channels ---- */

bool sgz_load_chunks(semgz *archive, sgz_array table, sgz_extent bitstreams);
bool sgz_load_channels(semgz *archive, sgz_array table);

/* ---- recording.c: what a plain archive and a member have in common ---- */

void sgz_clear_recording(sgz_recording *recording);

/* Make room for channels, which start as exact, with nothing known. */
bool sgz_make_channels(sgz_job *job, sgz_recording *recording, uint64_t count);

const char *sgz_kind_name(uint64_t kind);
const char *sgz_rate_origin_name(uint64_t origin);

/* Check the channels, and from their `dtype`, `track` and `places` give them and their tracks their types. */
bool sgz_settle_channels(sgz_job *job, sgz_recording *recording);

/* Add a chunk to a track, whose `spans` have room. */
bool sgz_add_span(semgz *archive, sgz_track *track, size_t row, int64_t start);

void sgz_set_target(sgz_job *job, semgz_recording *recording, sgz_json target);

/* A stored name, which must not lead out of its folder. */
const char *sgz_safe_name(sgz_job *job, sgz_json name, sgz_arena *arena);

/* ---- folder.c ---- */

bool sgz_load_index(semgz *archive);

/* The bytes at a `[row, offset, size]`, in the job's scratch. */
sgz_bytes sgz_fetch_place(semgz *archive, sgz_json place);

#endif
