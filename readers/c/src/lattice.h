/* The lattices of spec/grid.md, which number the values that a source could hold. */
#ifndef SGZ_LATTICE_H
#define SGZ_LATTICE_H

#include "fields.h"

enum { SGZ_INTEGERS = 0, SGZ_DECIMALS = 1 }; /* Any other kind is the bytes of a binary float */
enum { SGZ_MAX_DECADES = 45 };

/* The values from `threshold` up, printed with one number of decimals. */
typedef struct {
    double threshold, up, down;
    int64_t first, shift; /* The ordinal of the threshold, and of 0 if this range reached down to it */
} sgz_decade;

typedef struct {
    size_t kind, value_size;
    int64_t base;
    size_t decade_count;
    sgz_decade decades[SGZ_MAX_DECADES];
} sgz_lattice;

bool sgz_take_lattice(sgz_bytes *in, semgz_type type, sgz_lattice *lattice);

/* The ordinal near a real. */
int64_t sgz_snap(const sgz_lattice *lattice, double x);

/* The bits of an ordinal's raw value. */
uint64_t sgz_lattice_value(const sgz_lattice *lattice, int64_t ordinal);

#endif
