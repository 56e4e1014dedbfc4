/* The layers of the learned detector, once in portable C and once for AVX2.
 *
 * Signals are 16-bit with 10 binary places and weights with 11, so sums are exact integers. The
 * few float steps work element by element. Both forms therefore give the same bits. Every count
 * of inputs is a multiple of 8; the masks on the loop limits tell the compiler so.
 */
#ifndef AFSTREAM_LAYERS_H
#define AFSTREAM_LAYERS_H

#include <math.h>
#include <stdint.h>

#define SIGNAL_BITS 10
#define WEIGHT_BITS 11
#define SIGNAL_ONE (1 << SIGNAL_BITS)
#define TILE 32 /* outputs that AVX2 sums together; `sums` has room for whole tiles */

#if defined(__GNUC__)
#define BODY static inline __attribute__((always_inline))
#else
#define BODY static inline
#endif

typedef struct {
    void (*contrast)(const float *, const float *, const float *, const float *, int, int16_t *);
    void (*dense)(const int16_t *, const int16_t *, int, int, int32_t *);
    void (*rectify)(const int32_t *, int16_t *);
    void (*remember)(const int32_t *, int, float *, int16_t *);
} Layers;

/* How far a lies from b, within -1 and 1. Where `fold` is 1 the sign is dropped. */
BODY void contrast(const float *__restrict a, const float *__restrict b,
                   const float *__restrict scale, const float *__restrict fold, int count,
                   int16_t *__restrict out) {
    for (int k = 0; k < (count & ~7); k++) {
        float difference = a[k] - b[k], size = fabsf(difference);
        float shown = difference + fold[k] * (size - difference);
        out[k] = (int16_t)(int32_t)(shown / (size + scale[k] * (a[k] + b[k])) * SIGNAL_ONE);
    }
}

/* A row for each output: its weights, then its bias. Compilers vectorise such dot products. */
static void dense(const int16_t *weights, const int16_t *x, int inputs, int outputs,
                  int32_t *sums) {
    for (int k = 0; k < outputs; k++, weights += inputs + 1) {
        int32_t sum = weights[inputs] * SIGNAL_ONE;
        for (int i = 0; i < (inputs & ~7); i++) sum += weights[i] * x[i];
        sums[k] = sum;
    }
}

BODY int32_t within(int32_t x, int32_t low, int32_t high) {
    x = x < low ? low : x;
    return x > high ? high : x;
}

/* One tile of sums, held within 0 and 6. */
BODY void rectify(const int32_t *__restrict sums, int16_t *__restrict out) {
    for (int k = 0; k < TILE; k++) {
        int32_t rounded = (sums[k] + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS;
        out[k] = (int16_t)within(rounded, 0, 6 * SIGNAL_ONE);
    }
}

/* tanh to 2e-4, by its Padé approximant. It never reaches 1, so every memory fades. */
BODY float squash(float x) {
    x = 0.5f * (fabsf(x + 4.75f) - fabsf(x - 4.75f));
    float s = x * x;
    float above = x * (135135 + s * (17325 + s * (378 + s)));
    return above / (135135 + s * (62370 + s * (3150 + s * 28)));
}

/* One LSTM step, from the sums of its entry, forget, candidate and exit gates. */
BODY void remember(const int32_t *__restrict sums, int width, float *__restrict cell,
                   int16_t *__restrict out) {
    const float unit = 1.0f / (1 << (SIGNAL_BITS + WEIGHT_BITS));
    float shown[TILE];
    width &= ~7;
    for (int k = 0; k < width; k++) {
        float entry = 0.5f + 0.5f * squash(sums[k] * (unit / 2));
        float forget = 0.5f + 0.5f * squash(sums[width + k] * (unit / 2));
        /* The last term keeps a fading cell out of the subnormal numbers, which are slow. */
        cell[k] = forget * cell[k] + entry * squash(sums[2 * width + k] * unit) + 1e-12f;
    }
    for (int k = 0; k < width; k++)
        shown[k] = (0.5f + 0.5f * squash(sums[3 * width + k] * (unit / 2))) * squash(cell[k]);
    for (int k = 0; k < width; k++) out[k] = (int16_t)(int32_t)(shown[k] * SIGNAL_ONE);
}

static const Layers PORTABLE = {contrast, dense, rectify, remember};

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER) && !defined(AFSTREAM_PORTABLE)
#include <immintrin.h>
#include <string.h>
#define AVX2 static __attribute__((target("avx2")))

/* Each tile of outputs holds its biases, then for each pair of inputs a pair for each output. */
AVX2 void dense_avx2(const int16_t *weights, const int16_t *x, int inputs, int outputs,
                     int32_t *sums) {
    for (; outputs > 0; outputs -= TILE, sums += TILE) {
        __m256i total[4];
        for (int k = 0; k < 4; k++) {
            __m128i bias = _mm_loadu_si128((const __m128i *)weights + k);
            total[k] = _mm256_slli_epi32(_mm256_cvtepi16_epi32(bias), SIGNAL_BITS);
        }
        weights += TILE;
#pragma GCC unroll 4
        for (int i = 0; i < inputs; i += 2, weights += 2 * TILE) {
            int32_t pair;
            memcpy(&pair, x + i, sizeof pair);
            __m256i pairs = _mm256_set1_epi32(pair);
            for (int k = 0; k < 4; k++) {
                __m256i row = _mm256_loadu_si256((const __m256i *)weights + k);
                total[k] = _mm256_add_epi32(total[k], _mm256_madd_epi16(row, pairs));
            }
        }
        for (int k = 0; k < 4; k++) _mm256_storeu_si256((__m256i *)sums + k, total[k]);
    }
}

AVX2 void contrast_avx2(const float *a, const float *b, const float *scale, const float *fold,
                        int count, int16_t *out) {
    contrast(a, b, scale, fold, count, out);
}

AVX2 void rectify_avx2(const int32_t *sums, int16_t *out) { rectify(sums, out); }

AVX2 void remember_avx2(const int32_t *sums, int width, float *cell, int16_t *out) {
    remember(sums, width, cell, out);
}

static const Layers *fastest_layers(void) {
    static const Layers wide = {contrast_avx2, dense_avx2, rectify_avx2, remember_avx2};
    return __builtin_cpu_supports("avx2") ? &wide : &PORTABLE;
}
#else
static const Layers *fastest_layers(void) { return &PORTABLE; }
#endif

#endif
