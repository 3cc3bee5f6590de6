"""Speaker adaptation's loops over aligned frames, and over the rows of a transform."""

from libc.math cimport INFINITY, fabs, log, sqrt

import numpy as np


def log_densities(
    const float[:, ::1] values, const float[:, ::1] noise, const Py_ssize_t[::1] states, mixtures
):
    """Of each frame in the Gaussians of its state, whose row is padded with -inf."""
    cdef const int[::1] offsets = mixtures.offsets
    cdef const double[:, ::1] means = mixtures.means, variances = mixtures.variances
    cdef double[:, ::1] table = np.full((values.shape[0], mixtures.largest), -np.inf)
    cdef Py_ssize_t t, g, i
    cdef double cost, volume, variance, gap
    with nogil:
        for t in range(values.shape[0]):
            for g in range(offsets[states[t]], offsets[states[t] + 1]):
                cost, volume = 0, 1
                for i in range(values.shape[1]):
                    if noise[t, i] == INFINITY:
                        continue
                    variance, gap = variances[g, i] + noise[t, i], values[t, i] - means[g, i]
                    cost += gap * gap / variance
                    volume *= 6.283185307179586 * variance
                    if not 1e-200 < volume < 1e200:  # logs are slow, and so are put off
                        cost, volume = cost + log(volume), 1
                table[t, g - offsets[states[t]]] = -(cost + log(volume)) / 2
    return np.asarray(table)


def averages(
    const Py_ssize_t[::1] frames,
    const double[::1] shares,
    const Py_ssize_t[::1] rows,
    const double[:, ::1] table,
):
    """For each of the frames, which are in order, the sum of its shares of the table's rows."""
    cdef double[:, ::1] sums = np.zeros((frames[frames.shape[0] - 1] + 1, table.shape[1]))
    cdef Py_ssize_t n, i
    with nogil:
        for n in range(frames.shape[0]):
            for i in range(table.shape[1]):
                sums[frames[n], i] += shares[n] * table[rows[n], i]
    return np.asarray(sums)


def pair_products(const double[:, ::1] frames):
    """For each frame x, the upper triangle of x x'."""
    cdef Py_ssize_t size = frames.shape[1], t, i, j
    cdef double[:, ::1] products = np.empty((frames.shape[0], size * (size + 1) // 2))
    cdef double *row = &products[0, 0]
    with nogil:
        for t in range(frames.shape[0]):
            for i in range(size):
                for j in range(size - i):
                    row[j] = frames[t, i] * frames[t, i + j]
                row += size - i
    return np.asarray(products)


def sweep_rows(
    double[:, ::1] rows, const double[:, ::1] regressions, const double[:, :, ::1] inverses
):
    """Moves each row of [A b] in turn to its best: its regression plus a step along a direction.

    The direction is the row's matrix in `inverses` times its cofactors in A.
    """
    cdef Py_ssize_t size = rows.shape[0], n, i, j
    # The cofactors are known up to a factor, which cancels.
    cdef double[:, ::1] cofactors = np.linalg.inv(np.asarray(rows)[:, :size]).T.copy()
    cdef double[::1] direction = np.empty(size + 1), moves = np.empty(size + 1)
    cdef double square, linear, step, growth, change
    with nogil:
        for n in range(size):
            for i in range(size + 1):
                direction[i] = dot(&inverses[n, i, 0], &cofactors[n, 0], size)
            linear = dot(&cofactors[n, 0], &regressions[n, 0], size)
            square = dot(&cofactors[n, 0], &direction[0], size)
            # Of the two roots, this one keeps the determinant positive.
            step = 2 / (sqrt(linear * linear + 4 * fabs(square)) + linear)
            for i in range(size + 1):
                moves[i] = regressions[n, i] + step * direction[i] - rows[n, i]
                rows[n, i] += moves[i]
            growth = 1 + dot(&cofactors[n, 0], &moves[0], size)
            for i in range(n + 1, size):
                change = dot(&cofactors[i, 0], &moves[0], size) / growth
                for j in range(size):
                    cofactors[i, j] -= change * cofactors[n, j]


cdef inline double dot(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += a[i] * b[i]
    return total
