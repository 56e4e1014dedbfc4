# The stages of Petrėnas, Marozas and Sörnmo (2015) that precede the trends, for every kernel.
#
# Intervals are whole microseconds here. So the window sums never drift, and a difference of
# exactly gamma is never decided by floating-point noise.

from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from "_window.h" nogil:
    void window_push(int32_t* window, int32_t value)
    uint64_t window_outside(const int32_t* window, int32_t low, int32_t high)

cdef enum:
    WINDOW = 8
    PAIRS = 28


cdef struct Stages:
    int32_t gamma_us
    int32_t ahead_us            # the interval after the window, which its last median needs
    int32_t raw_us[WINDOW]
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

    s.raw_sum_us += now - s.raw_us[0]
    s.median_sum_us += median - s.median_us[0]
    s.differing += window_outside(s.median_us, median - s.gamma_us, median + s.gamma_us)
    s.differing >>= 8
    window_push(s.raw_us, now)
    window_push(s.median_us, median)
    s.ahead_us = next_us

    cdef double excess = <double>(s.median_sum_us - s.raw_sum_us) / s.raw_sum_us
    out.rr_us = now
    out.median_us = median
    out.differing_pairs = (s.differing * 0x0101010101010101ULL) >> 56  # the sum of the bytes
    out.bigeminy = excess * excess
    return out
