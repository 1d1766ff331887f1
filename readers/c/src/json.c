#include "real.h"

#include "decimal.h"
#include "json.h"

#define WRONG_KIND "a JSON value is missing, out of range or of the wrong kind"

enum { MAX_DEPTH = 256, REPLACEMENT = 0xFFFD, HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATES = 0x400 };

static const char escape_names[] = "\"\\/bfnrt", escape_values[] = "\"\\/\b\f\n\r\t";

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static const char *skip_space(const char *at) {
    while (*at == ' ' || *at == '\n' || *at == '\r' || *at == '\t') at++;
    return at;
}

/* The code unit of the escape \uXXXX, or -1 if there is none at `at`. */
static long unicode_escape(const char *at) {
    if (at[0] != '\\' || at[1] != 'u') return -1;
    long unit = 0;
    for (int i = 2; i < 6; i++) {
        int letter = at[i] | 0x20;
        if (!is_digit(at[i]) && (letter < 'a' || letter > 'f')) return -1;
        unit = 16 * unit + (is_digit(at[i]) ? at[i] - '0' : letter - 'a' + 10);
    }
    return unit;
}

/* ---- Syntax. Each function returns the end of what starts at `at`, or NULL if that is not valid. ---- */

static const char *skip_digits(const char *at) {
    if (!is_digit(*at)) return NULL;
    while (is_digit(*at)) at++;
    return at;
}

static const char *skip_number(const char *at) {
    at += *at == '-';
    if (!strncmp(at, "Infinity", 8)) return at + 8;
    at = *at == '0' ? at + 1 : skip_digits(at);
    if (at && *at == '.') at = skip_digits(at + 1);
    if (at && (*at == 'e' || *at == 'E')) at = skip_digits(at + 1 + (at[1] == '+' || at[1] == '-'));
    return at;
}

static const char *skip_string(const char *at) {
    if (*at++ != '"') return NULL;
    for (; *at != '"'; at++) {
        if ((unsigned char)*at < ' ') return NULL;
        if (*at != '\\') continue;
        if (unicode_escape(at) < 0 && !(at[1] && strchr(escape_names, at[1]))) return NULL;
        at++;
    }
    return at + 1;
}

static const char *skip_value(const char *at, int depth);

static const char *skip_container(const char *at, char closer, int depth) {
    at = skip_space(at + 1);
    if (*at == closer) return at + 1;
    for (;; at = skip_space(at + 1)) {
        if (closer == '}') {
            if (!(at = skip_string(at)) || *(at = skip_space(at)) != ':') return NULL;
            at = skip_space(at + 1);
        }
        if (!(at = skip_value(at, depth))) return NULL;
        at = skip_space(at);
        if (*at != ',') return *at == closer ? at + 1 : NULL;
    }
}

static const char *skip_value(const char *at, int depth) {
    static const char words[][6] = {"null", "true", "false", "NaN"};
    if (*at == '"') return skip_string(at);
    if (*at == '{' || *at == '[')
        return depth < MAX_DEPTH ? skip_container(at, *at == '{' ? '}' : ']', depth + 1) : NULL;
    for (size_t i = 0; i < SGZ_COUNT(words); i++)
        if (*at == *words[i] && !strncmp(at, words[i], strlen(words[i]))) return at + strlen(words[i]);
    return skip_number(at);
}

sgz_json sgz_json_open(sgz_bytes text) {
    if (!sgz_ok(text.job)) return NULL;
    const char *start = (const char *)text.at, *object = skip_space(start);
    const char *end = *object == '{' ? skip_value(object, 0) : NULL;
    return sgz_require(text.job, end && skip_space(end) == start + text.size, "it is not a JSON object") ? object
                                                                                                         : NULL;
}

/* ---- Lists and objects ---- */

sgz_json sgz_json_first(sgz_json container) {
    if (!container || (*container != '[' && *container != '{')) return NULL;
    const char *at = skip_space(container + 1);
    return *at == ']' || *at == '}' ? NULL : at;
}

sgz_json sgz_json_value_of(sgz_json key) {
    const char *at = skip_space(skip_value(key, 0));
    return *at == ':' ? skip_space(at + 1) : NULL;
}

sgz_json sgz_json_next(sgz_json item) {
    if (!item) return NULL;
    const char *at = skip_space(skip_value(item, 0));
    if (*at == ':') at = skip_space(skip_value(skip_space(at + 1), 0));
    return *at == ',' ? skip_space(at + 1) : NULL;
}

size_t sgz_json_count(sgz_json container) {
    size_t count = 0;
    SGZ_JSON_EACH(item, container) count++;
    return count;
}

sgz_json sgz_json_at(sgz_json list, size_t index) {
    sgz_json item = sgz_json_first(list);
    while (item && index--) item = sgz_json_next(item);
    return item;
}

sgz_json sgz_json_get(sgz_json object, const char *key) {
    SGZ_JSON_EACH(item, object)
        if (sgz_json_equals(item, key)) return sgz_json_value_of(item);
    return NULL;
}

/* ---- Strings ---- */

static size_t encode_utf8(long point, char *out) {
    size_t size = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i; i--, point >>= 6) out[i] = (char)(0x80 | (point & 0x3F));
    out[0] = (char)(size == 1 ? point : (0xF00 >> size & 0xFF) | point);
    return size;
}

/* Step over one character of a string, write its one to four bytes, and return how many. */
static size_t take_character(const char **at, char *out) {
    long point = unicode_escape(*at);
    if (point < 0) {
        bool escaped = **at == '\\';
        *out = escaped ? escape_values[strchr(escape_names, (*at)[1]) - escape_names] : **at;
        *at += 1 + escaped;
        return 1;
    }
    *at += 6;
    long high = point - HIGH_SURROGATE, low = unicode_escape(*at) - LOW_SURROGATE;
    if (high >= 0 && high < SURROGATES && low >= 0 && low < SURROGATES) {
        *at += 6;
        return encode_utf8(0x10000 + high * SURROGATES + low, out);
    }
    if (point >= LOW_SURROGATE + 0x80 && point <= LOW_SURROGATE + 0xFF) {
        *out = (char)(point - LOW_SURROGATE);
        return 1;
    }
    return encode_utf8(!point || (high >= 0 && high < 2 * SURROGATES) ? REPLACEMENT : point, out);
}

bool sgz_json_equals(sgz_json string, const char *text) {
    if (!string || *string++ != '"') return false;
    for (char bytes[4]; *string != '"'; text++)
        if (take_character(&string, bytes) != 1 || *bytes != *text) return false;
    return !*text;
}

const char *sgz_json_string(sgz_job *job, sgz_json value, sgz_arena *arena) {
    if (sgz_json_is_null(value) || !sgz_require(job, *value == '"', WRONG_KIND)) return "";
    char *text = sgz_allocate(job, arena, (size_t)(skip_string(value) - value), 1), *out = text;
    if (!text) return "";
    for (value++; *value != '"';) out += take_character(&value, out);
    return text;
}

/* ---- Numbers ---- */

double sgz_json_real(sgz_job *job, sgz_json value, double otherwise) {
    if (sgz_json_is_null(value)) return otherwise;
    if (*value == 'N') return SGZ_NAN;
    if (!sgz_require(job, skip_number(value), WRONG_KIND)) return otherwise;
    const char *digits = value + (*value == '-');
    double size = *digits == 'I' ? SGZ_INFINITY : sgz_parse_decimal(digits);
    return *value == '-' ? -size : size;
}

uint64_t sgz_json_whole(sgz_job *job, sgz_json value, uint64_t most) {
    uint64_t number = 0;
    bool sound = value && is_digit(*value) && skip_number(value) == skip_digits(value);
    return sgz_require(job, sound && sgz_parse_whole(value, &number) && number <= most, WRONG_KIND) ? number : 0;
}

const char *sgz_json_digits(sgz_job *job, sgz_json value, sgz_arena *arena) {
    const char *end = value ? skip_digits(value + (*value == '-')) : NULL;
    if (!sgz_require(job, end && end == skip_number(value), WRONG_KIND)) return "";
    char *text = sgz_allocate(job, arena, (size_t)(end - value) + 1, 1);
    return text ? memcpy(text, value, (size_t)(end - value)) : "";
}

size_t sgz_json_key_index(sgz_job *job, sgz_json key, size_t count) {
    sgz_require(job, count && *key == '"', WRONG_KIND);
    return (size_t)sgz_json_whole(job, key + 1, count - 1);
}
