"""The kernel of the noise rule. noise.py holds the rows; the model card has the method."""

from libc.math cimport fabsf, logf
from libc.stdint cimport int64_t, uint8_t, uint32_t

cdef enum:
    WINDOW = 12  # intervals that the network sees
    INPUTS = WINDOW + 4
    FIRST = 32
    SECOND = 16
    MOST_BEATS = 64  # that a verdict may wait for
    MOST_ROWS = 1024
    NO_BEATS = 9  # as in GapReason
    IMPOSSIBLE = 10

cdef struct Weights:  # each input's weights, then the biases
    float first[INPUTS + 1][FIRST]
    float second[FIRST + 1][SECOND]
    float last[SECOND + 1]

cdef struct State:
    float recent_ms[WINDOW]  # a ring
    uint32_t newest
    uint32_t suspects  # a bit for each recent interval
    uint32_t suspect_count
    float doubt  # the evidence against the verdict in force
    bint noise
    uint32_t held_rows, held_beats
    uint8_t last_reason
    int64_t gap_ns

SHAPES = ((INPUTS + 1, FIRST), (FIRST + 1, SECOND), (SECOND + 1, 1))
WINDOW_BEATS = WINDOW
STATE_BYTES = sizeof(State)
SHORT_MS, JUMP, LEAST_SUSPECTS = 340.0, 1.8, 3


cdef inline float off_grid(float rr_ms, float hertz) noexcept nogil:
    return fabsf(rr_ms - <int>(rr_ms * hertz / 1000 + 0.5) * 1000 / hertz)


cdef void describe(const State* s, float* x) noexcept nogil:
    """The intervals, newest first; the share on the crests of the mains; and the shares of
    intervals, and of sums of two and three, that recur. training/features.py has the same in NumPy.
    """
    cdef float r[WINDOW]
    cdef int i, k, at_50 = 0, at_60 = 0, same = 0, same_twos = 0, same_threes = 0
    for i in range(WINDOW):
        r[i] = s.recent_ms[(s.newest + WINDOW - i) % WINDOW]
        x[i] = logf(r[i] / 500)
        at_50 += off_grid(r[i], 50) < 1.3
        at_60 += off_grid(r[i], 60) < 1.3
        for k in range(i):
            same += fabsf(r[i] - r[k]) < 3.5
        for k in range(1, i):
            same_twos += fabsf((r[i] + r[i - 1]) - (r[k] + r[k - 1])) < 3.5
        for k in range(2, i):
            same_threes += fabsf(r[i] + r[i - 1] + r[i - 2] - (r[k] + r[k - 1] + r[k - 2])) < 3.5
    x[WINDOW] = max(at_50, at_60) / <float>WINDOW
    x[WINDOW + 1], x[WINDOW + 2] = logf(1 + same) / 3, logf(1 + same_twos) / 3
    x[WINDOW + 3] = logf(1 + same_threes) / 3


cdef float log_odds(const Weights* w, const State* s) noexcept nogil:
    cdef float inputs[INPUTS]
    cdef float first[FIRST]
    cdef float second[SECOND]
    cdef float x, out = w.last[SECOND]
    cdef int i, k
    describe(s, inputs)
    for k in range(FIRST):
        first[k] = w.first[INPUTS][k]
    for i in range(INPUTS):
        for k in range(FIRST):
            first[k] += inputs[i] * w.first[i][k]
    for k in range(SECOND):
        second[k] = w.second[FIRST][k]
    for i in range(FIRST):
        x = fabsf(first[i])
        for k in range(SECOND):
            second[k] += x * w.second[i][k]
    for k in range(SECOND):
        out += max(second[k], 0) * w.last[k]
    return out


cdef class Kernel:
    """Owns one State."""

    cdef State state
    cdef const float[::1] weights
    cdef float onset_odds, offset_odds, most, onset_cost, offset_cost, short_ms, jump
    cdef uint32_t least_suspects
    cdef int64_t bridge_ns

    def __init__(self, const float[::1] weights, constants, int64_t bridge_ns):
        if weights.shape[0] * sizeof(float) != sizeof(Weights):
            raise ValueError("the weights do not fit the kernel")
        self.weights, self.bridge_ns = weights, bridge_ns
        self.onset_odds, self.offset_odds, self.most, self.onset_cost, self.offset_cost = constants
        self.short_ms, self.jump, self.least_suspects = SHORT_MS, JUMP, LEAST_SUSPECTS

    @property
    def noise(self):
        return self.state.noise

    cdef inline float evidence(self, float rr_ms) noexcept nogil:
        """For noise. The network is asked only where several intervals are short or jump."""
        cdef State* s = &self.state
        cdef int k
        if s.recent_ms[0] == 0:
            for k in range(WINDOW):
                s.recent_ms[k] = rr_ms
        cdef float before_ms = s.recent_ms[s.newest]
        cdef uint32_t suspect = (
            rr_ms < self.short_ms or max(rr_ms, before_ms) > self.jump * min(rr_ms, before_ms)
        )
        s.newest = (s.newest + 1) % WINDOW
        s.recent_ms[s.newest] = rr_ms
        s.suspects = s.suspects << 1 | suspect
        s.suspect_count += suspect - (s.suspects >> WINDOW & 1)
        if s.suspect_count < self.least_suspects:
            return self.most / 4 if suspect else -self.most
        cdef float odds = log_odds(<const Weights*>&self.weights[0], s)
        odds -= self.offset_odds if s.noise else self.onset_odds
        return min(max(odds, -self.most), self.most)

    cdef inline void settle(self, float share, uint8_t* end) noexcept nogil:
        """Give the held rows, which stop before `end`, the verdict that so much of a cost buys."""
        cdef State* s = &self.state
        cdef uint32_t back
        if s.doubt >= share * (self.offset_cost if s.noise else self.onset_cost):
            s.noise = not s.noise
        for back in range(s.held_rows):
            (end - 1 - back)[0] = s.noise
        s.doubt = s.held_rows = s.held_beats = 0

    def process(
        self,
        const double[::1] rr_ms,
        const int64_t[::1] length_ns,
        const uint8_t[::1] reasons,
        uint8_t[::1] noise,
    ):
        """`noise` has a place for each held row and each new one. Return how many are decided."""
        cdef State* s = &self.state
        cdef Py_ssize_t n, held = s.held_rows
        cdef uint8_t reason
        cdef float found
        with nogil:
            for n in range(rr_ms.shape[0]):
                reason = reasons[n]
                s.held_rows += 1
                s.gap_ns = min(s.gap_ns + length_ns[n], self.bridge_ns + 1) if reason else 0
                # A run of impossible values counts once, however a source cuts it into rows.
                if not reason or (reason in (NO_BEATS, IMPOSSIBLE) and reason != s.last_reason):
                    found = self.evidence(
                        5000 if reason == NO_BEATS else 150 if reason else <float>rr_ms[n]
                    )
                    s.doubt += -found if s.noise else found
                    s.held_beats += 1
                s.last_reason = reason
                if s.doubt <= 0 or s.doubt >= (self.offset_cost if s.noise else self.onset_cost):
                    self.settle(1, &noise[held + n] + 1)
                elif (
                    s.held_beats == MOST_BEATS
                    or s.held_rows == MOST_ROWS
                    or s.gap_ns > self.bridge_ns
                ):
                    self.settle(0.5, &noise[held + n] + 1)
        return noise.shape[0] - s.held_rows

    def flush(self, uint8_t[::1] noise):
        """Decide the held rows. The verdict in force carries on."""
        if self.state.held_rows:
            self.settle(0.5, &noise[0] + self.state.held_rows)
