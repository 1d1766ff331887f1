/* Opening, closing and verifying. */
#include "archive.h"

#include <stdlib.h>

#include "predicted.h"

enum { MAJOR_VERSION = 1 };

static const char side_names[SGZ_SIDE_DATASETS][20] = {"side_info", "column_permutations", "bit_allocations"};

/* ---- The root's attributes and the manifest ---- */

static bool load_version(semgz *archive, sgz_object root) {
    sgz_job *job = &archive->job;
    sgz_array format = sgz_hdf5_attribute(root, "format");
    const uint8_t *name = format.bytes.at;
    if (format.count != 1 || format.bytes.size < 5 || memcmp(name, "semgz", 5) || (format.bytes.size > 5 && name[5]))
        return sgz_fail(job, SEMGZ_NOT_AN_ARCHIVE, "this is an HDF5 file, but not a semgz archive");
    sgz_array version = sgz_hdf5_attribute(root, "format_version");
    if (!sgz_require(job, version.count == 2 && version.type.kind == SGZ_HDF5_INTEGER, "it has no format version"))
        return false;
    archive->info.major = (unsigned)sgz_take_fixed(&version.bytes, version.type.size);
    archive->info.minor = (unsigned)sgz_take_fixed(&version.bytes, version.type.size);
    return archive->info.major == MAJOR_VERSION ||
           sgz_fail(job, SEMGZ_UNSUPPORTED_VERSION, "it is of format %lu.%lu, which needs a later reader",
                    (unsigned long)archive->info.major, (unsigned long)archive->info.minor);
}

/* Read a dataset that is checked whole. */
static bool fetch_dataset(semgz *archive, sgz_array *dataset, const char *name, uint32_t crc, sgz_arena *arena) {
    sgz_job *job = &archive->job;
    if (!sgz_ok(job)) return false;
    if (dataset->extent.size > SGZ_MAX_PART) sgz_fail(job, SEMGZ_LIMIT, "it is too large");
    dataset->bytes = sgz_fetch_checked(&archive->source, dataset->extent, crc, arena);
    sgz_blame(job, "/%s", name);
    return sgz_ok(job);
}

static bool load_manifest(semgz *archive, sgz_object root) {
    sgz_job *job = &archive->job;
    sgz_array crc = sgz_hdf5_attribute(root, "manifest_crc32"),
              text = sgz_hdf5_dataset(&archive->source, root, "manifest");
    if (!sgz_require(job, crc.count == 1 && crc.bytes.size == 4, "the manifest has no checksum")) return false;
    if (!fetch_dataset(archive, &text, "manifest", sgz_load32(crc.bytes.at), &archive->memory)) return false;
    archive->manifest = sgz_json_open(text.bytes);
    archive->info.writer = sgz_json_string(job, sgz_json_get(archive->manifest, "writer"), &archive->memory);
    sgz_blame(job, "/manifest");
    return sgz_ok(job);
}

static uint32_t crc_in_manifest(semgz *archive, const char *dataset) {
    static const char digits[] = "0123456789abcdef";
    sgz_job *job = &archive->job;
    const char *text =
        sgz_json_string(job, sgz_json_get(sgz_json_get(archive->manifest, "crc32"), dataset), &job->scratch);
    uint32_t crc = 0;
    if (sgz_require(job, strlen(text) == 8 && strspn(text, digits) == 8, "the manifest lacks a checksum"))
        while (*text) crc = crc << 4 | (uint32_t)(strchr(digits, *text++) - digits);
    return crc;
}

/* Add the part that follows those so far, from its `[size, CRC]`. */
static void add_part(semgz *archive, sgz_json pair, sgz_extent *rest) {
    sgz_part *part = &archive->parts[archive->part_count++];
    part->extent = (sgz_extent){rest->offset, sgz_json_whole(&archive->job, sgz_json_at(pair, 0), rest->size)};
    part->crc = (uint32_t)sgz_json_whole(&archive->job, sgz_json_at(pair, 1), UINT32_MAX);
    rest->offset += part->extent.size;
    rest->size -= part->extent.size;
}

static bool load_parts(semgz *archive, sgz_extent skeleton) {
    sgz_job *job = &archive->job;
    sgz_json details = sgz_json_get(archive->manifest, "details"), pairs = sgz_json_get(archive->manifest, "skeleton");
    archive->parts = sgz_allocate(job, &archive->memory, 1 + sgz_json_count(pairs), sizeof(sgz_part));
    if (!archive->parts) return false;
    archive->has_details = !sgz_json_is_null(details);
    if (archive->has_details) add_part(archive, details, &skeleton);
    SGZ_JSON_EACH(pair, pairs) add_part(archive, pair, &skeleton);
    sgz_require(job, !skeleton.size, "its parts do not fill it");
    sgz_blame(job, "/skeleton");
    return sgz_ok(job);
}

/* ---- Opening ---- */

static sgz_array fetch_table(semgz *archive, sgz_object root, const char *name) {
    sgz_array table = sgz_hdf5_dataset(&archive->source, root, name);
    fetch_dataset(archive, &table, name, crc_in_manifest(archive, name), &archive->job.scratch);
    return table;
}

static bool load(semgz *archive) {
    sgz_source *source = &archive->source;
    sgz_object root = sgz_hdf5_root(source);
    if (!load_version(archive, root) || !load_manifest(archive, root)) return false;
    for (int i = 0; i < SGZ_SIDE_DATASETS; i++) {
        archive->side[i].extent = sgz_hdf5_dataset(source, root, side_names[i]).extent;
        archive->side[i].crc = crc_in_manifest(archive, side_names[i]);
    }
    sgz_array channels = fetch_table(archive, root, "channels"), chunks = fetch_table(archive, root, "chunks");
    sgz_extent bitstreams = sgz_hdf5_dataset(source, root, "bitstreams").extent;
    if (!load_parts(archive, sgz_hdf5_dataset(source, root, "skeleton").extent)) return false;
    if (!sgz_load_chunks(archive, chunks, bitstreams)) return false;
    archive->info.is_folder =
        sgz_json_equals(sgz_json_get(sgz_json_get(archive->manifest, "source"), "skeleton"), "folder");
    return archive->info.is_folder ? sgz_load_index(archive) : sgz_load_channels(archive, channels);
}

semgz *sgz_refuse(semgz_status status, const char *message, semgz_error *error) {
    sgz_job job = {.scratch = NULL};
    sgz_fail(&job, status, "%s", message);
    sgz_finish(&job, error);
    return NULL;
}

semgz *sgz_open(semgz_read_callback read, void (*close)(void *), void *context, uint64_t size, unsigned flags,
                semgz_error *error) {
    semgz *archive = calloc(1, sizeof *archive);
    if (!archive) {
        if (close) close(context);
        return sgz_refuse(SEMGZ_NO_MEMORY, "there is not enough memory", error);
    }
    sgz_source *source = &archive->source;
    source->job = &archive->job;
    source->read = read;
    source->close = close;
    source->context = context;
    source->size = size;
    source->checks = !(flags & SEMGZ_SKIP_CHECKSUMS);
    sgz_make_crc_tables(&source->crc);
    archive->codecs.has_avx2 = !(flags & SEMGZ_PORTABLE) && sgz_has_avx2();
    archive->info.folder = "";
    sgz_clear_recording(&archive->recording);
    load(archive);
    if (sgz_finish(&archive->job, error) == SEMGZ_OK) return archive;
    semgz_close(archive);
    return NULL;
}

semgz *semgz_open_callback(semgz_read_callback read, void *context, uint64_t size, unsigned flags, semgz_error *error) {
    if (!read) return sgz_refuse(SEMGZ_BAD_ARGUMENT, "there is no read callback", error);
    return sgz_open(read, NULL, context, size, flags, error);
}

static int read_memory(void *bytes, uint64_t offset, void *buffer, size_t size) {
    memcpy(buffer, (const uint8_t *)bytes + offset, size);
    return 0;
}

semgz *semgz_open_memory(const void *bytes, size_t size, unsigned flags, semgz_error *error) {
    return sgz_open(read_memory, NULL, (void *)bytes, bytes ? size : 0, flags, error);
}

void semgz_close(semgz *archive) {
    if (!archive) return;
    if (archive->source.close) archive->source.close(archive->source.context);
    for (int i = 0; i < SGZ_KEPT_CHUNKS; i++) sgz_release(&archive->kept[i].memory, NULL);
    sgz_clear_recording(&archive->recording);
    sgz_release(&archive->codecs.memory, NULL);
    sgz_release(&archive->memory, NULL);
    free(archive);
}

const semgz_info *semgz_get_info(const semgz *archive) { return &archive->info; }

/* ---- Verifying ---- */

semgz_status semgz_verify_chunk(semgz *archive, size_t chunk, semgz_error *error) {
    if (chunk < archive->info.chunk_count)
        sgz_check_crc(&archive->source, archive->rows[chunk].payload.extent, archive->rows[chunk].payload.crc);
    else
        sgz_fail(&archive->job, SEMGZ_BAD_ARGUMENT, "there is no such chunk");
    sgz_blame(&archive->job, "chunk %lu", (unsigned long)chunk);
    return sgz_finish(&archive->job, error);
}

semgz_status semgz_verify_parts(semgz *archive, semgz_error *error) {
    sgz_job *job = &archive->job;
    for (int i = 0; i < SGZ_SIDE_DATASETS && sgz_ok(job); i++) {
        sgz_check_crc(&archive->source, archive->side[i].extent, archive->side[i].crc);
        sgz_blame(job, "/%s", side_names[i]);
    }
    for (size_t i = 0; i < archive->part_count && sgz_ok(job); i++) {
        sgz_check_crc(&archive->source, archive->parts[i].extent, archive->parts[i].crc);
        sgz_blame(job, "part %lu of /skeleton", (unsigned long)i);
    }
    return sgz_finish(job, error);
}

semgz_status semgz_verify(semgz *archive, semgz_error *error) {
    semgz_status status = semgz_verify_parts(archive, error);
    for (size_t i = 0; i < archive->info.chunk_count && status == SEMGZ_OK; i++)
        status = semgz_verify_chunk(archive, i, error);
    return status;
}
