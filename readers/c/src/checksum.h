/* The two checksums of an archive: the format's own CRC-32, and the hash that guards HDF5's structures. */
#ifndef SGZ_CHECKSUM_H
#define SGZ_CHECKSUM_H

#include "base.h"

/* after[k][b] is the CRC's state after the byte b and k zero bytes. */
typedef struct {
    uint32_t after[8][256];
} sgz_crc_tables;

void sgz_make_crc_tables(sgz_crc_tables *tables);

/* Continue the CRC-32 of zlib and PNG, which starts as 0. */
uint32_t sgz_crc32(const sgz_crc_tables *tables, uint32_t crc, const uint8_t *bytes, size_t size);

/* Bob Jenkins's lookup3 with a seed of 0, for `size` above 0. */
uint32_t sgz_lookup3(const uint8_t *bytes, size_t size);

#endif
