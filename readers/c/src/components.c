/* The components of spec/codec-transform.md. For each frame the decoder guesses every bin's size from earlier frames
 * and components, reads the bins under tables of those sizes, and learns from how wrong it was. */
#include "real.h"

#include "transform.h"

enum { PLAIN_GRADES = 96, SHEDDING_TABLES = 8, SPREADS = 176, FEATURES = 9, EARLY_FEATURES = 7, MAX_BINS = 2048 };
enum { SMOOTH, SEEN, SHORT, ACTUAL, EXPECTED, SUMS }; /* The spec's S0 to S4 */

typedef struct {
    /* Of the block. `actual` and `expected` are the spec's A and D. */
    double weights[FEATURES], last[MAX_BINS], *actual, *expected;
    size_t bins;
    /* Of the component */
    size_t width;
    const sgz_table *tables;
    sgz_rans rans;
    unsigned trellis;
    double long_run[MAX_BINS], short_run[MAX_BINS], seen[MAX_BINS];
    /* Of the frame */
    double smooth[MAX_BINS], trust[MAX_BINS], guess[MAX_BINS], surprise[MAX_BINS], due[MAX_BINS];
    double sums[MAX_BINS + 1][SUMS], features[MAX_BINS][FEATURES];
} model;

static double rough_log(double x) { return sgz_lg(x) / 256.0; }

static double rough_exp(double x) {
    return sgz_real((uint64_t)(int64_t)(sgz_between(x, -12, 36) * 256 + SGZ_LG_OF_ONE) << SGZ_LG_SHIFT);
}

static int64_t size_of_index(int64_t index, unsigned quantiser) {
    return sgz_max(2 * sgz_max(index, -index) - quantiser, 0);
}

/* ---- Tables: one for each plain grade and quantiser, and then those that shed bits ---- */

static void quantiser_weights(unsigned quantiser, double spread, int power, double weight[SGZ_SYMBOLS]) {
    double edge[SGZ_SYMBOLS];
    for (int s = 0; s < SGZ_SYMBOLS; s++) {
        double cut = s - 63.5, size = sgz_at_least(2 * sgz_abs(cut) - quantiser, 0.5);
        edge[s] = cut < 0 ? -size : size;
    }
    sgz_student(edge, spread, power, weight);
}

static double mean_size(double spread, int power) {
    double mean = 0, weight[SGZ_SYMBOLS];
    for (unsigned q = 0; q < 2; q++) {
        double moment = 0, total = 0;
        quantiser_weights(q, spread, power, weight);
        for (int s = 0; s < SGZ_ESCAPE; s++) moment += weight[s] * (double)size_of_index(s - SGZ_ZERO_SYMBOL, q);
        for (int s = 0; s < SGZ_SYMBOLS; s++) total += weight[s];
        mean += moment / total / 2;
    }
    return mean;
}

static void make_tables(int power, sgz_table *tables) {
    double spread[SPREADS], size[SPREADS], edge[SGZ_SYMBOLS], weight[SGZ_SYMBOLS], rung = 1.0 / 64;
    for (int f = 0; f < SPREADS; f += 2, rung *= SGZ_LADDER_STEP) {
        spread[f] = rung;
        spread[f + 1] = rung * 1.0442737824274138;
    }
    for (int f = 0; f < SPREADS; f++) size[f] = mean_size(spread[f], power);
    for (int s = 0; s < SGZ_SYMBOLS; s++) edge[s] = 2 * (s - 63.5) + 1;

    rung = 1.0 / 256;
    for (unsigned grade = 0; grade < PLAIN_GRADES; grade++, rung *= SGZ_LADDER_STEP) {
        int smaller = 0;
        for (int f = 0; f < SPREADS; f++) smaller += size[f] < rung;
        double chosen = spread[sgz_min(smaller, SPREADS - 1)];
        for (unsigned q = 0; q < 2; q++) {
            quantiser_weights(q, chosen, power, weight);
            sgz_make_table(weight, &tables[2 * grade + q]);
        }
        if (grade < PLAIN_GRADES - SHEDDING_TABLES) continue;
        sgz_student(edge, chosen, power, weight);
        sgz_make_table(weight, &tables[2 * PLAIN_GRADES + grade % SHEDDING_TABLES]);
    }
}

static const sgz_table *tables_of_shape(sgz_job *job, sgz_codecs *codecs, size_t shape) {
    static const uint8_t powers[SGZ_TRANSFORM_SHAPES] = {3, 5, 8, 16};
    if (codecs->transform_tables[shape]) return codecs->transform_tables[shape];
    sgz_table *tables = sgz_reserve(job, &codecs->memory, 2 * PLAIN_GRADES + SHEDDING_TABLES, sizeof *tables);
    if (tables) make_tables(powers[shape], tables);
    return codecs->transform_tables[shape] = tables;
}

/* ---- A frame's three steps ---- */

/* The logarithm of the ratio of two sums, over the bins within `radius` of k. */
static inline double ratio(const model *m, int above, int below, size_t k, size_t radius, double prior) {
    const double *low = m->sums[k > radius ? k - radius : 0],
                 *high = m->sums[k + radius < m->width ? k + radius + 1 : m->width];
    return rough_log((high[above] - low[above] + prior) / (high[below] - low[below] + prior));
}

static void guess(model *m, size_t t) {
    size_t width = m->width, wide = (size_t)sgz_max(2, (int64_t)m->bins / 16),
           narrow = (size_t)sgz_max(1, (int64_t)m->bins / 64);
    for (size_t k = 0; k < width; k++) {
        double neighbours = m->long_run[k ? k - 1 : 0] + m->long_run[k + 1 < width ? k + 1 : k];
        double smooth = m->smooth[k] = 0.625 * m->long_run[k] + 0.1875 * neighbours + 1.0 / 32;
        double trust = m->trust[k] = 1 / (smooth + 0.625);
        m->sums[k + 1][SMOOTH] = m->sums[k][SMOOTH] + smooth * trust;
        m->sums[k + 1][SEEN] = m->sums[k][SEEN] + m->seen[k] * trust;
        m->sums[k + 1][SHORT] = m->sums[k][SHORT] + m->short_run[k] * trust;
        m->sums[k + 1][ACTUAL] = m->sums[k][ACTUAL] + m->actual[t * m->bins + k];
        m->sums[k + 1][EXPECTED] = m->sums[k][EXPECTED] + m->expected[t * m->bins + k];
    }
    double last_frame = ratio(m, SEEN, SMOOTH, 0, width, 0.25),
           other_components = ratio(m, ACTUAL, EXPECTED, 0, width, 1);
    for (size_t k = 0; k < width; k++) {
        double *f = m->features[k], sum = rough_log(m->smooth[k]);
        f[0] = ratio(m, SEEN, SMOOTH, k, wide, 0.25);
        f[1] = ratio(m, SHORT, SMOOTH, k, narrow, 0.25);
        f[2] = last_frame;
        f[3] = ratio(m, ACTUAL, EXPECTED, k, wide, 1);
        f[4] = other_components;
        f[5] = 1;
        f[6] = rough_log(m->trust[k] * m->smooth[k]);
        for (int j = 0; j < EARLY_FEATURES; j++) sum += m->weights[j] * f[j];
        m->guess[k] = sum;
    }
}

static int64_t read_index(model *m, unsigned grade, unsigned quantiser) {
    if (grade < PLAIN_GRADES) return sgz_rans_value(&m->rans, &m->tables[2 * grade + quantiser]);
    unsigned shed = (grade >> 3) - 11;
    int64_t high = sgz_rans_value(&m->rans, &m->tables[2 * PLAIN_GRADES + grade % SHEDDING_TABLES]);
    return sgz_shift_left(high, (int)shed) + sgz_rans_bits(&m->rans, shed);
}

static bool read_frame(sgz_job *job, model *m, double *y) {
    double near_seen = 0, near_due = 0, far_seen = 0, far_due = 0; /* Over the bins so far */
    for (size_t k = 0; k < m->width; k++) {
        if (k % SGZ_UNCHECKED_VALUES == 0 && !sgz_rans_check(&m->rans, job)) return false;
        double *f = m->features[k];
        f[7] = rough_log((near_seen + 1) / (near_due + 1));
        f[8] = rough_log((far_seen + 2) / (far_due + 2));
        double z = m->guess[k] + m->weights[7] * f[7] + m->weights[8] * f[8];
        unsigned quantiser = m->trellis & 1;
        int64_t index = read_index(m, (unsigned)sgz_between(8 * z + 64.5, 0, SGZ_MAX_GRADE), quantiser);
        double seen = m->seen[k] = (double)size_of_index(index, quantiser);
        y[k] = sgz_real(sgz_bits(seen) | (uint64_t)(index < 0) << 63);
        m->trellis = m->trellis >> 1 ^ 18 * quantiser ^ 4 * (unsigned)(index & 1);

        double guessed = rough_exp(m->guess[k]), trust = 1 / (guessed + 0.625);
        near_seen = 0.75 * near_seen + seen * trust;
        near_due = 0.75 * near_due + guessed * trust;
        far_seen = 0.96875 * far_seen + seen * trust;
        far_due = 0.96875 * far_due + guessed * trust;

        double expected = rough_exp(z);
        trust = 1 / (expected + 0.625);
        m->surprise[k] = sgz_at_most((seen - expected) * trust, 5);
        m->due[k] = sgz_at_least(expected * trust, m->surprise[k]);
    }
    return true;
}

static void learn(model *m, size_t t) {
    double slope[FEATURES] = {0}, bend[FEATURES] = {0};
    for (size_t k = 0; k < m->width; k++) {
        for (int j = 0; j < FEATURES; j++) {
            slope[j] += m->surprise[k] * m->features[k][j];
            bend[j] += m->due[k] * m->features[k][j] * m->features[k][j];
        }
    }
    for (int j = 0; j < FEATURES; j++)
        m->weights[j] = sgz_between(m->weights[j] + slope[j] / (4 * bend[j] + 768), -2, 2);

    double rate = sgz_at_least(1 / ((double)t + 1.25), 1.0 / 128), short_rate = sgz_at_least(rate, 0.25);
    double *actual = m->actual + t * m->bins, *expected = m->expected + t * m->bins;
    for (size_t k = 0; k < m->width; k++) {
        actual[k] = 0.75 * actual[k] + m->seen[k] * m->trust[k];
        expected[k] = 0.75 * expected[k] + m->smooth[k] * m->trust[k];
        m->long_run[k] += rate * (m->seen[k] - m->long_run[k]);
        m->short_run[k] += short_rate * (m->seen[k] - m->short_run[k]);
    }
}

/* ---- Components ---- */

/* Start from the last component's spectrum, brought to this one's level. */
static void begin_component(model *m, const sgz_component *component) {
    double total = 0, level = (double)((8 + component->start % 8) << component->start / 8) / 2048;
    m->width = (size_t)component->width;
    m->trellis = 0;
    for (size_t k = 0; k < m->width; k++) total += m->last[k] + 1.0 / 32;
    double factor = 0.75 * (double)m->width / total;
    for (size_t k = 0; k < m->width; k++)
        m->long_run[k] = m->short_run[k] = m->seen[k] = level * ((m->last[k] + 1.0 / 32) * factor + 0.25);
}

bool sgz_decode_components(sgz_codecs *codecs, sgz_bytes *in, const sgz_component *components,
                           const sgz_spectra *spectra) {
    static const double first_weights[FEATURES] = {0.25, 0.25, 0.125, 0.375, 0.125, 0, 0, 0.3125, 0.625};
    sgz_job *job = in->job;
    size_t size = spectra->frames * spectra->bins;
    double *totals = SGZ_SCRATCH(job, double, 2 * size);
    model *m = SGZ_SCRATCH(job, model, 1);
    if (!m) return false;
    m->actual = totals;
    m->expected = totals + size;
    m->bins = spectra->bins;
    memcpy(m->weights, first_weights, sizeof first_weights);
    for (size_t k = 0; k < m->bins; k++) m->last[k] = 1;

    for (size_t c = 0; c < spectra->channels; c++) {
        if (!components[c].width) continue;
        m->tables = tables_of_shape(job, codecs, (size_t)components[c].shape);
        if (!sgz_rans_open(&m->rans, sgz_take_blob(in))) return false;
        begin_component(m, &components[c]);
        for (size_t t = 0; t < spectra->frames; t++) {
            guess(m, t);
            if (!read_frame(job, m, sgz_frame(spectra, c, t))) return false;
            learn(m, t);
        }
        if (!sgz_rans_close(&m->rans, job)) return false;
        for (size_t k = 0; k < m->bins; k++) m->last[k] = k < m->width ? m->long_run[k] : 0;
    }
    return true;
}
