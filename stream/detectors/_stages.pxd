# The stages of Petrėnas, Marozas and Sörnmo (2015) that precede the trends, for every kernel.
#
# Intervals are whole microseconds here. So the window sums never drift, and a difference of
# exactly gamma is never decided by floating-point noise.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

cdef enum:
    WINDOW = 8
    PAIRS = 28


cdef struct Stages:
    int32_t gamma_us
    int32_t ahead_us            # the interval after the window, which its last median needs
    int32_t raw_us[WINDOW]      # oldest first; shifted, because a ring's moving index is slower
    int32_t median_us[WINDOW]
    int64_t raw_sum_us
    int64_t median_sum_us
    uint64_t differing          # byte k counts the differing pairs that leave in k + 1 beats


cdef struct Signals:
    int32_t rr_us
    int32_t median_us           # the ectopic filter's output
    int32_t differing_pairs     # of PAIRS: the simplified sample entropy
    double bigeminy


cdef inline int32_t to_us(double rr_ms) noexcept nogil:
    return <int32_t>(rr_ms * 1000.0 + 0.5)


cdef inline void stages_start(Stages* s, int32_t first_us, int32_t gamma_us) noexcept nogil:
    """Take the first interval, as if it had always repeated."""
    cdef int k
    s.gamma_us = gamma_us
    s.ahead_us = first_us
    for k in range(WINDOW):
        s.raw_us[k] = s.median_us[k] = first_us
    s.raw_sum_us = s.median_sum_us = <int64_t>first_us * WINDOW
    s.differing = 0


cdef inline Signals stages_step(Stages* s, int32_t next_us) noexcept nogil:
    """Take an interval and return the signals of the one before it.

    At the end of a stretch, pass `ahead_us` once more to get the signals of the last interval.
    """
    cdef Signals out
    cdef int32_t before = s.raw_us[WINDOW - 1], now = s.ahead_us
    cdef int32_t median = max(min(before, now), min(max(before, now), next_us))
    cdef uint32_t shifted = <uint32_t>median + s.gamma_us, band = 2 * s.gamma_us
    cdef uint64_t differs = 0
    cdef int k

    s.raw_sum_us += now - s.raw_us[0]
    s.median_sum_us += median - s.median_us[0]
    for k in range(WINDOW - 1):
        s.raw_us[k] = s.raw_us[k + 1]
        s.median_us[k] = s.median_us[k + 1]
        # One unsigned comparison tests both sides of the band.
        differs |= <uint64_t>(<uint32_t>(shifted - s.median_us[k]) > band) << (8 * k)
    s.raw_us[WINDOW - 1] = now
    s.median_us[WINDOW - 1] = median
    s.differing = (s.differing >> 8) + differs
    s.ahead_us = next_us

    cdef double excess = <double>(s.median_sum_us - s.raw_sum_us) / s.raw_sum_us
    out.rr_us = now
    out.median_us = median
    out.differing_pairs = (s.differing * 0x0101010101010101ULL) >> 56  # the sum of the bytes
    out.bigeminy = excess * excess
    return out
