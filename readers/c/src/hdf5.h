/* The part of HDF5 that archives use, as spec/hdf5-subset.md defines it. Results lie in the job's scratch. */
#ifndef SGZ_HDF5_H
#define SGZ_HDF5_H

#include "source.h"

enum { SGZ_HDF5_INTEGER = 0, SGZ_HDF5_FLOAT = 1, SGZ_HDF5_STRING = 3, SGZ_HDF5_COMPOUND = 6 };

/* A group's or a dataset's header messages. */
typedef struct sgz_message {
    struct sgz_message *next;
    unsigned type;
    sgz_bytes body;
} *sgz_object;

typedef struct {
    unsigned kind, size, member_count;
    sgz_bytes members; /* Of a compound, still encoded */
} sgz_datatype;

/* A dataset, which has an `extent` in the file; or an attribute, which has its `bytes` at hand. */
typedef struct {
    sgz_datatype type;
    uint64_t count;
    sgz_extent extent;
    sgz_bytes bytes;
} sgz_array;

/* Where a member lies in each row of a table. Its size is 0 if there is no such member. */
typedef struct {
    size_t offset, size;
} sgz_column;

sgz_object sgz_hdf5_root(sgz_source *source);

/* The `count` is 0 if there is no such attribute. */
sgz_array sgz_hdf5_attribute(sgz_object object, const char *name);

sgz_array sgz_hdf5_dataset(sgz_source *source, sgz_object group, const char *name);

/* A member that is present must be of this `kind`. */
sgz_column sgz_hdf5_column(const sgz_datatype *type, const char *name, unsigned kind);

#endif
