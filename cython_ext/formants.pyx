"""The formant analyser's small steps, which NumPy takes too long to start on a single word."""

from libc.math cimport INFINITY, atan2f, cosf, fabsf, logf, sinf, sqrtf

import numpy as np


cdef enum:
    NEWTON_STEPS = 4
    GROUP = 16  # of frames whose roots are sought together, as vector code


cdef float START_RADIUS = 0.97
# A pole's standard deviation as a share of its bandwidth.
cdef float POLE_DOUBT = 0.1
# Beyond about this many of the network's deviations, a pole belongs to something else.
cdef float REACH = 4
# A formant that the network knows no better than this, relatively, has no peak of its own.
cdef float VAGUE = 0.12
# The standard deviation in time of the analysis window.
cdef float WINDOW_SPREAD_FRAMES = 0.5


def surrounding_mean(const float[:, :] values, const float[:] weights, Py_ssize_t reach):
    """For each frame, the weighted mean of those within `reach` of it."""
    cdef Py_ssize_t frames = values.shape[0], width = values.shape[1], t, d
    if weights.shape[0] != frames:
        raise ValueError("each frame needs a weight")
    result = np.empty((frames, width), np.float32)
    cdef float[:, ::1] means = result
    # The frames are taken in spans, whose sums only ever grow: a loud frame leaves no trace.
    cdef double[:, ::1] earlier = np.zeros((2 * reach + 2, width + 1))
    cdef double[::1] later = np.zeros(width + 1)
    cdef Py_ssize_t span = 2 * reach + 1, place, i, frame
    cdef double scale
    with nogil:
        for t in range(-reach, frames):
            place = (t + reach) % span
            if place == 0 and t + reach:
                for i in range(span - 1, 0, -1):
                    frame = t + reach - span + i
                    for d in range(width + 1):
                        earlier[i, d] = earlier[i + 1, d]
                    add_frame(&earlier[i, 0], values, weights, frame)
                later[:] = 0
            add_frame(&later[0], values, weights, t + reach)
            if t >= 0:
                scale = 1 / (earlier[place + 1, width] + later[width])
                for d in range(width):
                    means[t, d] = (earlier[place + 1, d] + later[d]) * scale
    return result


cdef inline void add_frame(
    double *sums, const float[:, :] values, const float[:] weights, Py_ssize_t t
) noexcept nogil:
    cdef Py_ssize_t d
    if t < values.shape[0]:
        for d in range(values.shape[1]):
            sums[d] += weights[t] * values[t, d]
        sums[values.shape[1]] += weights[t]


def choices(
    const float[:, :, :] means,
    const float[:, :, :] deviations,
    const float[:, :] shares,
    float least_share,
    float least_separation,
):
    """Two components, the likelier first, or else twice the mean and deviation of their mixture."""
    cdef Py_ssize_t frames = means.shape[0], size = means.shape[2], t, d, rank, part
    result = np.empty((2, frames, 2, size), np.float32)
    cdef float[:, :, :, ::1] out = result
    cdef float gap, first, second
    cdef bint are_apart
    for t in range(frames):
        are_apart = False
        for d in range(size):
            gap = means[t, 1, d] - means[t, 0, d]
            first, second = square(deviations[t, 0, d]), square(deviations[t, 1, d])
            are_apart |= fabsf(gap) > least_separation * sqrtf(first + second)
            second += shares[t, 0] * gap * gap
            out[0, t, 0, d] = out[0, t, 1, d] = means[t, 0, d] + shares[t, 1] * gap
            out[1, t, 0, d] = out[1, t, 1, d] = sqrtf(shares[t, 0] * first + shares[t, 1] * second)
        if are_apart and min(shares[t, 0], shares[t, 1]) > least_share:
            for rank in range(2):
                part = rank ^ (shares[t, 1] > shares[t, 0])
                for d in range(size):
                    out[0, t, rank, d] = means[t, part, d]
                    out[1, t, rank, d] = deviations[t, part, d]
    return result[0], result[1]


def through_best_tracks(
    const float[:, ::1] costs,
    const float[:, :, ::1] places,
    const float[:, :, ::1] variances,
    float stiffness,
):
    """For each frame's each labelling, how much the best track through it costs above the best.

    A track pays its labellings' costs, and for each step `stiffness` times the log of 1 plus the
    squared jump over its variance. So a true jump costs little more than a doubtful one.
    """
    cdef Py_ssize_t frames = costs.shape[0], count = costs.shape[1], t, i, j, d
    if np.shape(places) != np.shape(variances) or np.shape(places)[:2] != (frames, count):
        raise ValueError("the labellings do not fit their costs")
    totals = np.zeros((2, frames, count), np.float32)
    cdef float[:, ::1] before = totals[0], after = totals[1]
    cdef float[:, :, ::1] steps = np.empty((frames, count, count), np.float32)
    cdef float jumps
    with nogil:
        for t in range(1, frames):
            for i in range(count):
                for j in range(count):
                    jumps = 1
                    for d in range(places.shape[2]):
                        jumps *= 1 + square(places[t, j, d] - places[t - 1, i, d]) / (
                            variances[t, j, d] + variances[t - 1, i, d]
                        )
                    steps[t, i, j] = stiffness * logf(jumps)
            advance(&before[t - 1, 0], &costs[t - 1, 0], &steps[t, 0, 0], count, 1, &before[t, 0])
        for t in range(frames - 1, 0, -1):
            advance(&after[t, 0], &costs[t, 0], &steps[t, 0, 0], 1, count, &after[t - 1, 0])
    through = totals.sum(axis=0) + costs
    return through - through.min(axis=1, keepdims=True)


cdef inline void advance(
    const float *so_far, const float *costs, const float *steps,
    Py_ssize_t from_stride, Py_ssize_t to_stride, float *out,
) noexcept nogil:
    """One frame further, in either direction. The best stays near 0, so no precision is lost."""
    cdef Py_ssize_t count = from_stride * to_stride, i, j
    cdef float least = INFINITY
    for j in range(count):
        out[j] = INFINITY
        for i in range(count):
            out[j] = min(out[j], so_far[i] + costs[i] + steps[i * from_stride + j * to_stride])
        least = min(least, out[j])
    for j in range(count):
        out[j] -= least


def move_to_poles(
    const double[:, ::1] coefficients,
    float[:, :] frequencies,
    float[:, :] deviations,
    float radians,
):
    """Moves each track as far as precision warrants. `radians` is the angle of 1 Hz."""
    cdef Py_ssize_t frames = frequencies.shape[0], track, t, before, after
    if (coefficients.shape[1], deviations.shape[0], deviations.shape[1]) != (
        frames, frames, frequencies.shape[1]
    ):
        raise ValueError("the tracks do not fit the predictors")
    cdef float[:, ::1] scratch = np.zeros((4, frames + GROUP), np.float32)
    cdef float[:, ::1] terms = np.zeros((coefficients.shape[0], GROUP), np.float32)
    cdef float *given = &scratch[0, 0]
    cdef float *shifts = &scratch[1, 0]
    cdef float *angles = &scratch[2, 0]
    cdef float *half_widths = &scratch[3, 0]
    cdef float distance, variance, pole_variance, weight, movement
    with nogil:
        for track in range(frequencies.shape[1]):
            for t in range(frames):
                given[t] = frequencies[t, track]
                angles[t] = given[t] * radians
            find_poles(coefficients, terms, angles, half_widths)
            for t in range(frames):
                distance = angles[t] / radians - given[t]
                pole_variance = square(POLE_DOUBT * 2 * half_widths[t] / radians)
                variance = square(deviations[t, track])
                weight = variance / (variance + pole_variance)
                weight /= 1 + square(square(distance / (REACH * deviations[t, track])))
                weight /= 1 + square(square(deviations[t, track] / (VAGUE * given[t])))
                shifts[t] = weight * distance
                deviations[t, track] = variance + weight * (pole_variance - variance)
            # A pole is worth less than its bandwidth says if it flickers from frame to frame, if it
            # is far from the estimate (perhaps on a harmonic), or if the formant moves.
            for t in range(frames):
                before, after = max(t - 1, 0), min(t + 1, frames - 1)
                movement = WINDOW_SPREAD_FRAMES * (given[after] - given[before]) / 2
                variance = deviations[t, track] + square(shifts[t] / 2) + square(movement)
                variance += square(shifts[before] - shifts[t]) / 2
                variance += square(shifts[after] - shifts[t]) / 2
                deviations[t, track] = sqrtf(variance)
                frequencies[t, track] += (shifts[before] + 2 * shifts[t] + shifts[after]) / 4


cdef inline float square(float x) noexcept nogil:
    return x * x


cdef void find_poles(
    const double[:, ::1] coefficients, float[:, ::1] terms, float *angles, float *half_widths
) noexcept nogil:
    """Newton's method from the angles, which it replaces. An unsettled pole counts as wide."""
    cdef Py_ssize_t frames = coefficients.shape[1], first = 0, i, t
    cdef float x[GROUP]
    cdef float y[GROUP]
    cdef float size[GROUP]
    cdef float radius
    while first < frames:
        for t in range(GROUP):
            x[t] = START_RADIUS * cosf(angles[first + t])
            y[t] = START_RADIUS * sinf(angles[first + t])
            for i in range(terms.shape[0]):
                terms[i, t] = coefficients[i, min(first + t, frames - 1)]
        for _ in range(NEWTON_STEPS):
            newton_step(&terms[0, 0], terms.shape[0], x, y, size)
        for t in range(min(<Py_ssize_t>GROUP, frames - first)):
            radius = sqrtf(x[t] * x[t] + y[t] * y[t])
            angles[first + t] = atan2f(fabsf(y[t]), x[t])
            half_widths[first + t] = fabsf(logf(radius + <float>1e-6)) + 10 * size[t]
        first += GROUP


cdef inline void newton_step(
    const float *terms, Py_ssize_t count, float *x, float *y, float *size
) noexcept nogil:
    cdef float value[2][GROUP]
    cdef float slope[2][GROUP]
    cdef float a, b, c, d, scale, dx, dy
    cdef Py_ssize_t i, t
    for t in range(GROUP):
        value[0][t] = value[1][t] = slope[0][t] = slope[1][t] = 0
    for i in range(count):
        for t in range(GROUP):
            a, b, c, d = value[0][t], value[1][t], slope[0][t], slope[1][t]
            slope[0][t], slope[1][t] = c * x[t] - d * y[t] + a, c * y[t] + d * x[t] + b
            value[0][t] = a * x[t] - b * y[t] + terms[i * GROUP + t]
            value[1][t] = a * y[t] + b * x[t]
    for t in range(GROUP):
        a, b, c, d = value[0][t], value[1][t], slope[0][t], slope[1][t]
        # Damping keeps a start on a flat part of the polynomial from flying off.
        scale = c * c + d * d + <float>4 * (a * a + b * b) + <float>1e-20
        dx, dy = (a * c + b * d) / scale, (b * c - a * d) / scale
        x[t] -= dx
        y[t] -= dy
        size[t] = sqrtf(dx * dx + dy * dy)
