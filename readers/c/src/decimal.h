/* Numbers from text. strtod will not do: it follows the locale, and not every one rounds rightly. */
#ifndef SGZ_DECIMAL_H
#define SGZ_DECIMAL_H

#include "base.h"

/* The binary64 nearest to a valid JSON number that has no sign. */
double sgz_parse_decimal(const char *text);

/* Read the digits at `text`, and return whether they fit. */
bool sgz_parse_whole(const char *text, uint64_t *number);

#endif
