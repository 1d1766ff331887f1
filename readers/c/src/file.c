/* Opening by path. Nothing else in the reader uses stdio, or anything of a system's own. */
#if !defined(_WIN32) && !defined(_POSIX_C_SOURCE)
#define _POSIX_C_SOURCE 200112L /* For fseeko, since a long may have only 32 bits */
#endif
#ifndef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64
#endif
#define _CRT_SECURE_NO_WARNINGS

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "archive.h"

#ifdef _WIN32
#include <windows.h>

static FILE *open_file(const char *path) {
    int length = MultiByteToWideChar(CP_UTF8, 0, path, -1, NULL, 0);
    wchar_t *wide = length > 0 ? malloc((size_t)length * sizeof *wide) : NULL;
    FILE *file = wide && MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, length) ? _wfopen(wide, L"rb") : NULL;
    free(wide);
    return file;
}

static int seek(FILE *file, uint64_t offset, int from) { return _fseeki64(file, (int64_t)offset, from); }
static int64_t tell(FILE *file) { return _ftelli64(file); }
#else
#include <sys/types.h>

static FILE *open_file(const char *path) { return fopen(path, "rb"); }
static int seek(FILE *file, uint64_t offset, int from) { return fseeko(file, (off_t)offset, from); }
static int64_t tell(FILE *file) { return ftello(file); }
#endif

static int read_file(void *file, uint64_t offset, void *buffer, size_t size) {
    return seek(file, offset, SEEK_SET) || fread(buffer, 1, size, file) != size;
}

static void close_file(void *file) { fclose(file); }

semgz *semgz_open_path(const char *path, unsigned flags, semgz_error *error) {
    FILE *file = open_file(path);
    if (!file)
        return sgz_refuse(SEMGZ_UNREADABLE, errno == ENOENT ? "there is no such file" : "the file cannot be opened",
                          error);
    int64_t size = seek(file, 0, SEEK_END) ? -1 : tell(file);
    if (size >= 0) return sgz_open(read_file, close_file, file, (uint64_t)size, flags, error);
    fclose(file);
    return sgz_refuse(SEMGZ_UNREADABLE, "it is not a file that can be read at any place", error);
}
