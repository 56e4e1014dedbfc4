"""Rows to bits and back. docs/reference/beat-store.md specifies the code."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

ctypedef Py_ssize_t Index

cdef enum:
    INTERVAL, GAP, FLUSH  # the kinds of row

cdef enum:
    OP_FLUSH, OP_GAP, OP_TIMED, OP_REASON, OP_UNIT, OP_RAW_INTERVAL, OP_RAW_GAP

cdef enum:
    UNITS = 5
    TICKS = 1
    GAP_ORDER = 30
    LONGEST_FRAME = 4096
    LONGEST_ROW = 128  # bytes
    LONGEST_TIMED_MS = 60_000
    LONGEST_MS = 1_000_000

cdef int64_t[UNITS] RATES_HZ = [1000, 1024, 360, 10_000, 1_000_000]

cdef struct State:
    int unit
    bint timed
    uint8_t reason
    int64_t count  # the last interval, in units
    int64_t timed_count, timed_us  # the last one that had a time of its own, and that time
    uint64_t count_scale, time_scale

cdef struct Bits:
    uint8_t* data
    Index at, end
    bint broken


cdef inline int bit_length(uint64_t value) noexcept nogil:
    cdef int length = 0
    while value:
        value >>= 1
        length += 1
    return length


cdef inline uint64_t folded(int64_t value) noexcept nogil:
    return 2 * value if value >= 0 else -2 * value - 1


cdef inline int64_t unfolded(uint64_t value) noexcept nogil:
    return -<int64_t>(value >> 1) - 1 if value & 1 else <int64_t>(value >> 1)


cdef inline int order_of(uint64_t scale) noexcept nogil:
    return bit_length(scale >> 3)


cdef inline uint64_t adapted(uint64_t scale, uint64_t value) noexcept nogil:
    return scale - (scale >> 2) + min(value, 2 * scale + 16)


cdef inline double in_ms(int64_t count, int unit) noexcept nogil:
    return count * 1000.0 / RATES_HZ[unit]


cdef inline int64_t to_ns(double length_ms) noexcept nogil:
    return <int64_t>(length_ms * 1e6 + 0.5)


cdef inline int64_t to_us(int64_t time_ns) noexcept nogil:
    return (time_ns + 500) // 1000


cdef inline int64_t expected_us(State* state) noexcept nogil:
    """The time of the latest interval, if it is stretched like the one before."""
    if not state.timed_count:
        return state.count * 1_000_000 // RATES_HZ[state.unit]
    return (state.count * state.timed_us + state.timed_count // 2) // state.timed_count


cdef inline void set_unit(State* state, int unit) noexcept nogil:
    state.unit, state.count, state.timed_count = unit, 0, 0


cdef inline void put(Bits* bits, uint64_t value, int length) noexcept nogil:
    cdef int some
    while length:
        some = min(length, 8 - <int>(bits.at & 7))
        length -= some
        bits.data[bits.at >> 3] |= (
            (value >> length & ((1 << some) - 1)) << (8 - (bits.at & 7) - some)
        )
        bits.at += some


cdef inline void put_number(Bits* bits, uint64_t value, int order) noexcept nogil:
    value += <uint64_t>1 << order
    cdef int length = order + bit_length(value >> order)
    bits.at += length - order - 1
    put(bits, value, length)


cdef inline void put_op(Bits* bits, State* state, int op) noexcept nogil:
    put_number(bits, 0, order_of(state.count_scale))
    put(bits, op, 3)


cdef inline void put_double(Bits* bits, double value) noexcept nogil:
    cdef uint64_t raw
    memcpy(&raw, &value, 8)
    put(bits, raw, 64)


cdef inline uint64_t get(Bits* bits, int length) noexcept nogil:
    cdef uint64_t value = 0
    cdef int some
    if bits.at + length > bits.end:
        bits.broken = True
        return 0
    while length:
        some = min(length, 8 - <int>(bits.at & 7))
        value = value << some | (
            bits.data[bits.at >> 3] >> (8 - (bits.at & 7) - some) & ((1 << some) - 1)
        )
        bits.at += some
        length -= some
    return value


cdef inline uint64_t get_number(Bits* bits, int order) noexcept nogil:
    cdef int length = order
    while not get(bits, 1):
        length += 1
        if bits.broken or length > 61:
            bits.broken = True
            return 0
    return (<uint64_t>1 << length | get(bits, length)) - (<uint64_t>1 << order)


cdef inline double get_double(Bits* bits) noexcept nogil:
    cdef uint64_t raw = get(bits, 64)
    cdef double value
    memcpy(&value, &raw, 8)
    return value


cdef class Encoder:
    """Keeps `stored_ns`, the time that a reader will add up, on the stream's own microsecond."""

    cdef State state
    cdef int64_t true_ns
    cdef readonly int64_t stored_ns

    def restart(self):
        """Code the next row as the first behind a head."""
        memset(&self.state, 0, sizeof(State))

    def skip(self, int64_t length_ns):
        """Pass over rows that are not stored."""
        self.true_ns += length_ns
        self.stored_ns = self.true_ns

    def encode(
        self,
        const double[::1] rr_ms,
        const double[::1] elapsed_ms,
        const uint8_t[::1] reasons,
        const uint8_t[::1] kinds,
        const int64_t[::1] length_ns,
        Index row,
        Index room,
    ):
        """As many rows from `row` on as fit in `room` bytes: the bytes, the next row, the beats."""
        cdef uint8_t[LONGEST_FRAME + LONGEST_ROW] data
        cdef Bits bits = Bits(&data[0], 0, 8 * min(room, LONGEST_FRAME), False)
        cdef State state
        cdef Index at, beats = 0
        cdef int64_t step_ns
        memset(data, 0, sizeof(data))
        while row < rr_ms.shape[0]:
            state, at = self.state, bits.at
            step_ns = self.put_row(
                &bits, &state, rr_ms[row], elapsed_ms[row], reasons[row], kinds[row], length_ns[row]
            )
            if bits.at > bits.end:
                bits.at = at
                data[at >> 3] &= 0xFF00 >> (at & 7)
                break
            self.state = state
            self.true_ns += length_ns[row]
            self.stored_ns += step_ns
            beats += kinds[row] == INTERVAL
            row += 1
        return data[: (bits.at + 7) >> 3], row, beats

    cdef int64_t put_row(
        self,
        Bits* bits,
        State* state,
        double rr_ms,
        double elapsed_ms,
        uint8_t reason,
        uint8_t kind,
        int64_t length_ns,
    ) noexcept:
        """Return how far the row, as it is stored, moves the clock."""
        cdef int64_t step_ns = -1
        if kind == FLUSH:
            put_op(bits, state, OP_FLUSH)
            return 0
        if reason != state.reason:
            put_op(bits, state, OP_REASON)
            put(bits, reason, 8)
            state.reason = reason
        if kind == INTERVAL:
            step_ns = self.put_interval(bits, state, rr_ms, elapsed_ms, length_ns)
        elif length_ns:
            step_ns = max(self.true_ns + length_ns - self.stored_ns, 1)
            put_op(bits, state, OP_GAP)
            put_number(bits, step_ns, GAP_ORDER)
        if step_ns >= 0:
            return step_ns
        put_op(bits, state, OP_RAW_INTERVAL if kind == INTERVAL else OP_RAW_GAP)
        put_double(bits, rr_ms)
        put_double(bits, elapsed_ms)
        return length_ns

    cdef int64_t put_interval(
        self, Bits* bits, State* state, double rr_ms, double elapsed_ms, int64_t length_ns
    ) noexcept:
        """As `put_row`; -1, with nothing written, for an interval that the code does not reach."""
        cdef bint timed = elapsed_ms != rr_ms, exact = False
        cdef bint usual = 1 <= rr_ms <= LONGEST_TIMED_MS and 0 <= elapsed_ms <= LONGEST_TIMED_MS
        cdef int64_t count = 0, end_us = to_us(self.true_ns + length_ns)
        cdef int64_t step_us = end_us - to_us(self.stored_ns)
        cdef uint64_t value
        cdef int step, unit = state.unit
        if not (usual or (not timed and 0 <= rr_ms <= LONGEST_MS)):
            return -1
        # Units only get finer, as a change is dear; but one odd value must not blur a strap's ticks
        for step in range(state.unit, UNITS + 2):
            unit = TICKS if step == UNITS else min(step, UNITS - 1)
            count = <int64_t>(rr_ms * RATES_HZ[unit] / 1000 + 0.5)
            exact = to_ns(in_ms(count, unit)) == to_ns(rr_ms)
            if exact or (timed and fabs(in_ms(count, unit) - rr_ms) < 1e-6):
                break
        if not (usual or exact) or (usual and length_ns and step_us <= 0):
            return -1
        if not (timed or exact):
            count, length_ns = step_us, 1000 * step_us
        timed = timed or (usual and to_us(self.stored_ns + length_ns) != end_us)
        if timed and not length_ns:
            step_us = 0
        if unit != state.unit:
            put_op(bits, state, OP_UNIT)
            put(bits, unit, 3)
            set_unit(state, unit)
        if timed != state.timed:
            put_op(bits, state, OP_TIMED)
            state.timed = timed
        value = folded(count - state.count) + 1
        put_number(bits, value, order_of(state.count_scale))
        state.count, state.count_scale = count, adapted(state.count_scale, value)
        if not timed:
            return length_ns
        value = folded(step_us - expected_us(state))
        put_number(bits, value, order_of(state.time_scale))
        state.timed_count, state.timed_us = count, step_us
        state.time_scale = adapted(state.time_scale, value)
        return 1000 * step_us


def decode(const uint8_t[::1] data, const int64_t[::1] ends, const uint8_t[::1] restarts):
    """The rows of frames that end at `ends`, and how many rows lie before each frame."""
    before = np.empty(ends.shape[0], np.int64)
    cdef Index size = 0
    for _ in ("count", "fill"):
        rr_ms, elapsed_ms = np.empty(size), np.empty(size)
        reasons, kinds = np.empty(size, np.uint8), np.empty(size, np.uint8)
        size = fill(data, ends, restarts, before, rr_ms, elapsed_ms, reasons, kinds)
    return rr_ms, elapsed_ms, reasons, kinds, before


cdef Index fill(
    const uint8_t[::1] data,
    const int64_t[::1] ends,
    const uint8_t[::1] restarts,
    int64_t[::1] before,
    double[::1] rr_ms,
    double[::1] elapsed_ms,
    uint8_t[::1] reasons,
    uint8_t[::1] kinds,
) noexcept nogil:
    cdef State state
    cdef Bits bits = Bits(NULL, 0, 0, False)
    cdef Index frame, row = 0
    cdef double rr = 0, elapsed = 0
    cdef int kind
    if data.shape[0]:
        bits.data = <uint8_t*>&data[0]
    memset(&state, 0, sizeof(State))
    for frame in range(ends.shape[0]):
        if restarts[frame]:
            memset(&state, 0, sizeof(State))
        before[frame] = row
        bits.at, bits.end, bits.broken = bits.end, 8 * ends[frame], False
        while True:
            kind = get_row(&bits, &state, &rr, &elapsed)
            if bits.broken:  # which is how the zeros that fill the last byte end a frame
                break
            if kind >= 0 and row < rr_ms.shape[0]:
                rr_ms[row], elapsed_ms[row], kinds[row] = rr, elapsed, kind
                reasons[row] = state.reason
            row += kind >= 0
    return row


cdef inline int get_row(Bits* bits, State* state, double* rr, double* elapsed) noexcept nogil:
    """The kind of the next row; -1 for a change of state."""
    cdef uint64_t op, value = get_number(bits, order_of(state.count_scale))
    cdef int64_t number
    if bits.broken:
        return -1
    if value:
        number = state.count + unfolded(value - 1)
        if not 0 <= number <= 1000 * LONGEST_MS:
            bits.broken = True
            return -1
        state.count, state.count_scale = number, adapted(state.count_scale, value)
        rr[0] = elapsed[0] = in_ms(number, state.unit)
        if state.timed:
            value = get_number(bits, order_of(state.time_scale))
            number = expected_us(state) + unfolded(value)
            if not 0 <= number <= 1000 * LONGEST_MS:
                bits.broken = True
                return -1
            state.timed_count, state.timed_us = state.count, number
            state.time_scale = adapted(state.time_scale, value)
            elapsed[0] = number / 1000.0
        return INTERVAL
    op = get(bits, 3)
    if op == OP_FLUSH:
        rr[0] = elapsed[0] = 0
        return FLUSH
    if op == OP_GAP:
        rr[0] = elapsed[0] = get_number(bits, GAP_ORDER) / 1e6
        return GAP
    if op == OP_RAW_INTERVAL or op == OP_RAW_GAP:
        rr[0] = get_double(bits)
        elapsed[0] = get_double(bits)
        return INTERVAL if op == OP_RAW_INTERVAL else GAP
    if op == OP_TIMED:
        state.timed = not state.timed
    elif op == OP_REASON:
        state.reason = get(bits, 8)
    elif op == OP_UNIT:
        value = get(bits, 3)
        set_unit(state, min(<int>value, UNITS - 1))
    else:
        bits.broken = True
    return -1
