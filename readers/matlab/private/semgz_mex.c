/* The C reader for MATLAB and Octave. call_reader.m is its only caller:
 *
 *     [result, code, message] = semgz_mex(command, path, member, channels, [first last])
 *
 * `command` is 'describe', 'details', 'read' or 'raw', and only the last two take channels and a range. `path` is
 * UTF-8 in uint8. Numbers count from 1, and member 0 is none. `code` is empty unless the reader failed.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mex.h"
#include "semgz.h"

enum { COMMAND, PATH, MEMBER, CHANNELS, RANGE, ARGUMENT_COUNT };

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define MOST_SAMPLES 9007199254740992.0 /* 2^53: past it, a double skips whole numbers */

/* How each semgz_type is handed back. MATLAB has no half floats. */
static const struct {
    mxClassID id;
    const char *name;
} CLASSES[] = {
    {mxLOGICAL_CLASS, "logical"}, {mxINT8_CLASS, "int8"},     {mxUINT8_CLASS, "uint8"},   {mxINT16_CLASS, "int16"},
    {mxUINT16_CLASS, "uint16"},   {mxINT32_CLASS, "int32"},   {mxUINT32_CLASS, "uint32"}, {mxINT64_CLASS, "int64"},
    {mxUINT64_CLASS, "uint64"},   {mxSINGLE_CLASS, "single"}, {mxSINGLE_CLASS, "single"}, {mxDOUBLE_CLASS, "double"},
};

/* An mx function that runs out of memory never returns, so the next call closes what this one left open. */
static semgz *archive;

static void close_archive(void) {
    if (archive) semgz_close(archive);
    archive = NULL;
}

static void require(int condition) {
    if (condition) return;
    close_archive();
    mexErrMsgIdAndTxt("semgz:badArgument", "The arguments do not fit the archive. Did the file change meanwhile?");
}

/* ---- Values ---- */

/* Return UTF-8 as a char row. MATLAB's chars are UTF-16 and Octave's are bytes, so native2unicode converts. */
static mxArray *text(const char *utf8) {
    size_t size = strlen(utf8), ascii = 0;
    while (ascii < size && (unsigned char)utf8[ascii] < 0x80) ascii++;
    if (ascii == size) return mxCreateString(utf8);

    mxArray *result, *arguments[] = {mxCreateNumericMatrix(1, size, mxUINT8_CLASS, mxREAL), mxCreateString("UTF-8")};
    memcpy(mxGetData(arguments[0]), utf8, size);
    mxArray *failure = mexCallMATLABWithTrap(1, &result, COUNT(arguments), arguments, "native2unicode");
    mxDestroyArray(arguments[0]);
    mxDestroyArray(arguments[1]);
    return failure ? mxCreateString(utf8) : result; /* A file's name need not be UTF-8. */
}

static mxArray *texts(const char *const *items, size_t count) {
    mxArray *cells = mxCreateCellMatrix(count, 1);
    for (size_t i = 0; i < count; i++) mxSetCell(cells, i, text(items[i]));
    return cells;
}

static void set_text(mxArray *structs, size_t index, const char *field, const char *value) {
    mxSetField(structs, index, field, text(value));
}

static void set_number(mxArray *structs, size_t index, const char *field, double value) {
    mxSetField(structs, index, field, mxCreateDoubleScalar(value));
}

/* ---- Describing ---- */

static mxArray *describe_channels(const semgz_recording *recording) {
    const char *fields[] = {"Name", "Unit", "Kind", "SampleRate", "RateOrigin", "TotalSamples", "Start",
                            "NativeClass", "BitsPerSample", "Gain", "Offset", "Missing", "PRD", "MaxError",
                            "BandPRD", "WorstSecond"};
    mxArray *channels = mxCreateStructMatrix(recording->channel_count, 1, COUNT(fields), fields);
    for (size_t i = 0; i < recording->channel_count; i++) {
        const semgz_channel *channel = &recording->channels[i];
        set_text(channels, i, "Name", channel->name);
        set_text(channels, i, "Unit", channel->unit);
        set_text(channels, i, "Kind", channel->kind);
        set_number(channels, i, "SampleRate", channel->rate);
        set_text(channels, i, "RateOrigin", channel->rate_origin);
        set_number(channels, i, "TotalSamples", (double)channel->sample_count);
        set_number(channels, i, "Start", channel->start);
        set_text(channels, i, "NativeClass", CLASSES[channel->type].name);
        set_number(channels, i, "BitsPerSample", channel->bits ? channel->bits : mxGetNaN());
        set_number(channels, i, "Gain", channel->gain);
        set_number(channels, i, "Offset", channel->offset);
        set_number(channels, i, "Missing", *channel->missing ? strtod(channel->missing, NULL) : mxGetNaN());
        set_number(channels, i, "PRD", channel->prd);
        set_number(channels, i, "MaxError", channel->max_error);
        set_number(channels, i, "BandPRD", channel->band_prd);
        set_number(channels, i, "WorstSecond", channel->worst_second);
    }
    return channels;
}

/* The fields stand in the order that users see. The .m files fill those that are left empty here. */
static mxArray *describe(size_t member) {
    const char *fields[] = {"Filename", "FormatVersion", "Writer", "Members", "Member", "SourceFormat",
                            "SourceFiles", "Anonymised", "Bound", "BoundValue", "Lossless", "NumChannels",
                            "SampleRate", "TotalSamples", "Duration", "Channels"};
    const semgz_info *info = semgz_get_info(archive);
    const semgz_recording *recording = semgz_get_recording(archive);
    mxArray *result = mxCreateStructMatrix(1, 1, COUNT(fields), fields);
    char version[32];
    snprintf(version, sizeof version, "%u.%u", info->major, info->minor);
    set_text(result, 0, "FormatVersion", version);
    set_text(result, 0, "Writer", info->writer);
    mxSetField(result, 0, "Members", texts(info->members, info->member_count));
    set_text(result, 0, "Member", member ? info->members[member - 1] : "");
    set_text(result, 0, "SourceFormat", recording->format);
    mxSetField(result, 0, "SourceFiles", texts(recording->files, recording->file_count));
    mxSetField(result, 0, "Anonymised", mxCreateLogicalScalar(recording->anonymised != 0));
    set_text(result, 0, "Bound", recording->target);
    set_number(result, 0, "BoundValue", *recording->target ? recording->target_value : mxGetNaN());
    mxSetField(result, 0, "Channels", describe_channels(recording));
    return result;
}

static mxArray *describe_details(semgz_error *error) {
    const char *fields[] = {"Annotations", "Blocks", "StartTime", "DetailsJSON"};
    const char *annotation_fields[] = {"Onset", "Duration", "Text"};
    const semgz_details *details = semgz_get_details(archive, error);
    if (!details) return NULL;

    mxArray *annotations =
        mxCreateStructMatrix(details->annotation_count, 1, COUNT(annotation_fields), annotation_fields);
    for (size_t i = 0; i < details->annotation_count; i++) {
        set_number(annotations, i, "Onset", details->annotations[i].onset);
        set_number(annotations, i, "Duration", details->annotations[i].duration);
        set_text(annotations, i, "Text", details->annotations[i].text);
    }
    mxArray *blocks = mxCreateDoubleMatrix(details->block_count, 2, mxREAL);
    double *cells = mxGetData(blocks);
    for (size_t i = 0; i < details->block_count; i++) {
        cells[i] = details->blocks[i].position;
        cells[details->block_count + i] = details->blocks[i].clock;
    }
    mxArray *result = mxCreateStructMatrix(1, 1, COUNT(fields), fields);
    mxSetField(result, 0, "Annotations", annotations);
    mxSetField(result, 0, "Blocks", blocks);
    set_text(result, 0, "StartTime", details->start_time);
    set_text(result, 0, "DetailsJSON", details->json);
    return result;
}

/* ---- Samples ---- */

static float half_to_single(uint16_t half) {
    uint32_t exponent = half >> 10 & 31, fraction = half & 1023;
    uint32_t bits = (exponent == 31 ? 255 : exponent + 127 - 15) << 23 | fraction << 13;
    float size = (float)fraction / (1 << 24); /* Zero, or subnormal */
    if (exponent) memcpy(&size, &bits, sizeof size);
    return half >> 15 ? -size : size;
}

/* Turn the half floats at the start of a column into the singles that fill it. */
static void widen_halves(char *column, size_t count) {
    while (count--) {
        uint16_t half;
        memcpy(&half, column + count * sizeof half, sizeof half);
        float single = half_to_single(half);
        memcpy(column + count * sizeof single, &single, sizeof single);
    }
}

/* Return samples x channels: doubles in their units, or if `raw` the values of channels of one class. */
static mxArray *read_samples(const mxArray *numbers, const mxArray *range, int raw, semgz_error *error) {
    const semgz_recording *recording = semgz_get_recording(archive);
    require(mxIsDouble(numbers) && mxIsDouble(range) && mxGetNumberOfElements(range) == 2);
    const double *number = mxGetData(numbers), *ends = mxGetData(range);
    require(ends[0] >= 1 && ends[1] >= ends[0] - 1 && ends[1] < MOST_SAMPLES);
    uint64_t first = (uint64_t)ends[0] - 1;
    size_t count = (size_t)((uint64_t)ends[1] - first), width = mxGetNumberOfElements(numbers);

    size_t *channels = mxCalloc(width + 1, sizeof *channels);
    mxClassID id = mxDOUBLE_CLASS;
    for (size_t i = 0; i < width; i++) {
        require(number[i] >= 1 && number[i] <= (double)recording->channel_count);
        channels[i] = (size_t)number[i] - 1;
        mxClassID own = raw ? CLASSES[recording->channels[channels[i]].type].id : mxDOUBLE_CLASS;
        require(i == 0 || own == id);
        id = own;
    }
    mxArray *samples =
        id == mxLOGICAL_CLASS ? mxCreateLogicalMatrix(count, width) : mxCreateNumericMatrix(count, width, id, mxREAL);
    if (!count || !width) return samples;

    char *data = mxGetData(samples);
    size_t column_size = count * mxGetElementSize(samples);
    if (!raw) {
        double **columns = mxCalloc(width, sizeof *columns);
        for (size_t i = 0; i < width; i++) columns[i] = (double *)(data + i * column_size);
        return semgz_read(archive, channels, width, first, count, columns, error) ? NULL : samples;
    }
    void **columns = mxCalloc(width, sizeof *columns);
    for (size_t i = 0; i < width; i++) columns[i] = data + i * column_size;
    if (semgz_read_raw(archive, channels, width, first, count, columns, error)) return NULL;
    for (size_t i = 0; i < width; i++)
        if (recording->channels[channels[i]].type == SEMGZ_FLOAT16) widen_halves(columns[i], count);
    return samples;
}

/* ---- The call ---- */

/* Return the command's result, or NULL with `error` set. MATLAB frees what mxCalloc gave when the call ends. */
static mxArray *run(int count, const mxArray *arguments[], semgz_error *error) {
    char command[16];
    require(count > MEMBER && !mxGetString(arguments[COMMAND], command, sizeof command));
    require(mxIsUint8(arguments[PATH]) && !mxIsEmpty(arguments[PATH]));
    size_t size = mxGetNumberOfElements(arguments[PATH]), member = (size_t)mxGetScalar(arguments[MEMBER]);
    char *path = memcpy(mxCalloc(size + 1, 1), mxGetData(arguments[PATH]), size);

    archive = semgz_open_path(path, 0, error);
    if (!archive || (member && semgz_select_member(archive, member - 1, error))) return NULL;
    if (!strcmp(command, "describe")) return describe(member);
    if (!strcmp(command, "details")) return describe_details(error);
    require(count == ARGUMENT_COUNT);
    return read_samples(arguments[CHANNELS], arguments[RANGE], !strcmp(command, "raw"), error);
}

void mexFunction(int result_count, mxArray *results[], int count, const mxArray *arguments[]) {
    semgz_error error = {SEMGZ_OK, ""};
    mexAtExit(close_archive);
    close_archive();
    require(result_count == 3);
    mxArray *result = run(count, arguments, &error);
    close_archive();
    results[0] = result ? result : mxCreateDoubleMatrix(0, 0, mxREAL);
    results[1] = mxCreateString(result ? "" : semgz_status_name(error.status));
    results[2] = text(result ? "" : error.message);
}
