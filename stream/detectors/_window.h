/* A window of the last eight values, oldest first: in SSE2, which every x86-64 has, and in plain C.
 * It is shifted, because the moving index of a ring would keep it out of the registers. */
#ifndef AFSTREAM_WINDOW_H
#define AFSTREAM_WINDOW_H

#include <stdint.h>

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(AFSTREAM_PORTABLE)
#include <emmintrin.h>

static inline void window_push(int32_t *window, int32_t value) {
    __m128i *halves = (__m128i *)window;
    __m128i older = _mm_loadu_si128(halves), newer = _mm_loadu_si128(halves + 1);
    __m128i last = _mm_slli_si128(_mm_cvtsi32_si128(value), 12);
    _mm_storeu_si128(halves, _mm_or_si128(_mm_srli_si128(older, 4), _mm_slli_si128(newer, 12)));
    _mm_storeu_si128(halves + 1, _mm_or_si128(_mm_srli_si128(newer, 4), last));
}

static inline __m128i outside(const int32_t *four, __m128i low, __m128i high) {
    __m128i values = _mm_loadu_si128((const __m128i *)four);
    return _mm_or_si128(_mm_cmpgt_epi32(low, values), _mm_cmpgt_epi32(values, high));
}

static inline uint64_t window_outside(const int32_t *window, int32_t low, int32_t high) {
    __m128i lows = _mm_set1_epi32(low), highs = _mm_set1_epi32(high);
    __m128i words = _mm_packs_epi32(outside(window, lows, highs), outside(window + 4, lows, highs));
    return (uint64_t)_mm_cvtsi128_si64(_mm_packs_epi16(words, words)) & 0x0101010101010101u;
}

#else

static inline void window_push(int32_t *window, int32_t value) {
    for (int k = 0; k < 7; k++) window[k] = window[k + 1];
    window[7] = value;
}

/* Byte k of the result is 1 if value k is below `low` or above `high`. */
static inline uint64_t window_outside(const int32_t *window, int32_t low, int32_t high) {
    uint64_t flags = 0;
    for (int k = 0; k < 8; k++) flags |= (uint64_t)((window[k] < low) | (window[k] > high)) << 8 * k;
    return flags;
}

#endif
#endif
