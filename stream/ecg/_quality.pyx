"""The loops of the quality rules. quality.py explains them and applies the rarer ones."""

import numpy as np

from libc.math cimport NAN, fabs, floor, log, sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t

from stream.ecg._qrs import CONTRASTS

ctypedef Py_ssize_t Index

cdef enum:
    POINTS = 25  # of a shape, 10 ms apart
    MOST_BEATS = 64  # in a segment, where the detector can find 49

cdef enum:  # what a segment may be
    DAMAGED = 1
    UNEVEN = 2
    DOUBTED = 4
    FAILED = 8

MARKS = DAMAGED, UNEVEN, DOUBTED, FAILED

cdef double NOISE_CONTRAST = CONTRASTS[0], CLEAR_CONTRAST = CONTRASTS[1]
cdef double MIN_CORRELATION = 0.66
cdef double TWIN_CORRELATION = 0.9  # between two beats from one focus
cdef double TWIN_SIZE = 1.5, TEMPLATE_SIZE = 2.0  # the factors by which sizes may differ


cdef struct Shapes:
    Index count
    double sizes[MOST_BEATS]
    double units[POINTS][MOST_BEATS]  # a beat to a column, so that the loops over beats vectorise
    double pairs[MOST_BEATS][MOST_BEATS]


cdef bint is_damaged(const float* samples, Index count, Index run) noexcept nogil:
    """Whether a sample is not finite, or so many in a row are equal."""
    cdef const uint32_t* bits = <const uint32_t*>samples
    cdef uint32_t carries = 0
    cdef Index i, same, half = run // 2
    for i in range(count):  # only an exponent of all ones carries into the sign
        carries |= (bits[i] & 0x7F800000u) + 0x00800000u
    i = 0
    while i + half < count:  # any such run covers one of these halves
        same = 1
        while same < half and samples[i + same] == samples[i]:
            same += 1
        if same == half:
            return True
        i += half
    return carries >> 31


cdef double log_spread(const double* times_s, Index count) noexcept nogil:
    """The SD of the intervals' logarithms."""
    cdef double value, total = 0, squares = 0
    cdef Index i
    for i in range(1, count):
        value = log(times_s[i] - times_s[i - 1])
        total += value
        squares += value * value
    return sqrt(fabs(squares / (count - 1) - (total / (count - 1)) ** 2))


cdef void add_shape(
    Shapes* s, const float* samples, Index count, double place, double fs_hz
) noexcept nogil:
    """A beat as means over 20 ms, which cancel mains, freed of level and slope."""
    cdef double area[POINTS + 2]
    cdef double shape[POINTS]
    cdef double at, total = 0, level = 0, slope = 0, power = 0
    cdef Index i, k = <Index>floor(place + 0.5 - 0.13 * fs_hz)
    cdef double origin = samples[min(max(k, 0), count - 1)], value = 0
    for i in range(POINTS + 2):
        at = place + 0.5 + (i - 13) * 0.01 * fs_hz
        while k + 1 <= at:
            total += value
            k += 1
            value = samples[min(max(k, 0), count - 1)] - origin
        area[i] = total + (at - k) * value
    for i in range(POINTS):
        shape[i] = area[i + 2] - area[i]
        level += shape[i]
        slope += shape[i] * (i - 12)
    level, slope = level / POINTS, slope / 1300  # the sum of (i - 12)²
    for i in range(POINTS):
        shape[i] -= level + slope * (i - 12)
        power += shape[i] * shape[i]
    s.sizes[s.count] = sqrt(power) + 1e-9
    power = 1 / s.sizes[s.count]
    for i in range(POINTS):
        s.units[i][s.count] = shape[i] * power
    s.count += 1


cdef inline void correlate(
    Shapes* s, const double* unit, Index stride, Index count, double* out
) noexcept nogil:
    """A shape against the first `count` beats."""
    cdef Index j, k
    cdef double total
    for j in range(count):
        total = 0
        for k in range(POINTS):
            total += unit[k * stride] * s.units[k][j]
        out[j] = total


cdef inline bint alike(Shapes* s, Index i, Index j, double least, double factor) noexcept nogil:
    cdef double one = s.sizes[i], other = s.sizes[j]
    return (s.pairs[i][j] >= least) & (one < factor * other) & (other < factor * one)


cdef Index match_template(Shapes* s, double* correlation) noexcept nogil:
    """Correlate each beat with the mean of the commonest shape. Returns the closest beat."""
    cdef double template[POINTS]
    cdef double power = 0
    cdef Index i, j, fellows, most = -1, commonest = 0, closest = 0
    for i in range(s.count):
        fellows = 0
        for j in range(s.count):
            fellows += alike(s, i, j, MIN_CORRELATION, TEMPLATE_SIZE)
        if fellows > most:
            most, commonest = fellows, i
        if most == s.count:
            break
    for i in range(POINTS):
        template[i] = 0
    for j in range(s.count):
        if alike(s, commonest, j, MIN_CORRELATION, TEMPLATE_SIZE):
            for i in range(POINTS):
                template[i] += s.units[i][j] * s.sizes[j]
    for i in range(POINTS):
        power += template[i] * template[i]
    correlate(s, template, 1, s.count, correlation)
    for j in range(s.count):
        correlation[j] /= sqrt(power) + 1e-9
        if correlation[j] > correlation[closest]:
            closest = j
    return closest


cdef int judge(Shapes* s, const double* contrast, double* likeness) noexcept nogil:
    """Give each beat its correlation with its nearest fellow, or NaN if it may be noise."""
    cdef double correlation[MOST_BEATS]
    cdef bint steady[MOST_BEATS]
    cdef Index i, j, closest, count = s.count, unique = 0, standing = 0, doubts = 0
    cdef double margin = 0
    cdef bint other, recurs, ectopic
    cdef bint doubtful[MOST_BEATS]
    if count < 3:  # too few for a template
        for i in range(count):
            likeness[i] = 1 if contrast[i] > CLEAR_CONTRAST else NAN
            doubts += contrast[i] <= CLEAR_CONTRAST
        return FAILED if doubts == count else DOUBTED * (doubts > 0)
    for i in range(count):
        correlate(s, &s.units[0][i], MOST_BEATS, i + 1, s.pairs[i])
        for j in range(i):
            s.pairs[j][i] = s.pairs[i][j]
    closest = match_template(s, correlation)
    for i in range(count):
        likeness[i] = 0
        for j in range(count):
            if (j != i) & alike(s, i, j, 0, TWIN_SIZE):
                likeness[i] = max(likeness[i], s.pairs[i][j])
        recurs = likeness[i] >= TWIN_CORRELATION
        steady[i] = recurs and contrast[i] > NOISE_CONTRAST
        other = correlation[i] < MIN_CORRELATION or not alike(
            s, closest, i, MIN_CORRELATION, TEMPLATE_SIZE
        )
        ectopic = other and (steady[i] or contrast[i] > CLEAR_CONTRAST)
        doubtful[i] = other and not ectopic
        doubts += doubtful[i]
        unique += other and not recurs
        standing += contrast[i] > NOISE_CONTRAST
        margin += (correlation[i] - MIN_CORRELATION) * (not ectopic)
    # Many shapes that never recur are a loose electrode. Hum and tremor repeat their shape, but
    # nothing in them stands out.
    if 3 * unique <= count and margin >= 0 and 2 * standing > count and doubts < count:
        for i in range(count):
            likeness[i] = NAN if doubtful[i] else likeness[i]
        return DOUBTED * (doubts > 0)
    i, j = 0, count  # the beats at either end may lie outside the noise
    while i < j and steady[i]:
        i += 1
    while i < j and steady[j - 1]:
        j -= 1
    for i in range(i * (i < j), j):
        likeness[i] = NAN
    return FAILED


def survey(
    const float[::1] samples_uv,
    const int64_t[::1] edges,
    Index context,
    const int64_t[::1] counts,
    const double[::1] times_s,
    const double[::1] contrast,
    int64_t origin,
    double fs_hz,
    Index run,
    double spread,
):
    """Mark each segment, and give each beat's likeness.

    Segment n has the samples from `edges[n]` and the beats from `counts[n]`. Edges and times count
    from `origin` samples before `samples_uv`.
    """
    cdef Shapes shapes
    cdef Index n, i, first, length, beat, beats
    found = np.zeros(len(edges) - 1, np.uint8), np.empty(counts[len(counts) - 1])
    cdef uint8_t[::1] marks = found[0]
    cdef double[::1] likeness = found[1]
    with nogil:
        for n in range(marks.shape[0]):
            first = max(edges[n] - context, origin)
            length = min(edges[n + 1] + context, origin + samples_uv.shape[0]) - first
            beat, beats = counts[n], counts[n + 1] - counts[n]
            if beats > MOST_BEATS:
                raise ValueError("a segment has more beats than the detector can find")
            marks[n] = DAMAGED * is_damaged(&samples_uv[first - origin], length, run)
            shapes.count = 0
            for i in range(beat, beat + beats):
                add_shape(
                    &shapes, &samples_uv[first - origin], length, times_s[i] * fs_hz - first, fs_hz
                )
            marks[n] |= judge(&shapes, &contrast[beat], &likeness[beat]) if beats else FAILED
            if beats > 4 and log_spread(&times_s[beat], beats) > spread:
                marks[n] |= UNEVEN
    return found
