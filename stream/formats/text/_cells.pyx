"""Cutting one column out of lines of text, and reading its cells as numbers."""

from libc.math cimport NAN, pow
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:  # as cells.Kind
    EMPTY, TEXT, INTEGER, POINT, COMMA, POINT_OR_GROUP, COMMA_OR_GROUP, SPACED

cdef double[23] POWERS = [10.0**exponent for exponent in range(23)]


cdef inline bint _is_blank(uint8_t c) noexcept nogil:
    return c == c' ' or c == c'\t' or c == c'\r'


cdef inline bint _is_padding(uint8_t c) noexcept nogil:
    return c <= c'=' and (_is_blank(c) or c == c'"' or c == c"'" or c == c'=')


cdef inline bint _is_sheet_error(const uint8_t* text, int first, int end) noexcept nogil:
    """Whether what follows a # is a spreadsheet's N/A, DIV/0!, NAME? or the like."""
    cdef int at = first
    while at < end and (c'A' <= text[at] <= c'Z' or text[at] == c'/' or text[at] == c'0'):
        at += 1
    if at - first == 3 and text[first + 1] == c'/':
        return True
    return first < at < end and (text[at] == c'!' or text[at] == c'?')


cdef inline bint _is_comment(const uint8_t* text, int at, int end) noexcept nogil:
    while at < end and _is_padding(text[at]):
        at += 1
    if at + 1 < end and text[at] == c'/':
        return text[at + 1] == c'/'
    if at < end and text[at] == c'#':
        return not _is_sheet_error(text, at + 1, end)
    return at < end and text[at] == c'%'


cdef inline int _cell_end(const uint8_t* text, int at, int end, uint8_t delimiter) noexcept nogil:
    """Where the cell that begins at `at` ends. A quote that is never closed is no quote."""
    cdef int closing
    cdef bint quoted = True
    while at < end and text[at] == c' ':
        at += 1
    if at < end and text[at] == c'"':
        for closing in range(at + 1, end):
            if text[closing] == c'"':
                quoted = not quoted
                at = closing
            elif not quoted:
                break
    while at < end and text[at] != delimiter and not (delimiter == c' ' and text[at] == c'\t'):
        at += 1
    return at


def find_cells(const uint8_t[::1] block, uint8_t delimiter, int column, int32_t[:, ::1] spans):
    """Fill in where each line's cell begins and ends. Comments and short lines get empty spans."""
    cdef const uint8_t* text = &block[0]
    cdef int size = block.shape[0], line = 0, row, end, first, last, index
    with nogil:
        for row in range(spans.shape[0]):
            end = line
            while end < size and text[end] != c'\n':
                end += 1
            first = last = end
            if not _is_comment(text, line, end):
                last = line - 1
                for index in range(column + 1):
                    first = min(last + 1, end)
                    while delimiter == c' ' and first < end and _is_blank(text[first]):
                        first += 1
                    last = _cell_end(text, first, end, delimiter)
                    if first == end:
                        break
            while first < last and _is_padding(text[first]):
                first += 1
            while first < last and _is_padding(text[last - 1]):
                last -= 1
            spans[row, 0], spans[row, 1] = first, last
            line = min(end + 1, size)


cdef inline bint _exponent(const uint8_t* text, int at, int end, int* power) noexcept nogil:
    """Add the exponent that fills the rest of a cell, if it is one."""
    cdef int value = 0, sign = 1
    if text[at] != c'e' and text[at] != c'E':
        return False
    at += 1
    if at < end and (text[at] == c'-' or text[at] == c'+'):
        sign = -1 if text[at] == c'-' else 1
        at += 1
    if not 1 <= end - at <= 3:
        return False
    for at in range(at, end):
        if not c'0' <= text[at] <= c'9':
            return False
        value = value * 10 + text[at] - c'0'
    power[0] += sign * value
    return True


cdef inline double _scaled(uint64_t mantissa, int power) noexcept nogil:
    """Correctly rounded up to 15 digits, and within two last places beyond."""
    if mantissa == 0 or power == 0:
        return <double>mantissa
    while mantissa >> 53 and mantissa % 10 == 0:
        mantissa //= 10
        power += 1
    if -22 <= power < 0:
        return <double>mantissa / POWERS[-power]
    return <double>mantissa * (POWERS[power] if 0 <= power <= 22 else pow(10.0, power))


cdef inline uint8_t _number(const uint8_t* text, int at, int end, double* value) noexcept nogil:
    """Read digits with either decimal mark and any thousands separator, and say which it saw."""
    cdef uint64_t mantissa = 0
    cdef int power = 0, run = 0, digits = 0
    cdef uint8_t c, mark = 0, group = 0, kind = INTEGER
    cdef bint negative = text[at] == c'-', may_group = False
    if negative or text[at] == c'+':
        at += 1
    while at < end:
        c = text[at]
        if c'0' <= c <= c'9':
            if mantissa < 1000000000000000000ULL:
                mantissa = mantissa * 10 + (c - c'0')
            else:
                power += 1
            run += 1
            digits += 1
        elif c == c'.' or c == c',' or c == c' ' or c == c"'":
            if mark == 0:
                may_group = 1 <= run <= 3 and text[at - run] != c'0'
            elif may_group and run == 3 and (group == 0 or group == mark):
                group = mark
            else:
                return TEXT
            mark, run = c, 0
        elif _exponent(text, at, end, &power):
            may_group = False
            break
        else:
            return TEXT
        at += 1
    if digits == 0:
        return TEXT
    may_group = may_group and run == 3
    if mark == c' ' or mark == c"'" or (mark != 0 and mark == group):
        if not may_group or (group != 0 and group != mark):
            return TEXT
        kind = POINT if mark == c',' else COMMA if mark == c'.' else SPACED
    elif mark != 0:
        power -= run
        if may_group and group == 0:
            kind = POINT_OR_GROUP if mark == c'.' else COMMA_OR_GROUP
        else:
            kind = POINT if mark == c'.' else COMMA
    value[0] = -_scaled(mantissa, power) if negative else _scaled(mantissa, power)
    return kind


def parse_numbers(
    const uint8_t[::1] block, const int32_t[:, ::1] spans, double[::1] values, uint8_t[::1] kinds
):
    """Fill in each cell's value, NaN if it has none, and its kind."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(spans.shape[0]):
            values[row], kinds[row] = NAN, EMPTY
            if spans[row, 0] < spans[row, 1]:
                kinds[row] = _number(&block[0], spans[row, 0], spans[row, 1], &values[row])


def copy_cells(const uint8_t[::1] block, const int32_t[:, ::1] spans, uint8_t[:, ::1] cells):
    """Copy as much of each cell as fits into its row of `cells`."""
    cdef Py_ssize_t row, size
    with nogil:
        for row in range(spans.shape[0]):
            size = min(<Py_ssize_t>(spans[row, 1] - spans[row, 0]), cells.shape[1])
            if size > 0:
                memcpy(&cells[row, 0], &block[spans[row, 0]], size)
