#ifndef SGZ_GRID_H
#define SGZ_GRID_H

#include "fields.h"

/* Take one grid of spec/grid.md, and with it turn `n` codes into raw values. */
bool sgz_apply_grid(sgz_bytes *in, const int32_t *codes, size_t n, semgz_type type, void *values);

#endif
