/* A block of spec/codec-predictive.md.
 *
 * Each sample of a channel waits on the one before, which leaves a processor idle. But a channel needs the earlier
 * channels only up to a few samples ahead. So several are under way at once, each two segments behind the one before,
 * and vector code decodes a segment of each side by side. */
#include "predicted.h"

enum { CONSTANT, PREDICTED, REPEATING, HELD, GUIDED, INTERLEAVED };
enum { MAX_PERIOD = 32, LAG = 2 * SGZ_SEGMENT, MIN_VECTOR_LANES = 2 };

typedef struct {
    sgz_codecs *codecs;
    sgz_bytes in;
    sgz_block *block; /* Until all are decoded, its rows hold the codes less their means */
    size_t last_mode;
    sgz_list lists[3];
    int32_t *means, *hints;
    sgz_predicted lanes[SGZ_LANES]; /* A ring of the channels under way */
    size_t started, finished;
} decoder;

static bool decode_block(sgz_codecs *codecs, sgz_bytes in, sgz_block *block, size_t last_mode);

/* ---- Channels that are not predicted. Each function writes `n` codes. ---- */

static bool decode_repeating(sgz_bytes in, int32_t *codes, size_t n) {
    sgz_bytes steps = sgz_unsqueeze(in, 4 * n, &in.job->scratch);
    size_t size = steps.size / n;
    if (!sgz_require(in.job, steps.size % n == 0 && size && size != 3, "a channel's steps have the wrong size"))
        return false;
    int64_t code = 0;
    for (size_t t = 0; t < n; t++) {
        code += sgz_sign_extend(sgz_load(steps.at + t * size, size), size);
        codes[t] = (int32_t)sgz_clamp(code, INT32_MIN, INT32_MAX);
    }
    return true;
}

static bool decode_held(sgz_codecs *codecs, sgz_bytes in, int32_t *codes, size_t n) {
    sgz_block runs = {2, sgz_take_count(&in, 1, n), 0, NULL};
    if (!decode_block(codecs, in, &runs, REPEATING)) return false;
    size_t t = 0, r = 0;
    for (; r < runs.n; r++) {
        int32_t length = sgz_row(&runs, 1)[r];
        if (length < 1 || (size_t)length > n - t) break;
        while (length--) codes[t++] = sgz_row(&runs, 0)[r];
    }
    return sgz_require(in.job, r == runs.n && t == n, "a channel's runs do not add up");
}

static bool decode_guided(sgz_codecs *codecs, sgz_bytes in, int32_t *codes, size_t n) {
    sgz_block pair = {2, n, 0, NULL};
    if (!decode_block(codecs, in, &pair, REPEATING)) return false;
    memcpy(codes, sgz_row(&pair, 1), n * sizeof *codes);
    return true;
}

static bool decode_interleaved(sgz_codecs *codecs, sgz_bytes in, int32_t *codes, size_t n) {
    size_t period = sgz_take_count(&in, 1, MAX_PERIOD), skip = sgz_take_count(&in, 0, period - 1);
    sgz_block phases = {period, (skip + n + period - 1) / period, 0, NULL};
    if (!decode_block(codecs, in, &phases, REPEATING)) return false;
    for (size_t t = 0; t < n; t++) codes[t] = sgz_row(&phases, (skip + t) % period)[(skip + t) / period];
    return true;
}

static bool decode_whole_channel(decoder *d, size_t c, size_t mode, sgz_bytes stream) {
    sgz_job *job = stream.job;
    sgz_arena mark = job->scratch;
    int32_t *row = sgz_row(d->block, c);
    size_t n = d->block->n;
    if (mode == REPEATING) decode_repeating(stream, row, n);
    if (mode == HELD) decode_held(d->codecs, stream, row, n);
    if (mode == GUIDED) decode_guided(d->codecs, stream, row, n);
    if (mode == INTERLEAVED) decode_interleaved(d->codecs, stream, row, n);
    sgz_release(&job->scratch, mark);
    if (!sgz_ok(job)) return false;
    for (size_t t = 0;
         t < n && sgz_require(job, -SGZ_MAX_CODE <= row[t] && row[t] <= SGZ_MAX_CODE, "a code is out of range"); t++)
        row[t] -= d->means[c];
    return sgz_ok(job);
}

/* ---- Predicted channels ---- */

static sgz_predicted *lane(decoder *d, size_t number) { return &d->lanes[number % SGZ_LANES]; }

static bool has_free_lane(decoder *d) {
    size_t busy = d->started - d->finished;
    return !busy || (d->codecs->has_avx2 && busy < SGZ_LANES && lane(d, d->started - 1)->done >= LAG);
}

/* Decode one more segment of each channel that is under way. */
static bool advance(decoder *d) {
    sgz_job *job = d->in.job;
    sgz_predicted *whole[SGZ_LANES];
    size_t count = 0;
    for (size_t number = d->finished; number < d->started; number++) {
        sgz_predicted *channel = lane(d, number);
        if (channel->n - channel->done >= SGZ_SEGMENT)
            whole[count++] = channel;
        else if (!sgz_decode_segment(job, channel))
            return false;
    }
#ifdef SGZ_AVX2
    if (count >= MIN_VECTOR_LANES) {
        sgz_decode_segments_avx2(job, whole, count);
        count = 0;
    }
#endif
    for (size_t i = 0; i < count && sgz_ok(job); i++) sgz_decode_segment(job, whole[i]);
    if (lane(d, d->finished)->done == d->block->n) d->finished++;
    return sgz_ok(job);
}

/* ---- The block ---- */

static bool take_channel(decoder *d, size_t c) {
    d->means[c] = (int32_t)sgz_take_svarint(&d->in, -SGZ_MAX_SAMPLE, SGZ_MAX_SAMPLE - 1);
    size_t mode = sgz_take_count(&d->in, CONSTANT, d->last_mode);
    if (mode == CONSTANT) {
        memset(sgz_row(d->block, c), 0, d->block->n * sizeof(int32_t));
        return sgz_ok(d->in.job);
    }
    sgz_bytes stream = sgz_take_blob(&d->in);
    if (mode != PREDICTED) return decode_whole_channel(d, c, mode, stream);

    while (!has_free_lane(d))
        if (!advance(d)) return false;
    sgz_predicted *channel = lane(d, d->started++);
    channel->hints = d->hints;
    return sgz_open_predicted(d->codecs, channel, d->block, c, d->lists, stream);
}

static void add_mean(int32_t *row, size_t n, int32_t mean) {
    for (size_t t = 0; t < n; t += 8) /* Into the padding: whole vectors are quicker */
        for (size_t i = 0; i < 8; i++) row[t + i] += mean;
}

static bool decode_block(sgz_codecs *codecs, sgz_bytes in, sgz_block *block, size_t last_mode) {
    sgz_job *job = in.job;
    block->stride = block->n + SGZ_OWN_TAPS; /* Taps reach into the zeros between rows */
    int32_t *rows = sgz_reserve(job, &job->scratch, SGZ_OWN_TAPS + block->channels * block->stride, sizeof *rows);
    sgz_arena mark = job->scratch;
    int32_t *means = SGZ_SCRATCH(job, int32_t, block->channels),
            *hints = SGZ_SCRATCH(job, int32_t, SGZ_HINT_LEAD + block->n);
    decoder *d = SGZ_SCRATCH(job, decoder, 1);
    if (!d) return false;
    block->codes = rows + SGZ_OWN_TAPS;
    for (size_t c = 0; c <= block->channels; c++) memset(rows + c * block->stride, 0, SGZ_OWN_TAPS * sizeof *rows);
    d->codecs = codecs;
    d->in = in;
    d->block = block;
    d->last_mode = last_mode;
    d->means = means;
    d->hints = hints + SGZ_HINT_LEAD;
    for (int i = 0; i < 3; i++) d->lists[i] = sgz_take_list(&d->in, block->channels * (512 + block->n / SGZ_SEGMENT));

    for (size_t c = 0; c < block->channels; c++)
        if (!take_channel(d, c)) return false;
    while (d->finished < d->started)
        if (!advance(d)) return false;
    for (size_t c = 0; c < block->channels; c++) add_mean(sgz_row(block, c), block->n, means[c]);
    sgz_release(&job->scratch, mark);
    return true;
}

bool sgz_decode_predictive(sgz_codecs *codecs, sgz_bytes in, sgz_block *block) {
    return decode_block(codecs, in, block, INTERLEAVED);
}
