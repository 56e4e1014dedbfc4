"""The likelihood of one kind of transition, and its maximum at fixed decay rates.

In both models the intensity is linear in three coefficients once the decay rates are fixed: a
base rate and the weights of two fading terms. The log-likelihood is then concave, and every
step below is one pass over the spells.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fmax, log

cdef double NEGLIGIBLE = 1e-150  # below this a term is dropped, long before slow subnormals
cdef double TOLERANCE = 1e-9  # of the log-likelihood
cdef int MAX_STEPS = 200


cdef struct Point:
    # Each coefficient is scaled by its term's area, so it counts the transitions it explains.
    double share[3]
    double loglik
    double slope[3]
    double bend[3][3]  # minus the Hessian


cdef class Likelihood:
    cdef const double[::1] length_s, entry_s
    cdef const unsigned char[::1] af, counted
    cdef unsigned char in_af
    cdef double min_rate
    cdef double beta[2]  # outside AF and in it
    cdef double[::1] left, weight
    cdef double[:, ::1] height  # of the two fading terms at each counted transition
    cdef double[:, ::1] area_to  # of all three terms, up to each counted transition
    cdef double area[3]
    cdef double scale[3]
    cdef Point best

    def __init__(self, length_s, af, entry_s, counted, in_af, min_rate):
        self.length_s, self.af, self.entry_s, self.counted = length_s, af, entry_s, counted
        self.in_af, self.min_rate = in_af, min_rate
        self.left, self.weight = np.zeros(len(af)), np.zeros(len(af))
        transitions = np.count_nonzero(counted[af == in_af])
        self.height, self.area_to = np.zeros((transitions, 2)), np.zeros((transitions, 3))
        self.best.share[:] = [transitions, 0, 0]

    def use_hawkes(self, double beta):
        with nogil:
            self.set_decay(True, beta)
            self.set_decay(False, beta)
            self.fill(False)

    def use_progression(self, double beta_af, double beta_sr):
        with nogil:
            self.set_decay(True, beta_af)
            self.set_decay(False, beta_sr)
            self.fill(True)

    def loglik(self, double base, double first, double second):
        cdef Point point
        point.share[:] = [base * self.area[0], first * self.area[1], second * self.area[2]]
        with nogil:
            self.evaluate(&point)
        return point.loglik

    def maximise(self, double base=0):
        with nogil:
            self.climb(base)
        return self.best.loglik

    @property
    def shares(self):
        return tuple(self.best.share)

    @property
    def coefficients(self):
        cdef double least = self.min_rate * self.area[0]
        base = self.min_rate if self.best.share[0] <= least else self.best.share[0] * self.scale[0]
        return base, self.best.share[1] * self.scale[1], self.best.share[2] * self.scale[2]

    @property
    def areas(self):
        return np.array(self.area_to)

    cdef void set_decay(self, bint af, double beta) noexcept nogil:
        """Note for each spell of one rhythm what is left of a term at its end, and its area."""
        cdef double entry_s = 0, left_at_entry = 1
        cdef Py_ssize_t spell
        if self.beta[af] == beta:
            return
        self.beta[af] = beta
        for spell in range(self.length_s.shape[0]):
            if self.af[spell] != af:
                continue
            self.left[spell] = fade(beta * self.length_s[spell])
            if af == self.in_af and self.entry_s[spell] < self.length_s[spell]:
                if self.entry_s[spell] != entry_s:  # mostly the same: the minimum duration
                    entry_s = self.entry_s[spell]
                    left_at_entry = fade(beta * entry_s)
                self.weight[spell] = (left_at_entry - self.left[spell]) / beta

    cdef void fill(self, bint progression) noexcept nogil:
        """Follow the fading terms through the spells; note their heights and areas."""
        cdef double first = 0, second = 0, time_area = 0, first_area = 0, second_area = 0
        cdef Py_ssize_t spell, row = 0
        for spell in range(self.length_s.shape[0]):
            if progression and self.af[spell]:
                first = 1 - (1 - first) * self.left[spell]
                continue
            if not progression and (spell == 0 or self.af[spell] != self.af[spell - 1]):
                first += self.af[spell]
                second += 1 - self.af[spell]
            if self.af[spell] == self.in_af and self.entry_s[spell] < self.length_s[spell]:
                time_area += self.length_s[spell] - self.entry_s[spell]
                first_area += first * self.weight[spell]
                second_area += second * self.weight[spell]
            first, second = flush(first * self.left[spell]), flush(second * self.left[spell])
            if self.af[spell] == self.in_af and self.counted[spell]:
                self.height[row, 0], self.height[row, 1] = first, second
                self.area_to[row, 0] = time_area
                self.area_to[row, 1], self.area_to[row, 2] = first_area, second_area
                row += 1
        self.area[0], self.area[1], self.area[2] = time_area, first_area, second_area
        for row in range(3):
            self.scale[row] = 1 / self.area[row] if self.area[row] > NEGLIGIBLE else 0

    cdef void evaluate(self, Point* point) noexcept nogil:
        """The log-likelihood at a point, with its first and second derivatives."""
        cdef double a, b, c, rate, inverse, product = 1, total = 0
        cdef double sa = 0, sb = 0, sc = 0, aa = 0, ab = 0, ac = 0, bb = 0, bc = 0, cc = 0
        cdef Py_ssize_t row
        for row in range(self.height.shape[0]):
            a = self.scale[0]
            b, c = self.height[row, 0] * self.scale[1], self.height[row, 1] * self.scale[2]
            rate = point.share[0] * a + point.share[1] * b + point.share[2] * c
            product *= rate  # one logarithm serves many transitions
            if not 1e-100 < product < 1e100:
                total += log(product)
                product = 1
            inverse = 1 / rate
            a, b, c = a * inverse, flush(b * inverse), flush(c * inverse)
            sa, sb, sc = sa + a, sb + b, sc + c
            aa, ab, ac = aa + a * a, ab + a * b, ac + a * c
            bb, bc, cc = bb + b * b, bc + b * c, cc + c * c
        point.loglik = total + log(product) - point.share[0] - point.share[1] - point.share[2]
        point.slope[:] = [sa - 1, sb - 1, sc - 1]
        point.bend[0][:] = [aa, ab, ac]
        point.bend[1][:] = [ab, bb, bc]
        point.bend[2][:] = [ac, bc, cc]

    cdef void climb(self, double base) noexcept nogil:
        """Newton's method within the bounds, from the last maximum. A base above 0 is held."""
        cdef double least[3]
        cdef double step[3]
        cdef double gain, stride
        cdef Point trial
        cdef int term, _attempt, first_free = base > 0
        least[:] = [fmax(base, self.min_rate) * self.area[0], 0, 0]
        step[:] = [0, 0, 0]
        self.best.share[0] = least[0] if first_free else fmax(self.best.share[0], least[0])
        self.evaluate(&self.best)
        for _attempt in range(MAX_STEPS):
            if rescale(&self.best, least, first_free):
                self.evaluate(&self.best)
            gain, stride = newton_step(&self.best, least, first_free, step), 1
            while gain * stride > TOLERANCE:
                for term in range(3):
                    trial.share[term] = self.best.share[term] + stride * step[term]
                    if trial.share[term] < least[term] + 1e-14 * self.best.share[term]:
                        trial.share[term] = least[term]
                self.evaluate(&trial)
                if trial.loglik > self.best.loglik:
                    break
                stride /= 4
            else:
                return
            self.best = trial


cdef inline double fade(double exponent) noexcept nogil:
    return exp(-exponent) if exponent < 340 else 0


cdef inline double flush(double value) noexcept nogil:
    return value if value > NEGLIGIBLE else 0


cdef bint rescale(Point* point, const double* least, int first_free) noexcept nogil:
    """Take an EM step if a share is far too small, where Newton's method would only double it."""
    cdef int term
    for term in range(first_free, 3):
        if point.slope[term] > 1 and point.share[term] > 0:
            break
    else:
        return False
    for term in range(first_free, 3):
        point.share[term] = fmax(point.share[term] * (point.slope[term] + 1), least[term])
    return True


cdef double newton_step(
    const Point* point, const double* least, int first_free, double* step
) noexcept nogil:
    """The best step under the quadratic model, and its gain: try each set of free terms."""
    cdef double trial[3]
    cdef double gain, best = 0
    cdef int free, i, j
    for free in range(8):
        if first_free and free & 1:
            continue
        solve(point, least, free, trial)
        gain = 0
        for i in range(3):
            if not trial[i] >= least[i] - point.share[i]:
                gain = -INFINITY
                break
            gain += point.slope[i] * trial[i]
            for j in range(3):
                gain -= 0.5 * trial[i] * point.bend[i][j] * trial[j]
        if gain > best:
            best = gain
            step[0], step[1], step[2] = trial[0], trial[1], trial[2]
    return best


cdef void solve(const Point* point, const double* least, int free, double* step) noexcept nogil:
    """Newton's equations for the terms in the bit set `free`, with the others on their bound."""
    cdef double rows[3][4]
    cdef double factor
    cdef int i, j, k
    for i in range(3):
        for j in range(3):
            rows[i][j] = point.bend[i][j] if free >> i & 1 else i == j
        rows[i][i] *= 1 + 1e-12  # the two fading terms can be all but equal
        rows[i][3] = point.slope[i] if free >> i & 1 else least[i] - point.share[i]
    for i in range(3):
        for k in range(3):
            if k != i:
                factor = rows[k][i] / rows[i][i]
                for j in range(i, 4):
                    rows[k][j] -= factor * rows[i][j]
    for i in range(3):
        step[i] = rows[i][3] / rows[i][i] if free >> i & 1 else least[i] - point.share[i]
