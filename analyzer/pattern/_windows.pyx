"""The search through pairs of episodes for the windows that hold the most AF."""

from libc.stdint cimport INT64_MAX, int64_t


cdef inline Py_ssize_t first_above(
    const int64_t *values, Py_ssize_t start, Py_ssize_t size, int64_t limit
) noexcept nogil:
    """The first index from `start` on whose value exceeds `limit`. Near answers come quickest."""
    cdef Py_ssize_t step = 1, end = start, middle
    while end < size and values[end] <= limit:
        start = end + 1
        end += step
        step *= 2
    end = min(end, size)
    while start < end:
        middle = (start + end) // 2
        if values[middle] <= limit:
            start = middle + 1
        else:
            end = middle
    return start


def better_windows(
    const int64_t[::1] af_before,
    const int64_t[::1] other_before,
    const int64_t[::1] best_af,
    const int64_t[::1] best_other,
    Py_ssize_t start,
    Py_ssize_t stop,
    int64_t[:, ::1] found,
):
    """Write the (AF, non-AF) of each window that no best one matches, and return their number.

    The windows start at episodes `start` to `stop`. Those that span equally many episodes are
    much alike, so one bound for them all usually settles the matter.
    """
    cdef Py_ssize_t episodes = other_before.shape[0], known = best_af.shape[0]
    cdef Py_ssize_t count = 0, more = 0, rival = 0, end, first, own_rival
    cdef int64_t af, other, most_af, least_other
    with nogil:
        while start + more < episodes:
            end = min(stop, episodes - more)
            most_af, least_other = 0, INT64_MAX
            for first in range(start, end):
                most_af = max(most_af, af_before[first + more + 1] - af_before[first])
                least_other = min(least_other, other_before[first + more] - other_before[first])
            rival = first_above(&best_other[0], rival + 1, known, least_other) - 1
            for first in range(start, end if most_af > best_af[rival] else start):
                af = af_before[first + more + 1] - af_before[first]
                if af <= best_af[rival]:
                    continue
                other = other_before[first + more] - other_before[first]
                own_rival = first_above(&best_other[0], rival + 1, known, other) - 1
                if af > best_af[own_rival]:
                    found[0, count] = af
                    found[1, count] = other
                    count += 1
            # Longer windows hold more non-AF, so they too must beat this rival's AF.
            more = first_above(
                &af_before[0], stop + more + 1, episodes + 1, af_before[start] + best_af[rival]
            ) - stop
    return count
