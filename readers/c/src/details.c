/* A recording's annotations and metadata. */
#include "real.h"

#include "archive.h"

/* The details' JSON in `arena`, with a zero byte after it. */
static sgz_bytes fetch_text(semgz *archive, sgz_arena *arena) {
    static const char none[] = "{\"annotations\":[],\"metadata\":{}}";
    sgz_job *job = &archive->job;
    if (archive->recording.details_place) {
        sgz_bytes text = sgz_fetch_place(archive, archive->recording.details_place);
        uint8_t *copy = sgz_allocate(job, arena, text.size + 1, 1);
        if (copy) text.at = memcpy(copy, text.at, text.size);
        return text;
    }
    if (!archive->has_details) return (sgz_bytes){job, (const uint8_t *)none, sizeof none - 1};
    const sgz_part *part = &archive->parts[0];
    return sgz_unsqueeze(sgz_fetch_checked(&archive->source, part->extent, part->crc, &job->scratch), SGZ_MAX_PART,
                         arena);
}

static void read_annotations(sgz_job *job, sgz_json list, semgz_details *details, sgz_arena *arena) {
    sgz_require(job, list && *list == '[', "there is no list of annotations");
    semgz_annotation *annotations = sgz_allocate(job, arena, sgz_json_count(list), sizeof *annotations);
    details->annotations = annotations;
    SGZ_JSON_EACH(item, list) {
        bool is_triple = *item == '[' && sgz_json_count(item) == 3 && !sgz_json_is_null(sgz_json_first(item));
        if (!sgz_require(job, is_triple, "an annotation is not an onset, a duration and a text")) return;
        semgz_annotation *annotation = &annotations[details->annotation_count++];
        annotation->onset = sgz_json_real(job, sgz_json_at(item, 0), SGZ_NAN);
        annotation->duration = sgz_json_real(job, sgz_json_at(item, 1), SGZ_NAN);
        annotation->text = sgz_json_string(job, sgz_json_at(item, 2), arena);
    }
}

/* Metadata may be the user's own, so keys of another form than the format's are passed over. */
static void read_metadata(sgz_job *job, sgz_json metadata, semgz_details *details, sgz_arena *arena) {
    sgz_json start_time = sgz_json_get(metadata, "start_time"), list = sgz_json_get(metadata, "blocks");
    sgz_require(job, metadata && *metadata == '{', "there is no metadata");
    details->start_time = start_time && *start_time == '"' ? sgz_json_string(job, start_time, arena) : "";
    semgz_block *blocks = sgz_allocate(job, arena, sgz_json_count(list), sizeof *blocks);
    sgz_job trial = {.scratch = NULL};
    details->blocks = blocks;
    SGZ_JSON_EACH(item, blocks ? list : NULL) {
        semgz_block *block = &blocks[details->block_count++];
        sgz_require(&trial, sgz_json_count(item) == 2, "not a pair");
        block->position = sgz_json_real(&trial, sgz_json_at(item, 0), SGZ_NAN);
        block->clock = sgz_json_real(&trial, sgz_json_at(item, 1), SGZ_NAN);
    }
    if (!sgz_ok(&trial)) details->block_count = 0;
}

const semgz_details *semgz_get_details(semgz *archive, semgz_error *error) {
    sgz_job *job = &archive->job;
    sgz_recording *recording = &archive->recording;
    sgz_arena *arena = &recording->memory, mark = *arena;
    semgz_details *details = recording->details ? NULL : sgz_allocate(job, arena, 1, sizeof *details);
    if (details) {
        details->json = sgz_json_open(fetch_text(archive, arena));
        read_annotations(job, sgz_json_get(details->json, "annotations"), details, arena);
        read_metadata(job, sgz_json_get(details->json, "metadata"), details, arena);
        sgz_blame(job, "the annotations and metadata");
        if (sgz_ok(job))
            recording->details = details;
        else
            sgz_release(arena, mark);
    }
    sgz_finish(job, error);
    return recording->details;
}
