/* The tables /chunks and /channels, and with the manifest the recording of a plain archive. */
#include "real.h"

#include "archive.h"

enum { MAX_TRACK = 65535 };

static sgz_column column(const sgz_array *table, const char *name, unsigned kind) {
    sgz_column found = sgz_hdf5_column(&table->type, name, kind);
    if (!found.size) sgz_fail(table->bytes.job, SEMGZ_MALFORMED, "it lacks the member %s", name);
    return found;
}

static const uint8_t *cell(const sgz_array *table, size_t row, sgz_column where) {
    return table->bytes.at + row * table->type.size + where.offset;
}

static uint64_t whole(const sgz_array *table, size_t row, sgz_column where, uint64_t most) {
    uint64_t value = sgz_load(cell(table, row, where), where.size);
    return sgz_require(table->bytes.job, value <= most, "a number is out of range") ? value : 0;
}

static double real(const sgz_array *table, size_t row, sgz_column where, double otherwise) {
    return where.size ? sgz_real(sgz_load64(cell(table, row, where))) : otherwise;
}

/* A column of strings, each with a zero byte after it. */
typedef struct {
    char *first;
    size_t stride;
} strings;

static strings copy_strings(const sgz_array *table, const char *name, sgz_arena *arena) {
    sgz_column where = column(table, name, SGZ_HDF5_STRING);
    strings copy = {sgz_allocate(table->bytes.job, arena, (size_t)table->count, where.size + 1), where.size + 1};
    for (size_t row = 0; copy.first && row < table->count; row++)
        memcpy(copy.first + row * copy.stride, cell(table, row, where), where.size);
    return copy;
}

static const char *string(strings column, size_t row) { return column.first + row * column.stride; }

/* ---- /chunks ---- */

bool sgz_load_chunks(semgz *archive, sgz_array table, sgz_extent bitstreams) {
    sgz_job *job = &archive->job;
    sgz_column track = column(&table, "track", SGZ_HDF5_INTEGER),
               count = column(&table, "sample_count", SGZ_HDF5_INTEGER);
    sgz_column grids = column(&table, "grid_size", SGZ_HDF5_INTEGER), crc = column(&table, "crc32", SGZ_HDF5_INTEGER);
    sgz_column bitstream = column(&table, "bitstream_size", SGZ_HDF5_INTEGER);
    sgz_column residual = column(&table, "residual_size", SGZ_HDF5_INTEGER);
    strings codecs = copy_strings(&table, "codec", &archive->memory);
    archive->info.chunk_count = (size_t)table.count;
    archive->rows = sgz_allocate(job, &archive->memory, archive->info.chunk_count, sizeof(sgz_chunk_row));

    uint64_t used = 0;
    for (size_t i = 0; i < table.count && sgz_ok(job); i++) {
        sgz_chunk_row *row = &archive->rows[i];
        row->track = (unsigned)whole(&table, i, track, MAX_TRACK);
        row->codec = string(codecs, i);
        row->sample_count = (uint32_t)whole(&table, i, count, UINT32_MAX);
        row->grid_size = (uint32_t)whole(&table, i, grids, UINT32_MAX);
        row->bitstream_size = (uint32_t)whole(&table, i, bitstream, UINT32_MAX);
        row->payload.crc = (uint32_t)whole(&table, i, crc, UINT32_MAX);
        row->payload.extent.offset = bitstreams.offset + used;
        row->payload.extent.size = whole(&table, i, residual, UINT32_MAX) + row->grid_size + row->bitstream_size;
        used += row->payload.extent.size;
        sgz_require(job, row->sample_count > 0, "a chunk has no samples");
    }
    sgz_require(job, used == bitstreams.size, "the chunks do not fill /bitstreams");
    sgz_blame(job, "/chunks");
    return sgz_ok(job);
}

/* ---- /channels ---- */

static bool read_channels(sgz_recording *recording, const sgz_array *table) {
    enum { INTEGER = SGZ_HDF5_INTEGER, FLOAT = SGZ_HDF5_FLOAT };
    sgz_job *job = table->bytes.job;
    strings names = copy_strings(table, "name", &recording->memory),
            units = copy_strings(table, "unit", &recording->memory);
    strings dtypes = copy_strings(table, "dtype", &recording->memory);
    sgz_column count = column(table, "sample_count", INTEGER), kind = column(table, "kind", INTEGER);
    sgz_column bits = column(table, "bits", INTEGER), track = column(table, "track", INTEGER);
    sgz_column rate = column(table, "rate", FLOAT), gain = column(table, "gain", FLOAT),
               offset = column(table, "offset", FLOAT);
    sgz_column prd = column(table, "prd", FLOAT), max_error = column(table, "max_error", FLOAT);
    /* Format 1.0 does not have these. */
    sgz_column origin = sgz_hdf5_column(&table->type, "rate_origin", INTEGER);
    sgz_column start = sgz_hdf5_column(&table->type, "start", FLOAT);
    sgz_column band_prd = sgz_hdf5_column(&table->type, "band_prd", FLOAT);
    sgz_column worst_second = sgz_hdf5_column(&table->type, "worst_second", FLOAT);

    for (size_t c = 0; c < table->count && sgz_ok(job); c++) {
        semgz_channel *channel = &recording->channels[c];
        channel->name = string(names, c);
        channel->unit = string(units, c);
        channel->dtype = string(dtypes, c);
        channel->sample_count = whole(table, c, count, UINT64_MAX);
        channel->kind = sgz_kind_name(whole(table, c, kind, UINT64_MAX));
        channel->rate_origin = sgz_rate_origin_name(whole(table, c, origin, UINT64_MAX));
        channel->bits = (unsigned)whole(table, c, bits, UINT8_MAX);
        channel->track = (unsigned)whole(table, c, track, MAX_TRACK);
        channel->rate = real(table, c, rate, SGZ_NAN);
        channel->start = real(table, c, start, 0);
        channel->gain = real(table, c, gain, 1);
        channel->offset = real(table, c, offset, 0);
        channel->prd = real(table, c, prd, SGZ_NAN);
        channel->max_error = real(table, c, max_error, SGZ_NAN);
        channel->band_prd = real(table, c, band_prd, SGZ_NAN);
        channel->worst_second = real(table, c, worst_second, SGZ_NAN);
        if (channel->track >= recording->track_count) recording->track_count = channel->track + 1;
    }
    sgz_blame(job, "/channels");
    return sgz_ok(job);
}

static bool gather_tracks(semgz *archive, sgz_recording *recording) {
    sgz_job *job = &archive->job;
    sgz_track *tracks = recording->tracks =
        sgz_allocate(job, &recording->memory, recording->track_count, sizeof *tracks);
    size_t *chunk_counts = SGZ_SCRATCH(job, size_t, recording->track_count);
    if (!chunk_counts) return false;
    for (size_t c = 0; c < recording->shown.channel_count; c++)
        recording->places[c] = tracks[recording->channels[c].track].channel_count++;
    for (size_t i = 0; i < archive->info.chunk_count; i++) {
        unsigned number = archive->rows[i].track;
        if (!sgz_require(job, number < recording->track_count && tracks[number].channel_count,
                         "a chunk has no channels"))
            return false;
        chunk_counts[number]++;
    }
    for (size_t i = 0; i < archive->info.chunk_count; i++) {
        const sgz_chunk_row *row = &archive->rows[i];
        sgz_track *track = &tracks[row->track];
        if (!track->spans)
            track->spans = sgz_allocate(job, &recording->memory, chunk_counts[row->track], sizeof(sgz_span));
        if (!track->spans || !sgz_add_span(archive, track, i, (int64_t)track->sample_count)) return false;
        track->sample_count += row->sample_count;
    }
    return true;
}

static bool read_manifest(sgz_job *job, sgz_recording *recording, sgz_json manifest) {
    semgz_recording *shown = &recording->shown;
    sgz_json source = sgz_json_get(manifest, "source"), files = sgz_json_get(source, "files");
    sgz_json anonymised = sgz_json_get(manifest, "anonymised");
    shown->anonymised = anonymised && *anonymised == 't';
    shown->format = sgz_json_string(job, sgz_json_get(source, "format"), &recording->memory);
    sgz_set_target(job, shown, sgz_json_get(manifest, "target"));
    SGZ_JSON_EACH(key, sgz_json_get(manifest, "missing")) {
        size_t c = sgz_json_key_index(job, key, shown->channel_count);
        if (sgz_ok(job))
            recording->channels[c].missing = sgz_json_digits(job, sgz_json_value_of(key), &recording->memory);
    }
    size_t file_count = sgz_json_count(files);
    if (file_count > SGZ_MAX_FILES) sgz_fail(job, SEMGZ_LIMIT, "the source has too many files");
    const char **names = sgz_allocate(job, &recording->memory, file_count, sizeof *names);
    shown->files = names;
    SGZ_JSON_EACH(file, names ? files : NULL)
        names[shown->file_count++] = sgz_safe_name(job, sgz_json_get(file, "name"), &recording->memory);
    sgz_blame(job, "/manifest");
    return sgz_ok(job);
}

bool sgz_load_channels(semgz *archive, sgz_array table) {
    sgz_job *job = &archive->job;
    sgz_recording *recording = &archive->recording;
    return sgz_make_channels(job, recording, table.count) && read_channels(recording, &table) &&
           gather_tracks(archive, recording) && sgz_settle_channels(job, recording) &&
           read_manifest(job, recording, archive->manifest);
}
