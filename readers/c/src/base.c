/* Failures and memory. */
#include "base.h"

#include <stdarg.h>
#include <stdlib.h>

/* ---- Messages, made without stdio so that a WebAssembly build needs no imports ---- */

typedef struct {
    char *at, *last;
} writer;

/* Names come from the archive, so control characters are kept from the user's terminal. */
static void put(writer *out, char c) {
    if (out->at < out->last) *out->at++ = (unsigned char)c < ' ' || c == 0x7F ? '?' : c;
    *out->at = 0;
}

static void put_text(writer *out, const char *text) {
    while (*text) put(out, *text++);
}

static void put_number(writer *out, unsigned long number) {
    if (number >= 10) put_number(out, number / 10);
    put(out, (char)('0' + number % 10));
}

static writer write_message(semgz_error *error, const char *format, va_list arguments) {
    writer out = {error->message, error->message + sizeof error->message - 1};
    while (*format) {
        if (!strncmp(format, "%s", 2)) {
            put_text(&out, va_arg(arguments, const char *));
            format += 2;
        } else if (!strncmp(format, "%lu", 3)) {
            put_number(&out, va_arg(arguments, unsigned long));
            format += 3;
        } else {
            put(&out, *format++);
        }
    }
    return out;
}

bool sgz_fail(sgz_job *job, semgz_status status, const char *format, ...) {
    if (!sgz_ok(job)) return false;
    va_list arguments;
    va_start(arguments, format);
    job->error.status = status;
    write_message(&job->error, format, arguments);
    va_end(arguments);
    return false;
}

void sgz_blame(sgz_job *job, const char *format, ...) {
    if (sgz_ok(job)) return;
    semgz_error cause = job->error;
    va_list arguments;
    va_start(arguments, format);
    writer out = write_message(&job->error, format, arguments);
    va_end(arguments);
    put_text(&out, ": ");
    put_text(&out, cause.message);
}

semgz_status sgz_finish(sgz_job *job, semgz_error *error) {
    semgz_status status = job->error.status;
    if (error) *error = job->error;
    memset(&job->error, 0, sizeof job->error);
    sgz_release(&job->scratch, NULL);
    return status;
}

const char *semgz_status_name(semgz_status status) {
    static const char names[][20] = {
        "ok",        "unreadable", "not-an-archive", "unsupported-version", "unknown-codec", "truncated", "checksum",
        "malformed", "limit",      "unsafe",         "no-memory",           "bad-argument"};
    return (size_t)status < SGZ_COUNT(names) ? names[status] : "";
}

/* ---- Arenas ---- */

struct sgz_allocation {
    struct sgz_allocation *below;
    double items[]; /* Aligned for every type that the reader uses */
};

void *sgz_reserve(sgz_job *job, sgz_arena *arena, size_t count, size_t size) {
    if (!sgz_ok(job)) return NULL;
    bool fits = count <= SIZE_MAX / 2 / (size ? size : 1);
    struct sgz_allocation *top = fits ? malloc(sizeof *top + count * size) : NULL;
    if (!top) {
        sgz_fail(job, SEMGZ_NO_MEMORY, "there is not enough memory");
        return NULL;
    }
    top->below = *arena;
    *arena = top;
    return top->items;
}

void *sgz_allocate(sgz_job *job, sgz_arena *arena, size_t count, size_t size) {
    void *items = sgz_reserve(job, arena, count, size);
    return items ? memset(items, 0, count * size) : NULL;
}

void sgz_release(sgz_arena *arena, sgz_arena mark) {
    while (*arena != mark) {
        struct sgz_allocation *top = *arena;
        *arena = top->below;
        free(top);
    }
}
