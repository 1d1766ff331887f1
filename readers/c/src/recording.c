/* What the recording of a plain archive and that of a member have in common. */
#include "real.h"

#include "archive.h"
#include "values.h"

void sgz_clear_recording(sgz_recording *recording) {
    sgz_release(&recording->memory, NULL);
    *recording = (sgz_recording){.shown = {.format = "", .target = "", .target_value = SGZ_NAN}};
}

const semgz_recording *semgz_get_recording(const semgz *archive) { return &archive->recording.shown; }

bool sgz_make_channels(sgz_job *job, sgz_recording *recording, uint64_t count) {
    if (count > SGZ_MAX_CHANNELS) return sgz_fail(job, SEMGZ_LIMIT, "there are too many channels");
    recording->channels = sgz_allocate(job, &recording->memory, (size_t)count, sizeof(semgz_channel));
    recording->places = sgz_allocate(job, &recording->memory, (size_t)count, sizeof(size_t));
    if (!sgz_ok(job)) return false;
    recording->shown.channels = recording->channels;
    recording->shown.channel_count = (size_t)count;
    for (semgz_channel *channel = recording->channels; count--; channel++) {
        channel->missing = "";
        channel->prd = channel->max_error = channel->band_prd = channel->worst_second = SGZ_NAN;
    }
    return true;
}

const char *sgz_kind_name(uint64_t kind) {
    static const char names[][10] = {"signal", "emg", "auxiliary", "time", "counter", "label"};
    return kind < SGZ_COUNT(names) ? names[kind] : NULL;
}

const char *sgz_rate_origin_name(uint64_t origin) {
    static const char names[][9] = {"", "declared", "measured", "given"};
    return origin < SGZ_COUNT(names) ? names[origin] : NULL;
}

static bool settle_type(semgz_channel *channel) {
    static const char names[][3] = {"b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"};
    char order = channel->dtype[0];
    for (size_t type = 0; order && type < SGZ_COUNT(names); type++) {
        if (strcmp(channel->dtype + 1, names[type])) continue;
        channel->type = (semgz_type)type;
        channel->value_size = (unsigned)sgz_type_size(channel->type);
        return channel->value_size == 1 ? order == '|' : order == '<' || order == '>';
    }
    return false;
}

bool sgz_settle_channels(sgz_job *job, sgz_recording *recording) {
    for (size_t i = 0; i < recording->track_count; i++) {
        sgz_track *track = &recording->tracks[i];
        if (track->channel_count)
            track->types = sgz_allocate(job, &recording->memory, track->channel_count, sizeof(semgz_type));
    }
    for (size_t c = 0; c < recording->shown.channel_count && sgz_ok(job); c++) {
        semgz_channel *channel = &recording->channels[c];
        double rate = channel->rate;
        if (!channel->kind) channel->kind = "auxiliary";
        if (!channel->rate_origin) channel->rate_origin = "";
        if (channel->sample_count > SGZ_MAX_SAMPLES) sgz_fail(job, SEMGZ_LIMIT, "it has too many samples");
        sgz_require(job, settle_type(channel), "its type is unknown");
        sgz_require(job, rate != rate || (rate > 0 && sgz_is_finite(rate)), "its rate is impossible");
        sgz_require(job, sgz_is_finite(channel->start), "its start is not finite");
        sgz_require(job, channel->sample_count == recording->tracks[channel->track].sample_count,
                    "its chunks do not add up to its length");
        sgz_blame(job, "channel %lu", (unsigned long)c);
        recording->tracks[channel->track].types[recording->places[c]] = channel->type;
    }
    return sgz_ok(job);
}

bool sgz_add_span(semgz *archive, sgz_track *track, size_t row, int64_t start) {
    if ((uint64_t)archive->rows[row].sample_count * track->channel_count > SGZ_MAX_CHUNK_SAMPLES)
        return sgz_fail(&archive->job, SEMGZ_LIMIT, "chunk %lu has too many samples", (unsigned long)row);
    track->spans[track->span_count++] = (sgz_span){row, start};
    return true;
}

void sgz_set_target(sgz_job *job, semgz_recording *recording, sgz_json target) {
    static const char names[][10] = {"prd", "local_prd", "cf", "max_error"};
    for (size_t i = 0; i < SGZ_COUNT(names); i++) {
        sgz_json value = sgz_json_get(target, names[i]);
        if (sgz_json_is_null(value)) continue;
        recording->target = names[i];
        recording->target_value = sgz_json_real(job, value, SGZ_NAN);
    }
}

const char *sgz_safe_name(sgz_job *job, sgz_json name, sgz_arena *arena) {
    const char *path = sgz_json_string(job, name, arena);
    bool leads_out = *path == '/';
    for (const char *at = path; (at = strstr(at, "..")); at++)
        leads_out |= (at == path || at[-1] == '/') && (!at[2] || at[2] == '/');
    if (leads_out) sgz_fail(job, SEMGZ_UNSAFE, "the name '%s' leads out of its folder", path);
    return path;
}
