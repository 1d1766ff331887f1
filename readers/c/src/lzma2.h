#ifndef SGZ_LZMA2_H
#define SGZ_LZMA2_H

#include "fields.h"

/* Fill `out` from a raw LZMA2 stream, which must give exactly `size` bytes. */
bool sgz_decode_lzma2(sgz_bytes in, uint8_t *out, size_t size);

#endif
