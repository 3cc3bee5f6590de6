"""Full-covariance mixtures scored as N(f; mean, covariance + diag(c)), and their training sums."""

from libc.math cimport INFINITY, M_PI, exp, log

from simd cimport LEAST_OCCUPANCY, METHOD_1

import numpy as np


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
    cdef double[::1] mean, pivots, solved, weighted  # pivots hold 1 / D, and 0 for a missing value
    cdef double[:, ::1] lower, scaled, remainder, inverse, precision  # scaled is L D
    cdef double certain_log_determinant

    def __init__(self, values, variances):
        self.values, self.size = values, values.shape[1]
        uncertain = np.zeros(self.size, bool) if variances is None else variances.any(axis=0)
        self.variances = values if variances is None else variances  # then never read
        self.certain = self.size - uncertain.sum()
        self.order = np.argsort(uncertain, kind="stable")
        self.mean, self.pivots, self.solved, self.weighted = np.zeros((4, self.size))
        squares = np.zeros((5, self.size, self.size))
        self.lower, self.scaled, self.remainder, self.inverse, self.precision = squares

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

    cdef double log_density(self, Py_ssize_t frame) noexcept nogil:
        """Also leaves the frame's factor, and inverse(L) x in `solved`."""
        cdef Py_ssize_t i, j, k
        cdef double entry = 0, total = self.certain_log_determinant, determinant = 1
        for i in range(self.certain, self.size):
            for j in range(self.certain, i + 1):
                entry = self.remainder[i, j]
                for k in range(self.certain, j):
                    entry -= self.scaled[i, k] * self.lower[j, k]
                if j < i:
                    self.scaled[i, j], self.lower[i, j] = entry, entry * self.pivots[j]
            entry += self.variances[frame, self.order[i]]
            self.pivots[i] = 1 / entry
            if entry < INFINITY:
                determinant *= 2 * M_PI * entry
            if not 1e-200 < determinant < 1e200:
                total, determinant = total + log(determinant), 1
        for i in range(self.size):
            entry = self.values[frame, self.order[i]] - self.mean[i]
            for k in range(i):
                entry -= self.lower[i, k] * self.solved[k]
            self.solved[i] = entry
            total += entry * entry * self.pivots[i]
        total = -(total + log(determinant)) / 2
        return total if total > -1e30 else -1e30

    cdef void invert(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double entry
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
        cdef double *x = &self.solved[0]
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
        self, Factor factor, int state, const Py_ssize_t *frames, Py_ssize_t count, double *totals
    ) noexcept nogil:
        cdef Py_ssize_t g, i
        cdef double score
        for g in range(self.offsets[state], self.offsets[state + 1]):
            factor.choose(&self.means[g, 0], &self.covariances[g, 0, 0])
            for i in range(count):
                score = self.log_weights[g] + factor.log_density(frames[i])
                if g > self.offsets[state]:
                    score = max(score, totals[i]) + log(1 + exp(-abs(score - totals[i])))
                totals[i] = score

    def score(self, values, variances, const int[::1] states, float[:, ::1] scores):
        cdef Factor factor = Factor(values, variances)
        cdef Py_ssize_t count = len(values), column, i
        cdef Py_ssize_t[::1] frames = np.arange(count + 1)
        cdef double[::1] totals = np.empty(count + 1)
        with nogil:
            for column in range(states.shape[0]):
                self.score_state(factor, states[column], &frames[0], count, &totals[0])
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
                self.score_state(factor, states[column], &frames[0], count, &totals[0])
                for g in range(self.offsets[states[column]], self.offsets[states[column] + 1]):
                    factor.choose(&self.means[g, 0], &self.covariances[g, 0, 0])
                    inverted = False
                    for i in range(count):
                        share = exp(self.log_weights[g] + factor.log_density(frames[i]) - totals[i])
                        share *= occupancy[frames[i], column]
                        if share <= LEAST_OCCUPANCY:
                            continue
                        if not inverted or factor.certain < factor.size:
                            factor.invert()
                            inverted = True
                        counts[g] += share
                        factor.add(frames[i], share, method, &self.means[g, 0], &sums[g, 0, 0])
