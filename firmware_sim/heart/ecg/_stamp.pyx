"""The inner loop of the ECG simulator."""

from libc.math cimport ceil

cdef enum:
    _POINTS = 193
    _MODES = 3

POINTS = _POINTS


def stamp(
    float[:, ::1] out,
    long long first,
    const float[:, :, :, ::1] tables,
    const Py_ssize_t[::1] shapes,
    const double[::1] starts,
    const double[::1] ends,
    const float[:, ::1] weights,
):
    """Add waves to `out`, whose rows are leads and whose first column is sample number `first`.

    Wave n is the sum of the modes in `tables[lead, shapes[n]]`, each times its `weights[n]`,
    stretched from `starts[n]` up to `ends[n]`, which are counted in samples.
    """
    cdef Py_ssize_t wave, lead, low, high, at, point
    cdef double step, place, start
    cdef float mixed[_POINTS + 1]
    cdef float plain, second, third
    cdef const float *table
    if tables.shape[0] != out.shape[0] or tables.shape[2] != _MODES or tables.shape[3] != _POINTS:
        raise ValueError("the tables do not fit")
    with nogil:
        for wave in range(shapes.shape[0]):
            start = starts[wave]
            low = <Py_ssize_t>min(max(ceil(start) - first, 0), out.shape[1])
            high = <Py_ssize_t>min(max(ceil(ends[wave]) - first, 0), out.shape[1])
            if high <= low:
                continue
            step = (_POINTS - 1) / (ends[wave] - start)
            plain, second, third = weights[wave, 0], weights[wave, 1], weights[wave, 2]
            for lead in range(out.shape[0]):
                table = &tables[lead, shapes[wave], 0, 0]
                for point in range(_POINTS):
                    mixed[point] = (
                        plain * table[point]
                        + second * table[_POINTS + point]
                        + third * table[2 * _POINTS + point]
                    )
                mixed[_POINTS] = mixed[_POINTS - 1]
                for at in range(low, high):
                    place = (first + at - start) * step
                    point = <Py_ssize_t>place
                    out[lead, at] += mixed[point] + <float>(place - point) * (
                        mixed[point + 1] - mixed[point]
                    )
