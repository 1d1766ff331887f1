#include "real.h"

#include "rans.h"

enum { PADDING = SGZ_UNCHECKED_VALUES * 9 + 8 }; /* A value takes at most 5 + 31 + 31 raw bits */

void sgz_student(const double edge[SGZ_SYMBOLS], double spread, int power, double weight[SGZ_SYMBOLS]) {
    enum { POINTS = 4 };
    for (int s = 0; s < SGZ_ESCAPE; s++) {
        double width = edge[s + 1] - edge[s], base[POINTS], density[POINTS];
        for (int i = 0; i < POINTS; i++) {
            double z = (edge[s] + width * ((i + 0.5) / POINTS)) / spread;
            density[i] = base[i] = 1 / (1 + z * z / (2 * power));
        }
        for (int times = 1; times < power; times++)
            for (int i = 0; i < POINTS; i++) density[i] *= base[i];
        weight[s] = 0;
        for (int i = 0; i < POINTS; i++) weight[s] += density[i] * width;
    }
    weight[SGZ_ESCAPE] = (weight[0] + weight[SGZ_ESCAPE - 1]) * 8;
}

void sgz_make_table(const double weight[SGZ_SYMBOLS], sgz_table *table) {
    double total = 0;
    int size[SGZ_SYMBOLS], spare = SGZ_SLOTS;
    for (int s = 0; s < SGZ_SYMBOLS; s++) total += weight[s];
    for (int s = 0; s < SGZ_SYMBOLS; s++) {
        double share = weight[s] / total * (SGZ_SLOTS - SGZ_SYMBOLS);
        size[s] = share < 0.125 && s != SGZ_ESCAPE ? 0 : (int)share + 1;
        spare -= size[s];
    }
    size[SGZ_ZERO_SYMBOL] += spare;
    for (int s = 0, start = 0, bucket = 0; s < SGZ_SYMBOLS; start += size[s++]) {
        table->start[s] = (uint16_t)start;
        while (bucket << SGZ_BUCKET_SHIFT < start + size[s])
            table->first_symbol[bucket++] = (uint8_t)sgz_min(s, SGZ_ESCAPE - 2); /* A guess may add 1 */
    }
}

int32_t sgz_rans_search(sgz_rans *rans, const sgz_table *table, size_t s) {
    while (s < SGZ_ESCAPE && !sgz_rans_is_next(rans, table, s)) s++;
    sgz_rans_advance(rans, table->start[s], s < SGZ_ESCAPE ? table->start[s + 1] : SGZ_SLOTS);
    if (s < SGZ_ESCAPE) return (int32_t)s - SGZ_ZERO_SYMBOL;
    unsigned length = (unsigned)sgz_rans_bits(rans, 5);
    int64_t folded = SGZ_BIT(length) + sgz_rans_bits(rans, length);
    return (int32_t)(folded & 1 ? -(folded >> 1) : folded >> 1);
}

bool sgz_rans_open(sgz_rans *rans, sgz_bytes stream) {
    sgz_job *job = stream.job;
    size_t size = stream.size;
    sgz_require(job, size >= 8 && size % 4 == 0 && stream.at[3] < 0x80, "a stream is not rANS");
    uint8_t *words = SGZ_SCRATCH(job, uint8_t, size + PADDING), *raw = SGZ_SCRATCH(job, uint8_t, size + PADDING);
    if (!raw) return false;
    memcpy(words, stream.at, size);
    for (size_t i = 0; i < size; i += 4) memcpy(raw + i, words + size - 4 - i, 4);
    *rans = (sgz_rans){(uint64_t)sgz_load32(words) << 32 | sgz_load32(words + 4), words + 8, raw, 0, words + size};
    return true;
}

bool sgz_rans_close(const sgz_rans *rans, sgz_job *job) {
    return sgz_require(job, rans->state == SGZ_RANS_FLOOR && !sgz_rans_bytes_left(rans),
                       "a stream does not end rightly");
}
