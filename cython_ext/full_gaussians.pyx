"""Full-covariance mixtures scored as N(f; mean, covariance + diag(c)), and their training sums."""

from libc.math cimport M_PI, exp, log
from libc.string cimport memcpy

from simd cimport LEAST_OCCUPANCY, METHOD_1

import numpy as np


cdef enum:
    RUN = 32  # frames that are factored side by side, so that the loops over them vectorise


ctypedef double Run[RUN]


cdef inline void subtract(double *total, double factor, const double *each) noexcept nogil:
    cdef int t
    for t in range(RUN):
        total[t] -= factor * each[t]


cdef inline void subtract_products(double *total, const double *a, const double *b) noexcept nogil:
    cdef int t
    for t in range(RUN):
        total[t] -= a[t] * b[t]


def sums_shape(gaussians, dimensions):
    """With P = inverse(covariance + C) and x = f - mean, a Gaussian's rows are the sums of:

    g P; g (P x)(P x)'; g P x. With method 1 the second is g (x x' - C) over the frames that it
    keeps, and two more rows hold their g x and their g.
    """
    return gaussians, 2 * dimensions + 3, dimensions


cdef class Factor:
    """L D L' of one Gaussian's covariance + C, certain dimensions first.

    Their part of the factor is the same in every frame, so only the rest is formed again.
    """

    cdef const float[:, ::1] values, variances
    cdef Py_ssize_t size, certain
    cdef Py_ssize_t[::1] order
    cdef double[::1] mean, pivots, residual, weighted  # pivots hold 1 / D, 0 for a missing value
    cdef double[:, ::1] lower, scaled, remainder, inverse, precision  # scaled is L D
    cdef double certain_log_determinant
    # The loaded frames by (run, dimension, frame); of the variances, only the uncertain ones.
    cdef float[:, :, ::1] run_values, run_variances
    # For one run of frames: the factor's uncertain part.
    cdef double[:, ::1] run_pivots, run_solved
    cdef double[:, :, ::1] run_lower, run_scaled
    cdef Run densities

    def __init__(self, values, variances):
        self.values, self.size = values, values.shape[1]
        uncertain = np.zeros(self.size, bool) if variances is None else variances.any(axis=0)
        self.variances = values if variances is None else variances  # then never read
        self.certain = self.size - uncertain.sum()
        self.order = np.argsort(uncertain, kind="stable")
        self.mean, self.pivots, self.residual, self.weighted = np.zeros((4, self.size))
        squares = np.zeros((5, self.size, self.size))
        self.lower, self.scaled, self.remainder, self.inverse, self.precision = squares
        runs = len(values) // RUN + 1
        self.run_values = np.zeros((runs, self.size, RUN), np.float32)
        self.run_variances = np.zeros((runs, self.size - self.certain, RUN), np.float32)
        self.run_pivots, self.run_solved = np.zeros((2, self.size, RUN))
        self.run_lower, self.run_scaled = np.zeros((2, self.size, self.size, RUN))

    cdef void choose(self, const double *mean, const double *covariance) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double entry
        self.certain_log_determinant = 0
        for i in range(self.size):
            self.mean[i] = mean[self.order[i]]
            for j in range(i + 1):
                entry = covariance[self.order[i] * self.size + self.order[j]]
                for k in range(min(j, self.certain)):
                    entry -= self.scaled[i, k] * self.lower[j, k]
                if j >= self.certain:
                    self.remainder[i, j] = entry
                elif j < i:
                    self.scaled[i, j], self.lower[i, j] = entry, entry * self.pivots[j]
                else:
                    self.pivots[i] = 1 / entry
                    self.certain_log_determinant += log(2 * M_PI * entry)

    cdef void load(self, const Py_ssize_t *frames, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, t, run, place
        for t in range(count):
            run, place = t // RUN, t % RUN
            for i in range(self.size):
                self.run_values[run, i, place] = self.values[frames[t], self.order[i]]
            for i in range(self.size - self.certain):
                self.run_variances[run, i, place] = self.variances[
                    frames[t], self.order[self.certain + i]
                ]

    cdef void factor_row(self, Py_ssize_t run, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j, k, t
        cdef Run entry
        cdef double *pivots
        for j in range(self.certain, i + 1):
            entry[0] = self.remainder[i, j]
            for t in range(RUN):
                entry[t] = entry[0]
            for k in range(self.certain, j):
                subtract_products(entry, &self.run_scaled[i, k, 0], &self.run_lower[j, k, 0])
            pivots = &self.run_pivots[j, 0]
            if j == i:
                for t in range(RUN):
                    pivots[t] = 1 / (entry[t] + self.run_variances[run, i - self.certain, t])
                return
            for t in range(RUN):
                self.run_scaled[i, j, t], self.run_lower[i, j, t] = entry[t], entry[t] * pivots[t]

    cdef void score_run(self, Py_ssize_t run) noexcept nogil:
        """Fills `densities` with the chosen Gaussian's log density at one run of the frames."""
        cdef Py_ssize_t i, k, t
        cdef Run entry, total
        cdef double product, scalar
        for t in range(RUN):
            total[t] = self.certain_log_determinant
        for i in range(self.size):
            scalar = self.mean[i]
            for t in range(RUN):
                entry[t] = self.run_values[run, i, t] - scalar
            for k in range(min(i, self.certain)):
                subtract(entry, self.lower[i, k], &self.run_solved[k, 0])
            if i < self.certain:
                scalar = self.pivots[i]
                for t in range(RUN):
                    total[t] += entry[t] * entry[t] * scalar
            else:
                self.factor_row(run, i)
                for k in range(self.certain, i):
                    subtract_products(entry, &self.run_lower[i, k, 0], &self.run_solved[k, 0])
                for t in range(RUN):
                    total[t] += entry[t] * entry[t] * self.run_pivots[i, t]
            memcpy(&self.run_solved[i, 0], entry, sizeof(Run))
        for t in range(RUN if self.certain < self.size else 0):
            product = 1
            for i in range(self.certain, self.size):
                if self.run_pivots[i, t]:
                    product *= self.run_pivots[i, t] * (0.5 / M_PI)
                if i + 1 == self.size or not 1e-200 < product < 1e200:
                    total[t], product = total[t] - log(product), 1
        for t in range(RUN):
            self.densities[t] = -total[t] / 2 if total[t] < 2e30 else -1e30

    cdef void invert(self, Py_ssize_t t) noexcept nogil:
        """Forms the precision at frame t of the run."""
        cdef Py_ssize_t i, j, k
        cdef double entry
        for i in range(self.certain, self.size):
            self.pivots[i] = self.run_pivots[i, t]
            for j in range(self.certain, i):
                self.lower[i, j] = self.run_lower[i, j, t]
        for i in range(self.size):
            self.inverse[i, i] = 1
            for j in range(i):
                entry = 0
                for k in range(j, i):
                    entry -= self.lower[i, k] * self.inverse[k, j]
                self.inverse[i, j] = entry
        for i in range(self.size):
            for j in range(i + 1):
                entry = 0
                for k in range(i, self.size):
                    entry += self.inverse[k, i] * self.pivots[k] * self.inverse[k, j]
                self.precision[self.order[i], self.order[j]] = entry
                self.precision[self.order[j], self.order[i]] = entry

    cdef void add(
        self, Py_ssize_t frame, double share, int method, const double *mean, double *sums
    ) noexcept nogil:
        """Adds a frame whose precision `invert` has formed."""
        cdef Py_ssize_t n = self.size, i, j
        cdef double trace = 0
        cdef double *x = &self.residual[0]
        cdef double *weighted = &self.weighted[0]
        for i in range(n):
            x[i] = self.values[frame, i] - mean[i]
            trace += x[i] * x[i] - (self.variances[frame, i] if self.certain < n else 0)
        for i in range(n):
            weighted[i] = 0
            for j in range(n):
                weighted[i] += self.precision[i, j] * x[j]
                sums[i * n + j] += share * self.precision[i, j]
            sums[2 * n * n + i] += share * weighted[i]
        if method == METHOD_1:
            if trace < 0:
                return
            weighted = x
            for i in range(n):
                sums[(2 * n + 1) * n + i] += share * x[i]
                sums[(2 * n + 2) * n + i] += share
                if self.certain < n:
                    sums[(n + i) * n + i] -= share * self.variances[frame, i]
        for i in range(n):
            for j in range(n):
                sums[(n + i) * n + j] += share * weighted[i] * weighted[j]


cdef class FullGaussianBank:
    """Has the methods of gaussians.GaussianBank."""

    cdef const int[::1] offsets
    cdef const double[::1] log_weights
    cdef const double[:, ::1] means
    cdef const double[:, :, ::1] covariances

    def __init__(self, offsets, weights, means, covariances):
        self.offsets, self.means, self.covariances = offsets, means, covariances
        self.log_weights = np.log(np.maximum(weights, 1e-300))

    cdef void score_state(
        self, Factor factor, int state, Py_ssize_t count, double *totals
    ) noexcept nogil:
        cdef Py_ssize_t g, run, first, t
        cdef double score
        cdef double *total
        for g in range(self.offsets[state], self.offsets[state + 1]):
            factor.choose(&self.means[g, 0], &self.covariances[g, 0, 0])
            for run in range((count + RUN - 1) // RUN):
                first = run * RUN
                factor.score_run(run)
                for t in range(min(count - first, <Py_ssize_t>RUN)):
                    score, total = self.log_weights[g] + factor.densities[t], totals + first + t
                    if g > self.offsets[state]:
                        score = max(score, total[0]) + log(1 + exp(-abs(score - total[0])))
                    total[0] = score

    def score(self, values, variances, const int[::1] states, float[:, ::1] scores):
        cdef Factor factor = Factor(values, variances)
        cdef Py_ssize_t count = len(values), column, i
        cdef Py_ssize_t[::1] frames = np.arange(count + 1)
        cdef double[::1] totals = np.empty(count + 1)
        with nogil:
            factor.load(&frames[0], count)
            for column in range(states.shape[0]):
                self.score_state(factor, states[column], count, &totals[0])
                for i in range(count):
                    scores[i, column] = totals[i]

    def accumulate(
        self,
        values,
        variances,
        const int[::1] states,
        const float[:, ::1] occupancy,
        int method,
        double[::1] counts,
        double[:, :, ::1] sums,
    ):
        cdef Factor factor = Factor(values, variances)
        cdef Py_ssize_t[::1] frames = np.empty(len(values) + 1, np.intp)
        cdef double[::1] totals = np.empty(len(values) + 1)
        cdef Py_ssize_t column, count, g, i
        cdef double share
        cdef bint inverted
        with nogil:
            for column in range(states.shape[0]):
                count = 0
                for i in range(occupancy.shape[0]):
                    frames[count] = i
                    count += occupancy[i, column] > LEAST_OCCUPANCY
                factor.load(&frames[0], count)
                self.score_state(factor, states[column], count, &totals[0])
                for g in range(self.offsets[states[column]], self.offsets[states[column] + 1]):
                    factor.choose(&self.means[g, 0], &self.covariances[g, 0, 0])
                    inverted = False
                    for i in range(count):
                        if i % RUN == 0:
                            factor.score_run(i // RUN)
                        share = exp(self.log_weights[g] + factor.densities[i % RUN] - totals[i])
                        share *= occupancy[frames[i], column]
                        if share <= LEAST_OCCUPANCY:
                            continue
                        if not inverted or factor.certain < factor.size:
                            factor.invert(i % RUN)
                            inverted = True
                        counts[g] += share
                        factor.add(frames[i], share, method, &self.means[g, 0], &sums[g, 0, 0])
