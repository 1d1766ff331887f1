#include "checksum.h"

#define CRC_POLYNOMIAL 0xEDB88320u

void sgz_make_crc_tables(sgz_crc_tables *tables) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
        tables->after[0][byte] = crc;
    }
    for (int k = 1; k < 8; k++) {
        for (int byte = 0; byte < 256; byte++) {
            uint32_t crc = tables->after[k - 1][byte];
            tables->after[k][byte] = crc >> 8 ^ tables->after[0][crc & 255];
        }
    }
}

uint32_t sgz_crc32(const sgz_crc_tables *tables, uint32_t crc, const uint8_t *bytes, size_t size) {
    const uint32_t (*after)[256] = tables->after;
    crc = ~crc;
    for (; size >= 8; size -= 8, bytes += 8) {
        uint32_t rest = after[3][bytes[4]] ^ after[2][bytes[5]] ^ after[1][bytes[6]] ^ after[0][bytes[7]];
        crc ^= sgz_load32(bytes);
        crc = rest ^ after[7][crc & 255] ^ after[6][crc >> 8 & 255] ^ after[5][crc >> 16 & 255] ^ after[4][crc >> 24];
    }
    while (size--) crc = crc >> 8 ^ after[0][(crc ^ *bytes++) & 255];
    return ~crc;
}

static uint32_t rotate(uint32_t x, int bits) { return x << bits | x >> (32 - bits); }

uint32_t sgz_lookup3(const uint8_t *bytes, size_t size) {
    static const uint8_t mixing[] = {4, 6, 8, 16, 19, 4}, ending[] = {14, 11, 25, 16, 4, 14, 24};
    uint32_t seed = 0xDEADBEEF + (uint32_t)size, h[3] = {seed, seed, seed};
    for (; size > 12; size -= 12, bytes += 12) {
        for (int i = 0; i < 3; i++) h[i] += sgz_load32(bytes + 4 * i);
        for (int i = 0; i < 6; i++) {
            uint32_t *a = &h[i % 3], *b = &h[(i + 1) % 3], *c = &h[(i + 2) % 3];
            *a = (*a - *c) ^ rotate(*c, mixing[i]);
            *c += *b;
        }
    }
    for (size_t i = 0; i < size; i++) h[i / 4] += (uint32_t)bytes[i] << 8 * (i % 4);
    for (int i = 0; i < 7; i++) {
        uint32_t b = h[(i + 1) % 3], *c = &h[(i + 2) % 3];
        *c = (*c ^ b) - rotate(b, ending[i]);
    }
    return h[2];
}
