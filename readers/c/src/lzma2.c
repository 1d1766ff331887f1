/* Raw LZMA2, after Igor Pavlov's description of LZMA. The whole output is in memory, and serves as the dictionary.
 *
 * A stream is a series of chunks, each stored or coded. A coded chunk is a series of literals and of matches, which
 * copy earlier bytes, under a binary range coder. */
#include "lzma2.h"

#define DAMAGED "squeezed bytes are not a sound LZMA2 stream"

enum {
    STATES = 12,        /* What the last few packets were */
    LITERAL_STATES = 7, /* The states below this follow a literal */
    POSITIONS = 16,
    MIN_MATCH = 2,
    FIRST_DIRECT_SLOT = 14, /* From this distance slot on, the middle bits are not modelled */
    ALIGN_BITS = 4,
    MAX_DISTANCE = 1 << 24,
    CERTAIN = 1 << 11
};

/* A chunk's first byte. Each reset includes those above it. */
enum {
    STORED_AFTER_RESET = 0x01,
    STORED = 0x02,
    CODED = 0x80,
    RESET_STATE = 0xA0,
    RESET_PROPERTIES = 0xC0,
    RESET_DICTIONARY = 0xE0
};

typedef int16_t chance; /* That a bit is 0, out of CERTAIN, less a half: so a fresh model is all zeros */

typedef struct {
    chance is_long, is_longest, shortest[POSITIONS][8], middle[POSITIONS][8], longest[256];
} length_model;

typedef struct {
    unsigned state;
    uint32_t recent[4]; /* The last distances, each less 1 */
    chance is_match[STATES][POSITIONS], is_repeat[STATES], is_older[3][STATES], is_long_repeat[STATES][POSITIONS];
    chance slot[4][64], low_bits[FIRST_DIRECT_SLOT][32], align[1 << ALIGN_BITS], literal[16][0x300];
    length_model match_length, repeat_length;
} lzma_model;

typedef struct {
    sgz_bytes in; /* Of the current chunk */
    uint32_t range, code;
    uint8_t *dictionary, *out;
    unsigned context_bits, literal_position_bits, position_bits; /* LZMA's lc, lp and pb */
    lzma_model model;
} decoder;

/* ---- Bits ---- */

static inline void refill(decoder *d) {
    if (d->range >> 24) return;
    d->range <<= 8;
    d->code <<= 8;
    if (d->in.size) {
        d->code |= *d->in.at++;
        d->in.size--;
    } else {
        sgz_require(d->in.job, false, DAMAGED);
    }
}

static inline unsigned bit(decoder *d, chance *model) {
    int zero = *model + CERTAIN / 2;
    uint32_t bound = d->range / CERTAIN * (uint32_t)zero;
    unsigned value = d->code >= bound;
    d->range = value ? d->range - bound : bound;
    d->code -= value ? bound : 0;
    *model = (chance)(*model + (value ? -(zero >> 5) : (CERTAIN - zero) >> 5));
    refill(d);
    return value;
}

static uint32_t direct_bits(decoder *d, unsigned count) {
    uint32_t value = 0;
    while (count--) {
        d->range >>= 1;
        value = 2 * value + (d->code >= d->range);
        if (value & 1) d->code -= d->range;
        refill(d);
    }
    return value;
}

static unsigned tree(decoder *d, chance *models, unsigned count) {
    unsigned path = 1;
    while (!(path >> count)) path = 2 * path + bit(d, &models[path]);
    return path - (1u << count);
}

static unsigned reversed_tree(decoder *d, chance *models, unsigned count) {
    unsigned forward = tree(d, models, count), value = 0;
    while (count--) value = 2 * value + (forward & 1), forward >>= 1;
    return value;
}

/* ---- Packets ---- */

static void decode_literal(decoder *d, size_t position) {
    lzma_model *m = &d->model;
    unsigned previous = position ? d->out[-1] : 0, path = 1;
    size_t place = position & ((1u << d->literal_position_bits) - 1);
    chance *models = m->literal[place << d->context_bits | previous >> (8 - d->context_bits)];
    if (m->state >= LITERAL_STATES) { /* The byte that would have gone on with the match guides, until they differ */
        unsigned guide = *(d->out - m->recent[0] - 1), expected;
        do {
            expected = guide >> 7 & 1;
            guide <<= 1;
            path = 2 * path + bit(d, &models[(1 + expected) << 8 | path]);
        } while (path < 256 && (path & 1) == expected);
    }
    while (path < 256) path = 2 * path + bit(d, &models[path]);
    *d->out++ = (uint8_t)path;
    m->state = m->state < 4 ? 0 : m->state < 10 ? m->state - 3 : m->state - 6;
}

static unsigned decode_length(decoder *d, length_model *m, size_t phase) {
    if (!bit(d, &m->is_long)) return MIN_MATCH + tree(d, m->shortest[phase], 3);
    if (!bit(d, &m->is_longest)) return MIN_MATCH + 8 + tree(d, m->middle[phase], 3);
    return MIN_MATCH + 16 + tree(d, m->longest, 8);
}

static uint32_t decode_distance(decoder *d, unsigned length) {
    unsigned slot = tree(d, d->model.slot[sgz_min(length - MIN_MATCH, 3)], 6);
    if (slot < 4) return slot;
    unsigned bits = slot / 2 - 1;
    uint32_t distance = (uint32_t)(2 | (slot & 1)) << bits;
    if (slot < FIRST_DIRECT_SLOT) return distance + reversed_tree(d, d->model.low_bits[slot], bits);
    distance += direct_bits(d, bits - ALIGN_BITS) << ALIGN_BITS;
    return distance + reversed_tree(d, d->model.align, ALIGN_BITS);
}

/* Return a match's length, and put its distance first among the recent ones. */
static unsigned decode_match(decoder *d, size_t phase) {
    lzma_model *m = &d->model;
    unsigned state = m->state, age = 0, length;
    bool after_literal = state < LITERAL_STATES;
    uint32_t distance;
    if (bit(d, &m->is_repeat[state])) {
        while (age < 3 && bit(d, &m->is_older[age][state])) age++;
        if (age == 0 && !bit(d, &m->is_long_repeat[state][phase])) {
            m->state = after_literal ? 9 : 11;
            return 1;
        }
        m->state = after_literal ? 8 : 11;
        length = decode_length(d, &m->repeat_length, phase);
        distance = m->recent[age];
    } else {
        m->state = after_literal ? 7 : 10;
        length = decode_length(d, &m->match_length, phase);
        distance = decode_distance(d, length);
        age = 3;
    }
    for (; age; age--) m->recent[age] = m->recent[age - 1];
    m->recent[0] = distance;
    return length;
}

/* ---- Chunks ---- */

static size_t take_big_endian(sgz_bytes *in, int size) {
    size_t value = 0;
    while (size--) value = value << 8 | (size_t)sgz_take_fixed(in, 1);
    return value;
}

static bool decode_chunk(decoder *d, const uint8_t *end) {
    sgz_job *job = d->in.job;
    sgz_require(job, sgz_take_fixed(&d->in, 1) == 0, DAMAGED);
    d->code = (uint32_t)take_big_endian(&d->in, 4);
    d->range = UINT32_MAX;
    while (d->out < end && sgz_ok(job)) {
        size_t position = (size_t)(d->out - d->dictionary), phase = position & ((1u << d->position_bits) - 1);
        if (!bit(d, &d->model.is_match[d->model.state][phase])) {
            decode_literal(d, position);
            continue;
        }
        size_t length = decode_match(d, phase), distance = d->model.recent[0];
        if (!sgz_require(job, distance < position && distance < MAX_DISTANCE && length <= (size_t)(end - d->out),
                         DAMAGED))
            return false;
        for (const uint8_t *from = d->out - distance - 1; length--;) *d->out++ = *from++;
    }
    return sgz_require(job, !d->in.size && !d->code, DAMAGED);
}

static void take_properties(decoder *d, sgz_bytes *in) {
    unsigned packed = (unsigned)sgz_take_fixed(in, 1);
    d->context_bits = packed % 9;
    d->literal_position_bits = packed / 9 % 5;
    d->position_bits = packed / 45;
    sgz_require(in->job, d->context_bits + d->literal_position_bits <= 4 && d->position_bits <= 4, DAMAGED);
}

bool sgz_decode_lzma2(sgz_bytes in, uint8_t *out, size_t size) {
    sgz_job *job = in.job;
    sgz_arena mark = job->scratch;
    decoder *d = SGZ_SCRATCH(job, decoder, 1);
    if (!d) return false;
    bool has_properties = false;
    for (d->out = out; d->out < out + size && sgz_ok(job);) {
        size_t control = take_big_endian(&in, 1);
        size_t count = 1 + take_big_endian(&in, 2) + (control >= CODED ? (control & 31) << 16 : 0);
        if (control == STORED_AFTER_RESET || control >= RESET_DICTIONARY) {
            d->dictionary = d->out;
            has_properties = false;
        }
        if (!sgz_require(job, d->dictionary && count <= (size_t)(out + size - d->out), DAMAGED)) break;
        if (control == STORED_AFTER_RESET || control == STORED) {
            sgz_bytes stored = sgz_take(&in, count);
            memcpy(d->out, stored.at, stored.size);
            d->out += stored.size;
            continue;
        }
        size_t coded_size = 1 + take_big_endian(&in, 2);
        if (control >= RESET_PROPERTIES) {
            take_properties(d, &in);
            has_properties = true;
        }
        if (control >= RESET_STATE) memset(&d->model, 0, sizeof d->model);
        d->in = sgz_take(&in, coded_size);
        if (sgz_require(job, control >= CODED && has_properties, DAMAGED)) decode_chunk(d, d->out + count);
    }
    sgz_release(&job->scratch, mark);
    return sgz_ok(job);
}
