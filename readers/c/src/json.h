/* JSON, read in place. A text is checked once; after that a value is just a pointer to its first character, and NULL
 * stands for one that is absent. As in Python, NaN, Infinity and -Infinity are numbers. */
#ifndef SGZ_JSON_H
#define SGZ_JSON_H

#include "fields.h"

typedef const char *sgz_json;

/* Return the object that fills `text`, or fail. A zero byte must follow the text. */
sgz_json sgz_json_open(sgz_bytes text);

static inline bool sgz_json_is_null(sgz_json value) { return !value || *value == 'n'; }

/* A list's items, or an object's keys, in turn. These give NULL after the last, and for any other kind of value. */
sgz_json sgz_json_first(sgz_json container);
sgz_json sgz_json_next(sgz_json item);
size_t sgz_json_count(sgz_json container);
sgz_json sgz_json_at(sgz_json list, size_t index);
sgz_json sgz_json_value_of(sgz_json key);
sgz_json sgz_json_get(sgz_json object, const char *key);

#define SGZ_JSON_EACH(item, container) for (sgz_json item = sgz_json_first(container); item; item = sgz_json_next(item))

bool sgz_json_equals(sgz_json string, const char *text);

/* These fail the job if the value is of another kind. A null or absent one gives an empty string, or `otherwise`.
 * In a string, the lone surrogate U+DC00 + b gives the byte b; any other, and U+0000, give U+FFFD. */
const char *sgz_json_string(sgz_job *job, sgz_json value, sgz_arena *arena);
double sgz_json_real(sgz_job *job, sgz_json value, double otherwise);

/* A whole number, which must be present: one in 0..most, or the text of any. */
uint64_t sgz_json_whole(sgz_job *job, sgz_json value, uint64_t most);
const char *sgz_json_digits(sgz_job *job, sgz_json value, sgz_arena *arena);

/* The index below `count` that a key spells in decimal. */
size_t sgz_json_key_index(sgz_job *job, sgz_json key, size_t count);

#endif
