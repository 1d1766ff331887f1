/* The lossy codecs: components of quantised spectra, reflected into the channels' spectra, and an inverse MDCT. */
#include "real.h"

#include "transform.h"

enum { MAX_CHANNELS = 1024, MAX_NUMBERS = 1 << 22, MARGIN = 12, BANDS = 64, MAX_STEP = (1 << 18) - 1 };

static sgz_component *take_components(sgz_list *numbers, const sgz_spectra *spectra) {
    size_t count = spectra->channels;
    sgz_component *components = SGZ_SCRATCH(numbers->job, sgz_component, count);
    if (!components) return NULL;
    int64_t step = 0;
    for (size_t c = 0; c < count; c++) components[c].mean = sgz_next(numbers, -SGZ_MAX_CODE, SGZ_MAX_CODE);
    for (size_t c = 0; c < count; c++) components[c].step = step += sgz_next(numbers, -step, MAX_STEP - step);
    for (size_t c = 0; c < count; c++) components[c].width = sgz_next(numbers, 0, (int64_t)spectra->bins);
    for (size_t c = 0; c < count; c++) components[c].start = sgz_next(numbers, 0, SGZ_MAX_GRADE);
    for (size_t c = 0; c < count; c++) components[c].shape = sgz_next(numbers, 0, SGZ_TRANSFORM_SHAPES - 1);
    return sgz_ok(numbers->job) ? components : NULL;
}

/* Reflect `width` bins of one frame along the vector `v`, whose first number is for the channel at `y`. */
static void reflect(const int64_t *v, size_t length, double *y, size_t stride, size_t width, double *restrict dots) {
    double square = 0;
    memset(dots, 0, width * sizeof *dots);
    for (size_t c = 0; c < length; c++) {
        double part = (double)v[c];
        square += part * part;
        for (size_t k = 0; k < width; k++) dots[k] += part * y[c * stride + k];
    }
    for (size_t k = 0; k < width; k++) dots[k] *= 2 / sgz_at_least(square, 1);
    for (size_t c = 0; c < length; c++)
        for (size_t k = 0; k < width; k++) y[c * stride + k] -= (double)v[c] * dots[k];
}

static bool apply_reflections(sgz_list *numbers, const sgz_spectra *spectra) {
    size_t channels = spectra->channels, band_count = (size_t)sgz_next(numbers, 0, BANDS);
    size_t edge[BANDS + 1] = {0}, axes[BANDS];
    for (size_t b = 0; b < band_count; b++) {
        edge[b + 1] = (size_t)sgz_next(numbers, (int64_t)edge[b] + 1, BANDS);
        axes[b] = (size_t)sgz_next(numbers, 0, (int64_t)channels - 1);
    }
    double *dots = SGZ_SCRATCH(numbers->job, double, spectra->bins);
    for (size_t b = 0; b < band_count; b++) {
        for (size_t j = 0; j < axes[b]; j++)
            for (size_t c = j; c < channels; c++) sgz_next(numbers, -SGZ_BIT(20), SGZ_BIT(20));
        if (!sgz_ok(numbers->job)) return false;
        size_t first = edge[b] * spectra->bins / BANDS, width = edge[b + 1] * spectra->bins / BANDS - first;
        for (size_t t = 0; t < spectra->frames; t++) {
            const int64_t *v = numbers->values; /* The vectors just taken apply last to first */
            for (size_t j = axes[b]; j--;) {
                v -= channels - j;
                reflect(v, channels - j, sgz_frame(spectra, j, t) + first, spectra->frames * spectra->bins, width,
                        dots);
            }
        }
    }
    return sgz_ok(numbers->job);
}

static void round_to_codes(const double *signal, const sgz_component *component, int32_t *codes, size_t n) {
    double scale = (double)(4096 + component->step % 4096) * sgz_power_of_two((int)(component->step / 4096) - 28);
    double mean = (double)component->mean, most = (double)SGZ_MAX_CODE;
    for (size_t t = 0; t < n; t++) codes[t] = (int32_t)sgz_rint(sgz_between(signal[t] * scale + mean, -most, most));
}

bool sgz_decode_transform(sgz_codecs *codecs, sgz_bytes in, bool is_shaped, sgz_block *block) {
    sgz_job *job = in.job;
    if (block->channels > MAX_CHANNELS) return sgz_fail(job, SEMGZ_LIMIT, "it has too many channels for its codec");
    block->stride = block->n;
    block->codes = SGZ_SCRATCH(job, int32_t, block->channels * block->n);
    sgz_arena mark = job->scratch;

    size_t bins = (size_t)1 << sgz_take_count(&in, 4, 11), frames = (block->n + 2 * MARGIN + bins - 1) / bins;
    sgz_spectra spectra = {block->channels, frames, bins, SGZ_SCRATCH(job, double, block->channels * frames * bins)};
    sgz_list numbers = sgz_take_list(&in, MAX_NUMBERS);
    const sgz_component *components = take_components(&numbers, &spectra);
    bool decoded = components && sgz_decode_components(codecs, &in, components, &spectra) &&
                   apply_reflections(&numbers, &spectra) && (!is_shaped || sgz_apply_shaping(&in, &spectra)) &&
                   sgz_inverse_mdct(job, &spectra);
    for (size_t c = 0; decoded && c < block->channels; c++)
        round_to_codes(sgz_frame(&spectra, c, 0) + MARGIN, &components[c], sgz_row(block, c), block->n);
    sgz_release(&job->scratch, mark);
    return decoded;
}
