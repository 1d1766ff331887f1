#include "fields.h"

#include "lzma2.h"
#include "range.h"

#define OUT_OF_RANGE "a field is out of its range"

sgz_bytes sgz_take(sgz_bytes *in, uint64_t size) {
    sgz_bytes taken = {in->job, in->at, 0};
    if (sgz_require(in->job, size <= in->size, "a field runs past the end of what holds it") && size) {
        taken.size = (size_t)size;
        in->at += taken.size;
        in->size -= taken.size;
    }
    return taken;
}

uint64_t sgz_take_fixed(sgz_bytes *in, size_t size) {
    sgz_bytes field = sgz_take(in, size);
    return sgz_load(field.at, field.size);
}

uint64_t sgz_take_uvarint(sgz_bytes *in, uint64_t low, uint64_t high) {
    uint64_t value = 0, byte = 0x80;
    for (int shift = 0; byte & 0x80; shift += 7) {
        byte = sgz_take_fixed(in, 1);
        if (!sgz_require(in->job, shift < 63 || byte < 2, OUT_OF_RANGE)) return low;
        value |= (byte & 0x7F) << shift;
    }
    return sgz_require(in->job, low <= value && value <= high, OUT_OF_RANGE) ? value : low;
}

int64_t sgz_take_svarint(sgz_bytes *in, int64_t low, int64_t high) {
    uint64_t folded = sgz_take_uvarint(in, 0, UINT64_MAX);
    int64_t value = folded & 1 ? ~(int64_t)(folded >> 1) : (int64_t)(folded >> 1);
    return sgz_require(in->job, low <= value && value <= high, OUT_OF_RANGE) ? value : low;
}

sgz_bytes sgz_take_blob(sgz_bytes *in) { return sgz_take(in, sgz_take_uvarint(in, 0, UINT64_MAX)); }

sgz_bytes sgz_unsqueeze(sgz_bytes in, size_t most, sgz_arena *arena) {
    sgz_bytes out = {in.job, NULL, 0};
    uint64_t size = sgz_take_uvarint(&in, 0, UINT64_MAX);
    if (size > most)
        sgz_fail(in.job, most == SGZ_MAX_PART ? SEMGZ_LIMIT : SEMGZ_MALFORMED, "squeezed bytes are too many");
    uint8_t *bytes = sgz_reserve(in.job, arena, (size_t)size + 1, 1);
    if (bytes && sgz_decode_lzma2(in, bytes, (size_t)size)) {
        bytes[size] = 0;
        out.at = bytes;
        out.size = (size_t)size;
    }
    return out;
}

/* ---- Integer lists ---- */

typedef struct {
    sgz_range coder;
    sgz_bit_model tree[4][64], sign[3], mantissa[64][4];
    int recent; /* Four times the recent values' length in bits */
    int last;   /* The last value was 0: zero, 1: positive, 2: negative */
} list_decoder;

static int64_t decode_value(list_decoder *d) {
    sgz_bit_model *tree = d->tree[(d->recent > 0) + (d->recent >= 8) + (d->recent >= 20)];
    if (!sgz_range_bit(&d->coder, &tree[0])) {
        d->recent >>= 1;
        d->last = 0;
        return 0;
    }
    int path = 1;
    while (path < 64) path = 2 * path + sgz_range_bit(&d->coder, &tree[path]);
    int length = (int)sgz_min(path - 63, 63), negative = sgz_range_bit(&d->coder, &d->sign[d->last]);
    d->recent = (d->recent + 4 * length) >> 1;
    d->last = 1 + negative;

    int64_t size = 1;
    for (int left = length - 1, bits; left > 0; left -= bits) {
        bits = size < 4 ? 1 : (int)sgz_min(left, 16);
        size = size < 4 ? 2 * size + sgz_range_bit(&d->coder, &d->mantissa[length][size])
                        : (size << bits) + sgz_range_uniform(&d->coder, 1u << bits);
    }
    return negative ? -size : size;
}

sgz_list sgz_take_list(sgz_bytes *in, size_t most) {
    sgz_list list = {in->job, NULL, 0};
    size_t count = sgz_take_count(in, 0, most);
    if (!count) return list;
    list_decoder decoder = {.coder = sgz_range_open(sgz_take_blob(in))};
    list.values = SGZ_SCRATCH(in->job, int64_t, count);
    while (list.values && list.count < count) list.values[list.count++] = decode_value(&decoder);
    return list;
}

int64_t sgz_next(sgz_list *list, int64_t low, int64_t high) {
    if (!sgz_require(list->job, list->count > 0, "a list is too short")) return low;
    int64_t value = *list->values++;
    list->count--;
    return sgz_require(list->job, low <= value && value <= high, "a list holds a number out of range") ? value : low;
}
