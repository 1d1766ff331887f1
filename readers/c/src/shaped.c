/* The step that spec/codec-shaped.md adds: touches correct single coefficients, and then a depth for each frame and a
 * tilt for each bin scale them all. */
#include "real.h"

#include "transform.h"

enum { MAX_DEPTH = 1023, MAX_TOUCH = 1 << 15 };

#define GAIN_STEP 0.9785720620877001

/* The next place that a list of skips gives, from `first` on; or `end` if there are no more. */
static size_t next_place(sgz_list *skips, size_t first, size_t end) {
    return skips->count ? first + (size_t)sgz_next(skips, 0, (int64_t)end - 1 - (int64_t)first) : end;
}

static bool apply_touches(sgz_bytes *in, const sgz_spectra *spectra) {
    size_t total = spectra->channels * spectra->frames * spectra->bins;
    double unit = (double)sgz_take_count(in, 0, MAX_TOUCH);
    sgz_list skips = sgz_take_list(in, total), touches = sgz_take_list(in, skips.count);
    for (size_t place = 0; skips.count; place++) {
        place = next_place(&skips, place, total);
        double touch = (double)sgz_next(&touches, -MAX_TOUCH, MAX_TOUCH);
        if (!sgz_ok(in->job)) return false;
        spectra->y[place] += touch * unit / 16;
    }
    return sgz_require(in->job, !in->size, "the fields do not fill the bitstream");
}

static void change_depths(sgz_list *changes, int64_t *depths, size_t channels) {
    int64_t change = 0;
    for (size_t c = 0; c < channels; c++) {
        change += sgz_next(changes, -depths[c] - change, MAX_DEPTH - depths[c] - change);
        depths[c] += change;
    }
}

bool sgz_apply_shaping(sgz_bytes *in, const sgz_spectra *spectra) {
    sgz_job *job = in->job;
    sgz_list tilt_changes = sgz_take_list(in, spectra->bins), frame_skips = sgz_take_list(in, spectra->frames);
    sgz_list depth_changes = sgz_take_list(in, frame_skips.count * spectra->channels);
    int64_t *tilts = SGZ_SCRATCH(job, int64_t, spectra->bins), *depths = SGZ_SCRATCH(job, int64_t, spectra->channels);
    if (!apply_touches(in, spectra)) return false;

    int64_t tilt = 0;
    for (size_t k = 0; k < spectra->bins; k++)
        tilts[k] = tilt += tilt_changes.count ? sgz_next(&tilt_changes, -tilt, MAX_DEPTH - tilt) : 0;
    double gain[MAX_DEPTH + 1] = {1};
    for (int e = 1; e <= MAX_DEPTH; e++) gain[e] = gain[e - 1] * GAIN_STEP;

    for (size_t t = 0, place = next_place(&frame_skips, 0, spectra->frames); t < spectra->frames; t++) {
        if (t == place) {
            change_depths(&depth_changes, depths, spectra->channels);
            place = next_place(&frame_skips, t + 1, spectra->frames);
        }
        for (size_t c = 0; c < spectra->channels; c++) {
            double *y = sgz_frame(spectra, c, t);
            for (size_t k = 0; k < spectra->bins; k++) y[k] *= gain[sgz_max(depths[c] - tilts[k], 0)];
        }
    }
    return sgz_ok(job);
}
