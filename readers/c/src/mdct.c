/* The inverse MDCT of spec/codec-transform.md: a DCT-IV of each frame, by an FFT of half its length, and then the
 * samples about each edge between frames are unfolded. */
#include "real.h"

#include "transform.h"

#define PI 3.141592653589793

enum { MAX_HALF = 1024 };

typedef struct {
    double cos, sin;
} turn;

typedef struct {
    size_t half;
    turn twist[MAX_HALF], window[MAX_HALF];
    turn butterfly[MAX_HALF]; /* Those of each span start at that index */
    uint16_t reversed[MAX_HALF];
    double re[MAX_HALF], im[MAX_HALF];
} plan;

/* By the format's own series, since systems' cosines differ in the last bit. */
static turn turn_by(double angle) {
    double c = 1, s = 1, square = angle * angle;
    for (int m = 30; m >= 2; m -= 2) {
        c = 1 - c * square / ((m - 1) * m);
        s = 1 - s * square / (m * (m + 1));
    }
    return (turn){c, s * angle};
}

static void make_plan(plan *p, size_t bins) {
    size_t half = p->half = bins / 2;
    for (size_t m = 0; m < half; m++) {
        double u = ((double)m + 0.5) / (double)half;
        p->twist[m] = turn_by(((double)m + 0.125) / (double)bins * PI);
        p->window[m] = turn_by((1 - u - 0.25 * u * (1 - u * u)) * (PI / 4));
        p->reversed[m] = (uint16_t)(p->reversed[m / 2] / 2 + m % 2 * half / 2);
    }
    for (size_t span = 1; span < half; span *= 2)
        for (size_t i = 0; i < span; i++) p->butterfly[span + i] = turn_by((double)i / (double)span * PI);
}

static void fft(plan *p) {
    for (size_t span = 1; span < p->half; span *= 2) {
        for (size_t group = 0; group < p->half; group += 2 * span) {
            double *re = p->re + group, *im = p->im + group;
            for (size_t i = 0, j = span; i < span; i++, j++) {
                turn w = p->butterfly[j];
                double a = re[j] * w.cos + im[j] * w.sin, b = im[j] * w.cos - re[j] * w.sin;
                re[j] = re[i] - a;
                im[j] = im[i] - b;
                re[i] += a;
                im[i] += b;
            }
        }
    }
}

static void dct4(plan *p, double *x) {
    size_t last = 2 * p->half - 1;
    for (size_t m = 0; m < p->half; m++) {
        turn w = p->twist[m];
        p->re[p->reversed[m]] = x[2 * m] * w.cos + x[last - 2 * m] * w.sin;
        p->im[p->reversed[m]] = x[last - 2 * m] * w.cos - x[2 * m] * w.sin;
    }
    fft(p);
    for (size_t m = 0; m < p->half; m++) {
        turn w = p->twist[m];
        x[2 * m] = p->re[m] * w.cos + p->im[m] * w.sin;
        x[last - 2 * m] = p->re[m] * w.sin - p->im[m] * w.cos;
    }
}

static void unfold(const plan *p, double *edge) {
    for (size_t j = 0; j < p->half; j++) {
        turn w = p->window[j];
        double a = edge[j], b = *(edge - 1 - j);
        edge[j] = w.cos * a - w.sin * b;
        *(edge - 1 - j) = w.cos * b + w.sin * a;
    }
}

bool sgz_inverse_mdct(sgz_job *job, const sgz_spectra *spectra) {
    plan *p = SGZ_SCRATCH(job, plan, 1);
    if (!p) return false;
    make_plan(p, spectra->bins);
    for (size_t c = 0; c < spectra->channels; c++) {
        for (size_t t = 0; t < spectra->frames; t++) {
            dct4(p, sgz_frame(spectra, c, t));
            if (t) unfold(p, sgz_frame(spectra, c, t));
        }
    }
    return true;
}
