/* List an archive's channels and annotations, or print one channel's values.
 *
 *     semgz_print ARCHIVE [CHANNEL]
 *
 * Of a folder's archive, it shows the first member. */
#include <stdio.h>
#include <stdlib.h>

#include "semgz.h"

static semgz_status list(semgz *archive, semgz_error *error) {
    const semgz_recording *recording = semgz_get_recording(archive);
    for (size_t i = 0; i < recording->channel_count; i++) {
        const semgz_channel *channel = &recording->channels[i];
        printf("%lu\t%s\t%s\t%g Hz\t%llu samples\n", (unsigned long)i, channel->name, channel->unit, channel->rate,
               (unsigned long long)channel->sample_count);
    }
    const semgz_details *details = semgz_get_details(archive, error);
    for (size_t i = 0; details && i < details->annotation_count; i++)
        printf("at %g s\t%s\n", details->annotations[i].onset, details->annotations[i].text);
    return error->status;
}

static semgz_status print_values(semgz *archive, size_t channel, semgz_error *error) {
    enum { BLOCK = 4096 };
    const semgz_recording *recording = semgz_get_recording(archive);
    uint64_t length = channel < recording->channel_count ? recording->channels[channel].sample_count : 0, first = 0;
    double values[BLOCK], *columns[] = {values};
    do { /* The first read reports a wrong channel */
        size_t count = length - first < BLOCK ? (size_t)(length - first) : BLOCK;
        if (semgz_read(archive, &channel, 1, first, count, columns, error)) break;
        for (size_t i = 0; i < count; i++) printf("%.17g\n", values[i]);
        first += count;
    } while (first < length);
    return error->status;
}

int main(int count, char **arguments) {
    if (count < 2 || count > 3) {
        fputs("usage: semgz_print ARCHIVE [CHANNEL]\n", stderr);
        return 2;
    }
    semgz_error error;
    semgz *archive = semgz_open_path(arguments[1], 0, &error);
    if (archive && semgz_get_info(archive)->is_folder) semgz_select_member(archive, 0, &error);
    if (!error.status && count == 2) list(archive, &error);
    if (!error.status && count == 3) print_values(archive, strtoul(arguments[2], NULL, 10), &error);
    semgz_close(archive);
    if (error.status) fprintf(stderr, "%s: %s\n", arguments[1], error.message);
    return error.status != SEMGZ_OK;
}
