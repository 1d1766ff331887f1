#include "real.h"

#include "predicted.h"

/* ---- Opening ---- */

static const sgz_table *tables_of_shape(sgz_job *job, sgz_codecs *codecs, size_t shape) {
    static const uint8_t powers[SGZ_PREDICTIVE_SHAPES] = {2, 3, 4, 6, 10, 24};
    if (codecs->predictive_tables[shape]) return codecs->predictive_tables[shape];
    sgz_table *tables = sgz_reserve(job, &codecs->memory, SGZ_SPREADS * SGZ_PHASES, sizeof *tables);
    for (int phase = 0; tables && phase < SGZ_PHASES; phase++) {
        double edge[SGZ_SYMBOLS], weight[SGZ_SYMBOLS], spread = 1.0 / 16;
        for (int s = 0; s < SGZ_SYMBOLS; s++) edge[s] = s - 63.5 - (phase + 0.5) / 8;
        for (int i = 0; i < SGZ_SPREADS; i++, spread *= SGZ_LADDER_STEP) {
            sgz_student(edge, spread, powers[shape], weight);
            sgz_make_table(weight, &tables[i * SGZ_PHASES + phase]);
        }
    }
    return codecs->predictive_tables[shape] = tables;
}

static void take_coefficients(sgz_list *coefficients, int precision, int32_t *out, size_t count) {
    int64_t most = SGZ_BIT(26) >> precision;
    while (count--) *out++ = (int32_t)sgz_shift_left(sgz_next(coefficients, -most, most), precision);
}

static const uint8_t *take_classes(sgz_list *changes, size_t class_count, size_t n) {
    size_t segments = (n + SGZ_SEGMENT - 1) / SGZ_SEGMENT;
    uint8_t *classes = SGZ_SCRATCH(changes->job, uint8_t, segments);
    int64_t current = 0;
    for (size_t i = 0; classes && class_count > 1 && i < segments; i++) {
        current += sgz_next(changes, -current, (int64_t)class_count - 1 - current);
        classes[i] = (uint8_t)current;
    }
    return classes;
}

bool sgz_open_predicted(sgz_codecs *codecs, sgz_predicted *channel, const sgz_block *block, size_t c, sgz_list lists[3],
                        sgz_bytes stream) {
    sgz_list *settings = &lists[0], *changes = &lists[1], *coefficients = &lists[2];
    size_t references = (size_t)sgz_next(settings, 0, SGZ_MAX_REFERENCES);
    size_t classes = (size_t)sgz_next(settings, 1, SGZ_MAX_CLASSES);
    size_t shape = (size_t)sgz_next(settings, 0, SGZ_PREDICTIVE_SHAPES - 1);
    channel->fast = channel->medium = channel->slow = (int64_t)64 << sgz_next(settings, 0, 36);
    for (size_t r = 0; r < references; r++) {
        size_t distance = (size_t)sgz_next(settings, 1, (int64_t)c);
        if (!sgz_ok(stream.job)) return false;
        channel->references[r] = sgz_row(block, c - distance);
    }
    sgz_predictor *predictors = channel->predictors;
    for (size_t k = 0; k < classes; k++) {
        take_coefficients(coefficients, (int)sgz_next(settings, 0, 26), predictors[k].own, SGZ_OWN_TAPS);
        for (size_t r = 0; r < references; r++)
            take_coefficients(coefficients, (int)sgz_next(settings, 0, 26), predictors[k].taps[r], SGZ_REFERENCE_TAPS);
    }
    for (size_t k = 0; k < classes; k++)
        predictors[k].intercept = sgz_shift_left(sgz_next(settings, -SGZ_BIT(32), SGZ_BIT(32)), 14);
    for (size_t i = 0; i < 4; i++) channel->mix[i] = (int32_t)sgz_next(settings, -255, 255);
    for (size_t k = 0; k < classes; k++)
        predictors[k].bias = 256 * (int32_t)sgz_next(settings, -SGZ_BIT(14), SGZ_BIT(14));

    channel->x = sgz_row(block, c);
    channel->n = block->n;
    channel->done = 0;
    channel->reference_count = references;
    channel->classes = take_classes(changes, classes, block->n);
    channel->tables = tables_of_shape(stream.job, codecs, shape);
    return sgz_rans_open(&channel->rans, stream);
}

/* ---- Segments ---- */

int32_t sgz_begin_segment(sgz_predicted *channel) {
    channel->slow += (channel->medium - channel->slow) >> 2;
    return channel->mix[2] * sgz_lg((double)channel->slow) + sgz_current_predictor(channel)->bias;
}

SGZ_INLINE void update_hints(int32_t *restrict hints, const int32_t *restrict later_fast,
                             const int32_t *restrict medium, size_t count) {
    for (size_t i = 0; i < count; i++) hints[i] += later_fast[i] - medium[i] - (hints[i] >> 2);
}

bool sgz_end_segment(sgz_job *job, sgz_predicted *channel, size_t length, bool is_in_range) {
    if (!sgz_require(job, is_in_range, "a sample is out of range") || !sgz_rans_check(&channel->rans, job))
        return false;
    /* The hints that this segment completes begin a little before it: at first, in the padding. */
    int32_t *hints = channel->hints + channel->done - SGZ_HINT_LEAD;
    if (length == SGZ_SEGMENT) /* A constant count lets compilers vectorise */
        update_hints(hints, channel->lg_fast + SGZ_HINT_LEAD, channel->lg_medium, SGZ_SEGMENT);
    else
        update_hints(hints, channel->lg_fast + SGZ_HINT_LEAD, channel->lg_medium, length);
    memcpy(channel->lg_medium, channel->lg_medium + SGZ_SEGMENT, SGZ_HINT_LEAD * sizeof(int32_t));
    channel->done += length;
    return channel->done < channel->n || sgz_rans_close(&channel->rans, job);
}

static int64_t predict(const sgz_predicted *channel, const sgz_predictor *predictor, size_t t) {
    int64_t p = predictor->intercept;
    for (size_t r = 0; r < channel->reference_count; r++) {
        const int32_t *x = channel->references[r] + t - 2, *tap = predictor->taps[r];
        p += (int64_t)tap[0] * x[0] + (int64_t)tap[1] * x[1] + (int64_t)tap[2] * x[2] + (int64_t)tap[3] * x[3];
    }
    const int32_t *x = channel->x + t - SGZ_OWN_TAPS, *tap = predictor->own;
    for (; tap < predictor->own + SGZ_OWN_TAPS; x += 4, tap += 4)
        p += (int64_t)tap[0] * x[0] + (int64_t)tap[1] * x[1] + (int64_t)tap[2] * x[2] + (int64_t)tap[3] * x[3];
    return sgz_clamp(p, -SGZ_MAX_PREDICTION, SGZ_MAX_PREDICTION);
}

bool sgz_decode_segment(sgz_job *job, sgz_predicted *channel) {
    const sgz_predictor *predictor = sgz_current_predictor(channel);
    const int32_t *mix = channel->mix, steady = sgz_begin_segment(channel);
    size_t length = (size_t)sgz_min(SGZ_SEGMENT, (int64_t)(channel->n - channel->done));
    for (size_t i = 0, t = channel->done; i < length; i++, t++) {
        int64_t p = predict(channel, predictor, t);
        int32_t lg_fast = channel->lg_fast[SGZ_HINT_LEAD + i] = sgz_lg((double)channel->fast);
        int32_t lg_medium = channel->lg_medium[SGZ_HINT_LEAD + i] = sgz_lg((double)channel->medium);
        int64_t spread =
            sgz_clamp((mix[0] * lg_fast + mix[1] * lg_medium + mix[3] * channel->hints[t] + steady) >> 11, 0, 255);

        /* A wide spread sheds low bits, which are stored raw. The tables of the lower four eighths mirror the upper. */
        int shed = (int)sgz_max((spread >> 3) - 6, 0);
        int64_t eighths = (p + SGZ_BIT(SGZ_FRACTION_BITS - 1)) >> (SGZ_FRACTION_BITS - 3 + shed);
        int64_t mirror = (eighths >> 2 & 1) - 1; /* All ones, or none */
        const sgz_table *table = &channel->tables[(spread - 8 * shed) * SGZ_PHASES + ((eighths ^ mirror) & 3)];
        int64_t high = (eighths >> 3) - mirror + (sgz_rans_value(&channel->rans, table) ^ mirror);
        int64_t x = sgz_shift_left(high, shed) + sgz_rans_bits(&channel->rans, (unsigned)shed);
        if (x < -SGZ_MAX_SAMPLE || x > SGZ_MAX_SAMPLE) return sgz_end_segment(job, channel, length, false);
        channel->x[t] = (int32_t)x;

        int64_t miss = sgz_shift_left(x, SGZ_FRACTION_BITS) - p, error = (sgz_max(miss, -miss) >> 6) + 64;
        channel->fast += (error - channel->fast) >> 3;
        channel->medium += (error - channel->medium) >> 5;
    }
    return sgz_end_segment(job, channel, length, true);
}
