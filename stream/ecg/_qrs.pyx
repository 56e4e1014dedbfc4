"""The QRS detector's loop. qrs.py checks the input and explains the method.

All lengths are in steps of 8 ms, the detector's own rate whatever the signal's.
"""

import numpy as np

from libc.math cimport isfinite, sqrt
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

ctypedef Py_ssize_t Index  # loops over a 32-bit index are not vectorised

cdef enum:
    RATE_HZ = 125
    REFRACTORY = 26  # no two beats lie closer
    SAME_CYCLE = 45  # 360 ms: a much weaker peak this near a beat is its P or T wave
    LONGEST_PR = 38  # 300 ms
    USUAL_PR = 30  # 240 ms
    LATEST_T = 50  # 400 ms
    HALF_QRS = 12
    LOOKAHEAD = 280  # holds the next beat down to 30 bpm
    RELEARN = 8 * RATE_HZ
    ENVELOPE_LAG = 7  # of the envelope behind the fine scale
    FINE_LAG = 3  # of the fine scale behind the smoothed signal
    TROUGH_SPAN = 32
    TROUGHS = 6
    MEMORY = 8  # beats that the levels are taken from
    HISTORY = 23  # earlier steps that the filters reach back to
    BLOCK = 192  # samples filtered together, so that the loops vectorise; any size gives the same
    ROOM = HISTORY + 2 * BLOCK  # from 100 Hz up, a sample makes at most two steps
    # Ring lengths, all powers of two
    QUEUE = 16
    SMOOTH_RING = 128
    ENVELOPE_RING = 512

cdef double FAINTEST_UV = 28.0  # the envelope of a QRS complex of some 40 µV
cdef double NOISE_CONTRAST = 4.5  # one peak of Gaussian noise in a hundred stands this high
cdef double CLEAR_CONTRAST = 8.0  # and none this high
cdef double BROAD = 0.6  # fine against coarse: a T wave has about 0.5, a narrow QRS over 1

# The least size of a beat against the recent ones: where the rhythm has no room for it, where it
# would be a premature beat, and where a beat is missing
cdef double[3] IN_NOISE = [0.8, 0.65, 0.45]
cdef double[3] ORDINARY = [0.5, 0.35, 0.2]
cdef double[3] CLEAR_AND_NARROW = [0.3, 0.2, 0.05]

DELAY_S = (LOOKAHEAD + ENVELOPE_LAG + FINE_LAG + 4) / <double>RATE_HZ
CONTRASTS = NOISE_CONTRAST, CLEAR_CONTRAST


cdef struct Peak:
    int64_t step
    double middle  # in steps after `step`
    double fine  # strength at 9 to 22 Hz
    double coarse  # strength at 4 to 11 Hz
    double contrast


cdef struct Recent:
    double values[MEMORY]
    int oldest
    double median


cdef struct State:
    # Resampling
    double steps_per_sample, filled, area, origin_uv, held_uv
    bint started
    # Filter bank
    int64_t step
    double raw[HISTORY]
    double smooth[SMOOTH_RING]
    double envelope[ENVELOPE_RING]
    # Peaks that wait to be judged
    Peak rising
    Peak queue[QUEUE]
    int64_t head, tail
    # What is known of the beats
    Peak last
    bint learned, sure
    double strongest_rejected
    Recent fine, coarse, interval, clutter


cdef void fill(Recent* recent, double value) noexcept nogil:
    cdef int i
    for i in range(MEMORY):
        recent.values[i] = value
    recent.median = value


cdef void remember(Recent* recent, double value) noexcept nogil:
    """Keep the lower median, so that in bigeminy the smaller kind of beat sets the level."""
    cdef int i, j, below
    cdef double median = 0
    recent.values[recent.oldest] = value
    recent.oldest = (recent.oldest + 1) % MEMORY
    for i in range(MEMORY):
        below = 0
        for j in range(MEMORY):
            below += recent.values[j] < recent.values[i]
        median = max(median, recent.values[i] * (below < MEMORY // 2))
    recent.median = median


cdef inline double smooth_at(State* s, int64_t step) noexcept nogil:
    return s.smooth[step & (SMOOTH_RING - 1)]


cdef inline double envelope_at(State* s, int64_t step) noexcept nogil:
    return s.envelope[step & (ENVELOPE_RING - 1)]


cdef inline double fine_slope(State* s, int64_t step) noexcept nogil:
    """The wavelet transform at the fine scale."""
    return smooth_at(s, step + 1) - smooth_at(s, step - 1)


cdef inline double coarse_slope(State* s, int64_t step) noexcept nogil:
    """The wavelet transform one scale up."""
    return (
        smooth_at(s, step + 5) - smooth_at(s, step - 5)
        + 3 * (smooth_at(s, step + 3) - smooth_at(s, step - 3))
        + 2 * (smooth_at(s, step + 1) - smooth_at(s, step - 1))
    ) / 8


cdef double contrast(State* s, Peak* peak) noexcept nogil:
    """How far a peak stands above the envelope's troughs in the 1.5 s around it."""
    cdef int64_t first = peak.step - TROUGHS // 2 * TROUGH_SPAN
    cdef double lowest, total = 0
    cdef int span, i
    for span in range(TROUGHS):
        lowest = envelope_at(s, first)
        for i in range(4, TROUGH_SPAN, 4):
            lowest = min(lowest, envelope_at(s, first + i))
        total += sqrt(lowest)
        first += TROUGH_SPAN
    return peak.fine / max(total / TROUGHS, 1e-3)


cdef double middle(State* s, int64_t top) noexcept nogil:
    """Where the envelope is as high 16 ms before as after: steadier than a flat top."""
    cdef double rise, before = envelope_at(s, top - 1) - envelope_at(s, top - 5)
    cdef int i
    for i in range(-2, 4):
        rise = envelope_at(s, top + i + 2) - envelope_at(s, top + i - 2)
        if before > 0 >= rise:
            return i - rise / (rise - before)
        before = rise
    return 0


cdef void enqueue(State* s, Peak peak) noexcept nogil:
    """Measure a peak at the coarse scale, unless it is a step of the baseline."""
    cdef int64_t step, centre = peak.step - ENVELOPE_LAG - FINE_LAG
    cdef double slope, pair, up = 0, down = 0, total = 0
    cdef int i
    for step in range(centre - HALF_QRS, centre + HALF_QRS + 1):
        slope = fine_slope(s, step)
        up, down = max(up, slope), max(down, -slope)
    if 8 * min(up, down) < max(up, down):
        return
    for i in range(-4, 5):
        pair = coarse_slope(s, centre + 2 * i - 4) - coarse_slope(s, centre + 2 * i + 4)
        total += pair * pair
    peak.coarse = sqrt(total / 9)
    peak.middle = middle(s, peak.step)
    s.queue[s.tail & (QUEUE - 1)] = peak
    s.tail += 1


cdef inline void find_peaks(State* s) noexcept nogil:
    """Queue each top of the envelope that no higher one follows within the refractory time."""
    cdef double before = envelope_at(s, s.step - 2)
    cdef double top = envelope_at(s, s.step - 1)
    cdef double after = envelope_at(s, s.step)
    if s.rising.fine > 0 and s.step - s.rising.step > REFRACTORY:
        enqueue(s, s.rising)
        s.rising.fine = 0
    if top > max(s.rising.fine, FAINTEST_UV) ** 2 and (top > before) & (top >= after):
        s.rising.step = s.step - 1
        s.rising.fine = sqrt(top)


cdef inline bint as_narrow(Peak* peak, double fine, double coarse) noexcept nogil:
    """Whether a peak is about as narrow as one of the given strengths, or narrower."""
    return peak.fine * coarse > 0.7 * fine * peak.coarse


cdef void learn(State* s) noexcept nogil:
    """Take the levels from the peaks ahead: the second highest, if it could be a beat too."""
    cdef Peak* best = &s.queue[s.head & (QUEUE - 1)]
    cdef Peak* second = NULL
    cdef Peak* peak
    cdef int64_t i
    for i in range(s.head + 1, s.tail):
        peak = &s.queue[i & (QUEUE - 1)]
        if peak.fine > best.fine:
            best, second = peak, best
        elif second == NULL or peak.fine > second.fine:
            second = peak
    if second != NULL and as_narrow(second, best.fine, best.coarse):
        best = second
    fill(&s.fine, best.fine)
    fill(&s.coarse, best.coarse)
    fill(&s.interval, RATE_HZ)
    fill(&s.clutter, 0.2 * best.fine)
    s.strongest_rejected = 0
    s.learned = True


cdef Peak next_rival(State* s, Peak* peak) noexcept nogil:
    """The first later peak with at least as good a claim to be a beat."""
    cdef int64_t i
    for i in range(s.head + 1, s.tail):
        if s.queue[i & (QUEUE - 1)].fine > min(peak.fine, 0.5 * s.fine.median):
            return s.queue[i & (QUEUE - 1)]
    return Peak(s.step, 0, 0, 0, 0)


cdef bint is_p_wave(Peak* peak, Peak* rival, bint typical) noexcept nogil:
    cdef int64_t until = rival.step - peak.step
    if until < LONGEST_PR and peak.fine < rival.fine:
        if not as_narrow(peak, rival.fine, rival.coarse):
            return True
    return until < SAME_CYCLE and peak.fine < 0.5 * rival.fine and not typical


cdef bint is_t_wave(State* s, Peak* peak, bint narrow, bint lone) noexcept nogil:
    cdef int64_t since = peak.step - s.last.step
    if peak.fine >= 0.5 * s.last.fine:
        return since < SAME_CYCLE and peak.fine < s.last.fine and lone and not narrow
    # QT grows with the root of the interval. A wide beat can come as early as a late T wave,
    # but is strong at the coarse scale.
    return since < SAME_CYCLE or (
        since < 0.5 * sqrt(s.interval.median * RATE_HZ)
        and peak.coarse < 0.6 * s.last.coarse
        and not narrow
    )


cdef bint is_attached(Peak* last, Peak* peak, Peak* rival) noexcept nogil:
    """Whether a peak is a wave of the stronger beat next to it, with a longer time on its far side.

    The recent levels have no say: once P or T waves are taken for beats, they are those levels.
    """
    cdef int64_t since = peak.step - last.step, until = rival.step - peak.step
    if since > 1.5 * until:
        return until < LONGEST_PR and peak.fine < (1 if until < USUAL_PR else 0.7) * rival.fine
    if until <= 1.2 * since or peak.fine >= BROAD * peak.coarse:
        return False
    if since < SAME_CYCLE:  # a wide beat on a T wave is the stronger at the coarse scale
        return peak.fine < 0.85 * last.fine and peak.coarse < 1.15 * last.coarse
    return since < LATEST_T and peak.fine < 0.3 * last.fine


cdef bint is_beat(State* s, Peak* peak) noexcept nogil:
    """The more a peak stands out, and the more the rhythm needs it, the smaller it may be."""
    cdef Peak rival = next_rival(s, peak)
    cdef double size = peak.fine / s.fine.median
    cdef bint narrow = as_narrow(peak, s.fine.median, s.coarse.median)
    cdef bint typical = narrow and size > 0.7
    # The interval that would be left without this peak, against the usual one. A slow rate is
    # not taken on trust: it may come from missing every other beat.
    cdef double hole = (rival.step - s.last.step) / min(s.interval.median, <double>RATE_HZ)
    cdef int need = (hole > 1.25) + (hole > 1.6)
    # Unlike a peaked T wave, an early ectopic beat is followed by a pause or by more of its kind
    cdef bint lone = need == 0 and rival.step - peak.step > SAME_CYCLE
    if is_attached(&s.last, peak, &rival):
        return False
    if is_p_wave(peak, &rival, typical) or (is_t_wave(s, peak, narrow, lone) and not typical):
        return False
    if peak.contrast < NOISE_CONTRAST:
        return size > IN_NOISE[need]
    if narrow and peak.contrast > CLEAR_CONTRAST:
        # Much narrower than the recent beats: those may be the ectopic ones
        need += peak.fine * s.coarse.median > 1.2 * s.fine.median * peak.coarse
        return size > CLEAR_AND_NARROW[min(need, 2)]
    if peak.fine < 1.5 * s.clutter.median:
        return size > IN_NOISE[need]
    if peak.contrast > CLEAR_CONTRAST:
        size = max(size, 0.5 * peak.coarse / s.coarse.median)
    return size > ORDINARY[need]


cdef bint judge(State* s) noexcept nogil:
    """Decide on the oldest peak. A beat is left in `s.last`."""
    cdef Peak peak = s.queue[s.head & (QUEUE - 1)]
    if not s.learned or peak.step - s.last.step > RELEARN:
        learn(s)
    peak.contrast = contrast(s, &peak)
    cdef bint beat = is_beat(s, &peak)
    s.head += 1
    if beat:
        adapt(s, &peak)
        s.last = peak
    else:
        s.strongest_rejected = max(s.strongest_rejected, peak.fine)
    return beat


cdef inline double at_least(Recent* recent, double value, bint sure) noexcept nogil:
    return value if sure else max(value, 0.9 * recent.median)


cdef void adapt(State* s, Peak* beat) noexcept nogil:
    """A doubtful beat moves the levels little, or each false one would let in the next."""
    cdef bint sure = beat.contrast > CLEAR_CONTRAST or beat.fine > 0.7 * s.fine.median
    remember(&s.fine, at_least(&s.fine, beat.fine, sure))
    remember(&s.coarse, at_least(&s.coarse, beat.coarse, sure))
    remember(&s.interval, at_least(&s.interval, beat.step - s.last.step, sure and s.sure))
    remember(&s.clutter, s.strongest_rejected)
    s.strongest_rejected = 0
    s.sure = sure


cdef Index resample(
    State* s, const float* samples_uv, Index count, double* steps_uv
) noexcept nogil:
    """Each step is the mean of the signal over its 8 ms. Returns how many were completed."""
    cdef double filled = s.filled, area = s.area, held_uv = s.held_uv, left
    cdef double steps_per_sample = s.steps_per_sample
    cdef Index i, steps = 0
    for i in range(count):
        if isfinite(samples_uv[i]):
            if not s.started:
                s.origin_uv, s.started = samples_uv[i], True
            held_uv = samples_uv[i] - s.origin_uv
        left = steps_per_sample
        while filled + left >= 1:
            left -= 1 - filled
            steps_uv[steps] = area + (1 - filled) * held_uv
            steps += 1
            filled = area = 0
        filled += left
        area += left * held_uv
    s.filled, s.area, s.held_uv = filled, area, held_uv
    return steps


cdef inline Index add_later(double* values, Index count, Index later) noexcept nogil:
    """Add to each value the one so many steps later. Returns how many sums there are."""
    cdef Index i
    for i in range(count - later):
        values[i] += values[i + later]
    return count - later


cdef void filter_bank(State* s, double* smooth, double* envelope, Index steps) noexcept nogil:
    """Smooth the steps that follow HISTORY in `smooth`, in place, and make their envelope.

    Both come out unscaled. There are no running sums, whose rounding would outlive an artefact.
    """
    cdef Index i, count = HISTORY + steps
    cdef double pair
    memcpy(smooth, s.raw, sizeof(s.raw))
    memcpy(s.raw, smooth + steps, sizeof(s.raw))
    for i in range(3):  # the spline's low-pass filter, 1 3 3 1
        count = add_later(smooth, count, 1)
    count -= 6
    for i in range(count):  # a rise and a fall 32 ms apart add up; a lone slope cancels
        pair = (smooth[i + 2] - smooth[i]) - (smooth[i + 6] - smooth[i + 4])
        envelope[i] = pair * pair
    for i in range(2):  # sums of eight steps
        count = add_later(envelope, add_later(envelope, add_later(envelope, count, 1), 2), 4)


cdef inline int64_t next_due(State* s) noexcept nogil:
    """The step at which the rising peak is to be queued, or the oldest one judged."""
    cdef int64_t due = s.rising.step + REFRACTORY + 1 if s.rising.fine > 0 else INT64_MAX
    if s.head == s.tail:
        return due
    return min(due, s.queue[s.head & (QUEUE - 1)].step + LOOKAHEAD)


cdef Index advance(State* s, double* smooth, double* envelope, Index i, Index steps) noexcept nogil:
    """Take the filters' output from `i` on. Returns where a beat became final, or else `steps`."""
    cdef int64_t step = s.step, due = next_due(s)
    cdef double floor = max(s.rising.fine, FAINTEST_UV) ** 2
    cdef double top, newest = envelope_at(s, step)
    while i < steps:
        step += 1
        top, newest = newest, envelope[i] / 8**4
        s.smooth[step & (SMOOTH_RING - 1)] = smooth[i] / 8
        s.envelope[step & (ENVELOPE_RING - 1)] = newest
        if step >= due or (top > floor) & (top >= newest):  # at most steps, nothing can happen
            s.step = step
            find_peaks(s)
            if s.head != s.tail and step - s.queue[s.head & (QUEUE - 1)].step >= LOOKAHEAD:
                if judge(s):
                    break
            due, floor = next_due(s), max(s.rising.fine, FAINTEST_UV) ** 2
        i += 1
    s.step = step
    return i


cdef double last_beat_s(State* s) noexcept nogil:
    # Step 1 is centred half a step after the first sample's leading edge, and smoothing takes 1.5
    cdef double steps = s.last.step + s.last.middle - ENVELOPE_LAG - FINE_LAG - 2
    return (steps - 0.5 * s.steps_per_sample) / RATE_HZ


cdef class Kernel:
    cdef State state

    def __init__(self, double fs_hz):
        memset(&self.state, 0, sizeof(State))
        self.state.steps_per_sample = RATE_HZ / fs_hz

    @property
    def state_bytes(self):
        return sizeof(State)

    def process(self, const float[::1] samples_uv):
        cdef State* s = &self.state
        cdef Index i, samples, steps, first = 0, count = 0
        cdef double smooth[ROOM]
        cdef double envelope[ROOM]
        found = np.empty((2, <Py_ssize_t>(len(samples_uv) * s.steps_per_sample) // REFRACTORY + 2))
        cdef double[:, ::1] beats = found
        with nogil:
            while first < samples_uv.shape[0]:
                samples = min(samples_uv.shape[0] - first, <Index>BLOCK)
                steps = resample(s, &samples_uv[first], samples, smooth + HISTORY)
                filter_bank(s, smooth, envelope, steps)
                i = advance(s, smooth + HISTORY - 3, envelope, 0, steps)
                while i < steps:
                    beats[0, count] = last_beat_s(s)
                    beats[1, count] = s.last.contrast
                    count += 1
                    i = advance(s, smooth + HISTORY - 3, envelope, i + 1, steps)
                first += samples
        return found[0, :count], found[1, :count]
