/* sgz_decode_segment for several channels at once, on x86-64 processors that have AVX2 and BMI2.
 *
 * A vector holds one 64-bit number from each channel of a quartet, so the arithmetic is as exact as the plain path's.
 * Only the rANS streams are read one by one. While one quartet's are, the other's arithmetic runs. */
#include "real.h"

#include "predicted.h"

#ifndef SGZ_AVX2
bool sgz_has_avx2(void) { return false; }
#else

#include <cpuid.h>
#include <immintrin.h>

#define VECTOR_CODE __attribute__((target("avx2,bmi,bmi2")))
#define VECTOR_STEP SGZ_INLINE VECTOR_CODE

bool sgz_has_avx2(void) {
    enum { SYSTEM_SAVES_VECTORS = 6, NEEDED = bit_AVX2 | bit_BMI | bit_BMI2 };
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return false;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & SYSTEM_SAVES_VECTORS) != SYSTEM_SAVES_VECTORS) return false;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & NEEDED) == NEEDED;
}

typedef __m256i vector;

/* Where a 32-bit number is enough, it is in the low half of its lane, and the high half does not matter. */
typedef struct {
    vector own[SGZ_OWN_TAPS], x[SGZ_OWN_TAPS + SGZ_SEGMENT];
    vector outside[SGZ_SEGMENT]; /* The part of each prediction that is not from the channel's own past */
    vector lean[SGZ_SEGMENT];    /* The part of each spread that is not from `fast` and `medium` */
    vector logs[SGZ_SEGMENT];    /* lg(fast) in the low half, and lg(medium) in the high */
    vector mix_fast, mix_medium, fast, medium, out_of_range;
    vector p, eighths, mirror; /* Of the sample at hand */
    union {
        vector all;
        int64_t lane[4];
    } table, shed;
    vector tables;
    sgz_rans rans[4];
    size_t count;
} quartet;

VECTOR_STEP vector all(int64_t x) { return _mm256_set1_epi64x(x); }
VECTOR_STEP vector add(vector a, vector b) { return _mm256_add_epi64(a, b); }
VECTOR_STEP vector subtract(vector a, vector b) { return _mm256_sub_epi64(a, b); }
VECTOR_STEP vector multiply(vector a, vector b) { return _mm256_mul_epi32(a, b); } /* Of the low halves */
VECTOR_STEP vector load(const int32_t *from) { return _mm256_loadu_si256((const vector *)(const void *)from); }
VECTOR_STEP void store(int32_t *to, vector x) { _mm256_storeu_si256((vector *)(void *)to, x); }

#define LANES(channels, field)                                                                                         \
    _mm256_setr_epi64x((int64_t)(channels)[0]->field, (int64_t)(channels)[1]->field, (int64_t)(channels)[2]->field,    \
                       (int64_t)(channels)[3]->field)

/* ---- Between a vector for each channel and a vector for each sample ---- */

/* Turn four vectors of four lanes about their diagonal, into every `step`th vector of `out`. */
VECTOR_STEP void transpose(vector a, vector b, vector c, vector d, vector *out, size_t step) {
    vector ab_even = _mm256_unpacklo_epi64(a, b), ab_odd = _mm256_unpackhi_epi64(a, b);
    vector cd_even = _mm256_unpacklo_epi64(c, d), cd_odd = _mm256_unpackhi_epi64(c, d);
    out[0] = _mm256_permute2x128_si256(ab_even, cd_even, 0x20);
    out[step] = _mm256_permute2x128_si256(ab_odd, cd_odd, 0x20);
    out[2 * step] = _mm256_permute2x128_si256(ab_even, cd_even, 0x31);
    out[3 * step] = _mm256_permute2x128_si256(ab_odd, cd_odd, 0x31);
}

/* Give out[i] number i of each of four rows. */
VECTOR_STEP void gather_rows(const int32_t *const rows[4], size_t count, vector *out) {
    for (size_t i = 0; i < count; i += 8) {
        transpose(load(rows[0] + i), load(rows[1] + i), load(rows[2] + i), load(rows[3] + i), out + i, 2);
        for (size_t j = i; j < i + 8; j += 2) out[j + 1] = _mm256_srli_epi64(out[j], 32);
    }
}

/* The reverse, for a segment: from the low halves of `in`, or with a `shift` of 32 from the high. */
VECTOR_STEP void scatter_rows(const vector *in, int shift, int32_t *const rows[4], size_t count) {
    for (size_t i = 0; i < SGZ_SEGMENT; i += 8) {
        vector pairs[4], lanes[4];
        for (size_t j = 0; j < 4; j++) {
            vector even = _mm256_srli_epi64(in[i + 2 * j], shift),
                   odd = _mm256_slli_epi64(in[i + 2 * j + 1], 32 - shift);
            pairs[j] = _mm256_blend_epi32(even, odd, 0xAA);
        }
        transpose(pairs[0], pairs[1], pairs[2], pairs[3], lanes, 1);
        for (size_t l = 0; l < count; l++) store(rows[l] + i, lanes[l]);
    }
}

/* ---- A segment's start and end ---- */

/* Sum the intercept and the references' taps over a segment. Each 8 samples give a vector of the even ones, and then
 * one of the odd. */
VECTOR_STEP void predict_from_outside(const sgz_predicted *channel, vector sums[SGZ_SEGMENT / 4]) {
    const sgz_predictor *predictor = sgz_current_predictor(channel);
    for (size_t i = 0; i < SGZ_SEGMENT / 4; i++) sums[i] = all(predictor->intercept);
    for (size_t r = 0; r < channel->reference_count; r++) {
        const int32_t *x = channel->references[r] + channel->done - 2, *tap = predictor->taps[r];
        vector a = _mm256_set1_epi32(tap[0]), b = _mm256_set1_epi32(tap[1]);
        vector c = _mm256_set1_epi32(tap[2]), d = _mm256_set1_epi32(tap[3]);
        for (size_t i = 0; i < SGZ_SEGMENT / 4; i += 2, x += 8) {
            vector x0 = load(x), x1 = load(x + 1), x2 = load(x + 2), x3 = load(x + 3), x4 = load(x + 4);
            sums[i] = add(sums[i], add(add(multiply(a, x0), multiply(b, x1)), add(multiply(c, x2), multiply(d, x3))));
            sums[i + 1] =
                add(sums[i + 1], add(add(multiply(a, x1), multiply(b, x2)), add(multiply(c, x3), multiply(d, x4))));
        }
    }
}

/* Lanes past `count` copy the first, but read no stream, and their results are dropped. */
static VECTOR_CODE void begin_quartet(quartet *q, sgz_predicted *const *channels, size_t count) {
    const sgz_predicted *lanes[4];
    const int32_t *own[4], *past[4], *hints[4];
    int64_t steady[4] = {0};
    vector sums[4][SGZ_SEGMENT / 4];
    for (size_t l = 0; l < 4; l++) {
        const sgz_predicted *channel = lanes[l] = channels[l < count ? l : 0];
        own[l] = sgz_current_predictor(channel)->own;
        past[l] = channel->x + channel->done - SGZ_OWN_TAPS;
        hints[l] = channel->hints + channel->done;
        if (l < count) {
            steady[l] = sgz_begin_segment(channels[l]);
            q->rans[l] = channel->rans;
            predict_from_outside(channel, sums[l]);
        } else {
            memset(sums[l], 0, sizeof sums[l]);
        }
    }
    gather_rows(own, SGZ_OWN_TAPS, q->own);
    gather_rows(past, SGZ_OWN_TAPS, q->x);
    gather_rows(hints, SGZ_SEGMENT, q->lean);
    for (size_t i = 0; i < SGZ_SEGMENT / 4; i++)
        transpose(sums[0][i], sums[1][i], sums[2][i], sums[3][i], q->outside + i / 2 * 8 + i % 2, 2);
    vector mix_hint = LANES(lanes, mix[3]), steadies = _mm256_setr_epi64x(steady[0], steady[1], steady[2], steady[3]);
    for (size_t i = 0; i < SGZ_SEGMENT; i++) q->lean[i] = add(multiply(q->lean[i], mix_hint), steadies);
    q->mix_fast = LANES(lanes, mix[0]);
    q->mix_medium = LANES(lanes, mix[1]);
    q->fast = LANES(lanes, fast);
    q->medium = LANES(lanes, medium);
    q->tables = LANES(lanes, tables);
    q->out_of_range = all(0);
    q->count = count;
}

static VECTOR_CODE void end_quartet(sgz_job *job, const quartet *q, sgz_predicted *const *channels) {
    int32_t *x[4], *lg_fast[4], *lg_medium[4];
    for (size_t l = 0; l < q->count; l++) {
        x[l] = channels[l]->x + channels[l]->done;
        lg_fast[l] = channels[l]->lg_fast + SGZ_HINT_LEAD;
        lg_medium[l] = channels[l]->lg_medium + SGZ_HINT_LEAD;
    }
    scatter_rows(q->x + SGZ_OWN_TAPS, 0, x, q->count);
    scatter_rows(q->logs, 0, lg_fast, q->count);
    scatter_rows(q->logs, 32, lg_medium, q->count);
    for (size_t l = 0; l < q->count; l++) {
        channels[l]->fast = q->fast[l];
        channels[l]->medium = q->medium[l];
        channels[l]->rans = q->rans[l];
        sgz_end_segment(job, channels[l], SGZ_SEGMENT, q->out_of_range[l] >= 0);
    }
}

/* ---- One sample of each channel ---- */

/* For x below 2^52, which as the fraction of 2^52 is a real at once. */
VECTOR_STEP vector lg(vector x) {
    __m256d power = _mm256_set1_pd(sgz_power_of_two(52));
    __m256d real = _mm256_sub_pd(_mm256_or_pd(_mm256_castsi256_pd(x), power), power);
    return subtract(_mm256_srli_epi64(_mm256_castpd_si256(real), SGZ_LG_SHIFT), all(SGZ_LG_OF_ONE));
}

VECTOR_STEP vector predict(const quartet *q, size_t i) {
    vector p = q->outside[i];
#pragma GCC unroll 32
    for (size_t j = 0; j < SGZ_OWN_TAPS; j++) {
        p = add(p, multiply(q->own[j], q->x[i + j]));
        __asm__("" : "+x"(p)); /* Keeps this order, in which the newest sample comes last */
    }
    vector high = all(SGZ_MAX_PREDICTION), low = all(-SGZ_MAX_PREDICTION);
    return _mm256_blendv_epi8(_mm256_blendv_epi8(p, high, _mm256_cmpgt_epi64(p, high)), low,
                              _mm256_cmpgt_epi64(low, p));
}

VECTOR_STEP void choose_tables(quartet *q, size_t i) {
    q->p = predict(q, i);
    vector lg_fast = lg(q->fast), lg_medium = lg(q->medium);
    q->logs[i] = _mm256_or_si256(lg_fast, _mm256_slli_epi64(lg_medium, 32));
    vector mixed = add(add(q->lean[i], multiply(q->mix_medium, lg_medium)), multiply(q->mix_fast, lg_fast));
    vector spread = _mm256_min_epi32(_mm256_max_epi32(_mm256_srai_epi32(mixed, 11), all(0)), all(255));
    vector shed = _mm256_subs_epu16(_mm256_srli_epi64(spread, 3), all(6));

    vector rounded = add(q->p, all(SGZ_BIT(SGZ_FRACTION_BITS - 1)));
    q->eighths = _mm256_srav_epi32(_mm256_srli_epi64(rounded, SGZ_FRACTION_BITS - 3), shed);
    q->mirror = _mm256_cmpeq_epi64(_mm256_and_si256(q->eighths, all(4)), all(0));
    vector phase = _mm256_and_si256(_mm256_xor_si256(q->eighths, q->mirror), all(3));
    vector index = add(_mm256_slli_epi64(subtract(spread, _mm256_slli_epi64(shed, 3)), 2), phase);
    q->table.all = add(q->tables, multiply(index, all(sizeof(sgz_table))));
    q->shed.all = shed;
}

/* Return a lane's value, and above it the raw bits that follow. A value fits 32 bits. */
VECTOR_STEP int64_t read_lane(quartet *q, size_t l, size_t count) {
    if (l >= count) return 0;
    uint32_t value = (uint32_t)sgz_rans_value(&q->rans[l], (const sgz_table *)q->table.lane[l]);
    return sgz_rans_bits(&q->rans[l], (unsigned)q->shed.lane[l]) << 32 | value;
}

VECTOR_STEP void decode_samples(quartet *q, size_t i, size_t count) {
    int64_t a = read_lane(q, 0, count), b = read_lane(q, 1, count), c = read_lane(q, 2, count),
            d = read_lane(q, 3, count);
    vector read = _mm256_setr_epi64x(a, b, c, d);
    /* If `high` wraps at 32 bits, it is still far out of range. */
    vector high = add(subtract(_mm256_srai_epi32(q->eighths, 3), q->mirror), _mm256_xor_si256(read, q->mirror));
    vector x = add(multiply(high, _mm256_sllv_epi64(all(1), q->shed.all)), _mm256_srli_epi64(read, 32));
    q->x[SGZ_OWN_TAPS + i] = x;
    vector margins = _mm256_or_si256(subtract(all(SGZ_MAX_SAMPLE), x), add(all(SGZ_MAX_SAMPLE), x));
    q->out_of_range = _mm256_or_si256(q->out_of_range, margins); /* Negative if either is */

    vector miss = subtract(_mm256_slli_epi64(x, SGZ_FRACTION_BITS), q->p), sign = _mm256_cmpgt_epi64(all(0), miss);
    vector error = _mm256_srli_epi64(subtract(_mm256_xor_si256(miss, sign), sign), 6);
    /* AVX2 has no signed shift of 64 bits, but a + ((e - a) >> k) is ((a << k) - a + e) >> k, which is positive. */
    q->fast = _mm256_srli_epi64(add(add(subtract(_mm256_slli_epi64(q->fast, 3), q->fast), all(64)), error), 3);
    q->medium = _mm256_srli_epi64(add(add(subtract(_mm256_slli_epi64(q->medium, 5), q->medium), all(64)), error), 5);
}

VECTOR_CODE bool sgz_decode_segments_avx2(sgz_job *job, sgz_predicted *const *channels, size_t count) {
    quartet quartets[SGZ_LANES / 4], *end = quartets + (count + 3) / 4;
    for (size_t first = 0; first < count; first += 4) {
        begin_quartet(&quartets[first / 4], channels + first, count - first < 4 ? count - first : 4);
        choose_tables(&quartets[first / 4], 0);
    }
    for (size_t i = 0; i < SGZ_SEGMENT; i++) {
        for (quartet *q = quartets; q < end; q++) {
            decode_samples(q, i, q->count);
            if (i + 1 < SGZ_SEGMENT) choose_tables(q, i + 1);
        }
    }
    for (size_t first = 0; first < count; first += 4) end_quartet(job, &quartets[first / 4], channels + first);
    return sgz_ok(job);
}

#endif
