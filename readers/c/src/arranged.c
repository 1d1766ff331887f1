/* The codec of spec/codec-arranged.md. Some channels are stored, perhaps joined in one series, and the others are
 * linked: they follow from a stored one. */
#include "real.h"

#include "codecs.h"
#include "values.h"

enum { APART, JOINED, INTERLEAVED, SQUEEZED_JOINED, SQUEEZED_INTERLEAVED };
enum { STORED, COPY, NEGATIVE, FROM_ZERO, MAGNITUDE, POSITIVE_PART, SIGN };

typedef struct {
    size_t relation, source, exception_count;
    sgz_bytes steps, exceptions;
} link;

static semgz_type coded_type(semgz_type type) { return type == SEMGZ_BOOL ? SEMGZ_UINT8 : type; }

/* Return a link for each channel. */
static link *take_links(sgz_chunk *chunk) {
    sgz_bytes *in = &chunk->bitstream;
    size_t last = chunk->channels - 1, count = sgz_take_count(in, 0, last);
    link *links = SGZ_SCRATCH(in->job, link, chunk->channels);
    for (size_t target = 0; count--; target++) {
        target = sgz_take_count(in, target, last);
        if (!sgz_ok(in->job)) return NULL;
        link *l = &links[target];
        l->source = sgz_take_count(in, 0, last);
        l->relation = sgz_take_count(in, COPY, SIGN);
        l->exception_count = sgz_take_count(in, 0, chunk->n);
        l->steps = *in;
        for (size_t i = 0; i < l->exception_count; i++) sgz_take_count(in, 0, chunk->n);
        l->exceptions = sgz_take(in, l->exception_count * sgz_type_size(chunk->types[target]));
    }
    return sgz_ok(in->job) ? links : NULL;
}

static bool decode_joined(sgz_codecs *codecs, sgz_chunk stored, size_t form) {
    sgz_job *job = stored.bitstream.job;
    size_t size = sgz_type_size(stored.types[0]), total = stored.channels * stored.n;
    for (size_t k = 0; k < stored.channels; k++)
        sgz_require(job, coded_type(stored.types[k]) == coded_type(stored.types[0]), "joined channels differ in type");
    void *series = sgz_reserve(job, &job->scratch, total, size);
    if (!series) return false;

    if (form < SQUEEZED_JOINED) {
        sgz_chunk joined = {stored.grids, stored.bitstream, stored.residual, 1, total, stored.types, &series};
        if (!sgz_decode_chunk(codecs, "predictive", joined)) return false;
    } else {
        sgz_bytes bytes = sgz_unsqueeze(stored.bitstream, total * size, &job->scratch);
        if (!sgz_require(job, bytes.size == total * size && !stored.grids.size, "a section has the wrong size"))
            return false;
        for (size_t i = 0; i < total; i++) sgz_put(series, size, i, sgz_load(bytes.at + i * size, size));
    }
    bool is_interleaved = form == INTERLEAVED || form == SQUEEZED_INTERLEAVED;
    for (size_t k = 0; k < stored.channels; k++) {
        for (size_t t = 0; t < stored.n; t++) {
            size_t place = is_interleaved ? t * stored.channels + k : k * stored.n + t;
            sgz_put(stored.values[k], size, t, sgz_get(series, size, place));
        }
    }
    return true;
}

/* The bits of a linked sample, from those of its source's. */
static uint64_t relate(size_t relation, semgz_type type, uint64_t x) {
    size_t size = sgz_type_size(type);
    uint64_t negated = 0 - x;
    int sign = sgz_is_signed(type) && sgz_sign_extend(x, size) < 0 ? -1 : x != 0;
    if (sgz_is_float(type)) {
        double real = sgz_widen(x, size);
        if (real != real) return x;
        negated = x ^ (uint64_t)1 << (8 * size - 1);
        sign = (real > 0) - (real < 0);
    }
    switch (relation) {
    case COPY: return x;
    case NEGATIVE: return negated;
    case FROM_ZERO: return sign ? negated : 0;
    case MAGNITUDE: return sign < 0 ? negated : sign ? x : 0;
    case POSITIVE_PART: return sign > 0 ? x : 0;
    default: return sgz_is_float(type) ? sgz_narrow(sign, size) : (uint64_t)sign;
    }
}

static bool follow_link(const sgz_chunk *chunk, const link *links, size_t target) {
    sgz_job *job = chunk->bitstream.job;
    link l = links[target];
    semgz_type type = coded_type(chunk->types[target]);
    size_t size = sgz_type_size(type);
    bool suits = links[l.source].relation == STORED && coded_type(chunk->types[l.source]) == type;
    if (!sgz_require(job, suits, "a link's source is linked too, or of another type")) return false;
    for (size_t t = 0; t < chunk->n; t++)
        sgz_put(chunk->values[target], size, t, relate(l.relation, type, sgz_get(chunk->values[l.source], size, t)));
    for (size_t i = 0, t = 0; i < l.exception_count; i++) {
        t += sgz_take_count(&l.steps, i > 0, chunk->n - 1 - t);
        if (!sgz_ok(job)) return false;
        sgz_put(chunk->values[target], size, t, sgz_take_fixed(&l.exceptions, size));
    }
    return true;
}

bool sgz_decode_arranged(sgz_codecs *codecs, sgz_chunk chunk) {
    sgz_job *job = chunk.bitstream.job;
    sgz_require(job, !chunk.residual.size, "an arranged chunk has a residual");
    size_t form = sgz_take_count(&chunk.bitstream, APART, SQUEEZED_INTERLEAVED);
    const link *links = take_links(&chunk);
    semgz_type *types = SGZ_SCRATCH(job, semgz_type, chunk.channels);
    void **values = SGZ_SCRATCH(job, void *, chunk.channels);
    if (!values) return false;

    sgz_chunk stored = {chunk.grids, chunk.bitstream, chunk.residual, 0, chunk.n, types, values};
    for (size_t c = 0; c < chunk.channels; c++) {
        if (links[c].relation != STORED) continue;
        types[stored.channels] = chunk.types[c];
        values[stored.channels++] = chunk.values[c];
    }
    if (form == APART)
        sgz_decode_chunk(codecs, "predictive", stored);
    else
        decode_joined(codecs, stored, form);
    for (size_t c = 0; c < chunk.channels && sgz_ok(job); c++)
        if (links[c].relation != STORED) follow_link(&chunk, links, c);
    return sgz_ok(job);
}
