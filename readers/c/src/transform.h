/* The stages of spec/codec-transform.md and spec/codec-shaped.md. */
#ifndef SGZ_TRANSFORM_H
#define SGZ_TRANSFORM_H

#include "codecs.h"

enum { SGZ_MAX_GRADE = 311 };

/* Frames of bins for each channel: the spec's Y[C][T][N]. */
typedef struct {
    size_t channels, frames, bins;
    double *y;
} sgz_spectra;

static inline double *sgz_frame(const sgz_spectra *spectra, size_t channel, size_t frame) {
    return spectra->y + (channel * spectra->frames + frame) * spectra->bins;
}

typedef struct {
    int64_t mean, step, width, start, shape;
} sgz_component;

/* Take each component's stream, and decode it into spectra that start as zeros. */
bool sgz_decode_components(sgz_codecs *codecs, sgz_bytes *in, const sgz_component *components,
                           const sgz_spectra *spectra);

/* Take the fields that `shaped` adds, and give each coefficient its own step. */
bool sgz_apply_shaping(sgz_bytes *in, const sgz_spectra *spectra);

/* Turn each channel's frames into its signal, in place. */
bool sgz_inverse_mdct(sgz_job *job, const sgz_spectra *spectra);

#endif
