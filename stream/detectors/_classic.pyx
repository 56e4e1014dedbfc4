"""The classic detector's kernel. classic.py checks the input."""

from libc.stdint cimport int32_t, uint8_t, uint32_t

from stream.detectors._stages cimport PAIRS, Signals, Stages, stages_start, stages_step, to_us

cdef enum:
    RING = 128  # the longest lag
    UNDECIDED = -1


cdef extern from "_trend.h" nogil:
    ctypedef struct Trend:
        double rr_us "both[0]"
        double pairs "both[1]"
        double bigeminy

    Trend trend_of(double rr_us, double pairs, double bigeminy)
    Trend mix(double a, Trend x, double b, Trend y)  # a * x + b * y


cdef struct State:
    double alpha, keep, undo, tail  # keep = 1 - alpha, undo = 1 / keep, tail = keep ** horizon
    double leaving_weight
    double delta, eta_scaled
    int32_t gamma_us
    uint32_t horizon    # how far the backward pass reaches: the lag, less the median's one beat
    uint32_t held       # intervals taken and not yet decided
    uint32_t newest     # the ring's latest place
    uint32_t age        # trends summed into `fresh`
    double weight       # alpha * keep ** age
    Stages stages
    Signals latest
    Trend forward, smooth, fresh
    Trend* ring         # RING forward trends; kept apart so that the rest fits in registers


MAX_LAG = RING
STATE_BYTES = sizeof(State) + RING * sizeof(Trend)


cdef inline Trend add(Trend x, double b, Trend y) noexcept nogil:
    return mix(1, x, b, y)


cdef inline Trend inputs(Signals now) noexcept nogil:
    # The floor keeps a decaying trend out of the subnormal numbers, which are slow.
    return trend_of(now.rr_us, now.differing_pairs + 1e-30, now.bigeminy + 1e-30)


cdef inline bint is_af(const State* s, Trend t) noexcept nogil:
    """Fusion, without its division."""
    cdef bint irregular = t.bigeminy >= s.delta
    return irregular & (t.pairs > s.eta_scaled * t.rr_us)


cdef inline void restart(State* s) noexcept nogil:
    cdef int k
    s.held = s.newest = s.age = 0
    s.weight = s.alpha
    s.latest = Signals(0, 0, 0, 0)
    s.forward = s.smooth = s.fresh = trend_of(0, 0, 0)
    for k in range(RING):
        s.ring[k] = s.forward


cdef inline void advance(State* s, int32_t next_us) noexcept nogil:
    """Move the forward trend to the interval before `next_us`, and the backward pass along."""
    s.latest = stages_step(&s.stages, next_us)
    cdef Trend before = s.forward
    cdef Trend now = mix(s.keep, before, s.alpha, inputs(s.latest))
    cdef Trend leaving = s.ring[(s.newest - s.horizon) % RING]
    s.forward = now
    s.newest = (s.newest + 1) % RING
    s.ring[s.newest] = now

    # Sliding the backward pass divides by `keep`, so its rounding errors grow. The same sum is
    # therefore built afresh beside it, and replaces it once in every horizon.
    if s.age == s.horizon:
        s.smooth = add(s.fresh, s.tail, now)
        s.fresh = trend_of(0, 0, 0)
        s.age = 0
        s.weight = s.alpha
    else:
        s.smooth = add(
            mix(s.tail, add(now, -1, before), s.leaving_weight, leaving), s.undo, s.smooth
        )
        s.fresh = add(s.fresh, s.weight, now)
        s.age += 1
        s.weight *= s.keep


cdef inline int step(State* s, double rr_ms) noexcept nogil:
    """Take one interval. Return the final decision on the one a lag before it."""
    if s.held == 0:
        stages_start(&s.stages, to_us(rr_ms), s.gamma_us)
    else:
        advance(s, to_us(rr_ms))
    if s.held > s.horizon:
        return is_af(s, s.smooth)
    s.held += 1
    return UNDECIDED


cdef inline void write(double[:, ::1] table, Py_ssize_t row, int column, Trend t) noexcept nogil:
    table[row, column] = t.rr_us / 1000
    table[row, column + 1] = t.pairs / PAIRS
    table[row, column + 2] = t.bigeminy


cdef inline Trend filtered(Signals now) noexcept nogil:
    return trend_of(now.median_us, now.differing_pairs, now.bigeminy)


cdef class Kernel:
    """Owns one State. A trace has a row for each interval: three signals, then three trends."""

    cdef State state
    cdef Trend ring[RING]

    def __init__(self, double alpha, double gamma_ms, double delta, double eta, uint32_t lag):
        cdef State* s = &self.state
        s.ring = self.ring
        s.alpha = alpha
        s.keep = 1 - alpha
        s.undo = 1 / s.keep
        s.leaving_weight = -alpha * s.undo
        s.horizon = lag - 1
        s.tail = s.keep ** <double>s.horizon
        s.gamma_us = to_us(gamma_ms)
        s.delta = delta
        s.eta_scaled = eta * PAIRS / 1e6
        restart(s)

    @property
    def held(self):
        return self.state.held

    @property
    def provisional(self):
        return is_af(&self.state, self.state.forward)

    def latest(self, double[:, ::1] trace):
        write(trace, 0, 0, filtered(self.state.latest))
        write(trace, 0, 3, self.state.forward)

    def push(self, double rr_ms):
        return step(&self.state, rr_ms)

    def process(self, const double[::1] rr_ms, uint8_t[::1] af):
        cdef Py_ssize_t n, count = 0
        cdef int decision
        cdef State s = self.state  # a local copy can live in registers
        with nogil:
            for n in range(rr_ms.shape[0]):
                decision = step(&s, rr_ms[n])
                if decision != UNDECIDED:
                    af[count] = decision
                    count += 1
        self.state = s
        return count

    def flush(self, uint8_t[::1] af, double[:, ::1] trace=None):
        """Decide the `held` intervals, by a backward pass from the last."""
        cdef State* s = &self.state
        cdef uint32_t back
        cdef Trend smooth
        if s.held:
            advance(s, s.stages.ahead_us)
        smooth = s.forward
        for back in range(s.held):
            smooth = mix(s.keep, smooth, s.alpha, s.ring[(s.newest - back) % RING])
            af[s.held - 1 - back] = is_af(s, smooth)
            if trace is not None:
                write(trace, s.held - 1 - back, 3, smooth)
        if s.held and trace is not None:
            write(trace, s.held - 1, 0, filtered(s.latest))
        restart(s)

    def trace(self, const double[::1] rr_ms, uint8_t[::1] af, double[:, ::1] trace):
        """Stream a whole stretch through a fresh state, keeping the signals."""
        cdef State* s = &self.state
        cdef Py_ssize_t n, done = 0
        cdef int decision
        with nogil:
            for n in range(rr_ms.shape[0]):
                decision = step(s, rr_ms[n])
                if n:
                    write(trace, n - 1, 0, filtered(s.latest))
                if decision != UNDECIDED:
                    af[done] = decision
                    write(trace, done, 3, s.smooth)
                    done += 1
        self.flush(af[done:], trace[done:])

    def whole_record(self, const double[::1] rr_ms, uint8_t[::1] af, double[:, ::1] trace):
        """The published form: each pass starts from its first value and covers the record."""
        cdef State* s = &self.state
        cdef Py_ssize_t n, last = rr_ms.shape[0] - 1
        cdef Stages stages
        cdef Signals now
        cdef Trend trend = trend_of(to_us(rr_ms[0]), 0, 0), forward
        with nogil:
            stages_start(&stages, to_us(rr_ms[0]), s.gamma_us)
            for n in range(last + 1):
                now = stages_step(&stages, to_us(rr_ms[min(n + 1, last)]))
                trend = mix(s.keep, trend, s.alpha, inputs(now))
                write(trace, n, 0, filtered(now))
                write(trace, n, 3, trend)
            for n in range(last, -1, -1):
                forward = trend_of(trace[n, 3] * 1000, trace[n, 4] * PAIRS, trace[n, 5])
                trend = mix(s.keep, trend, s.alpha, forward)
                write(trace, n, 3, trend)
                af[n] = is_af(s, trend)
