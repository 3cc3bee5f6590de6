"""Linear predictors, A(z) = 1 + a1 / z + a2 / z^2 + ....

The last axis is the frame, so that the inner loops run over frames and become vector code.
"""

import numpy as np


def levinson(const double[:, ::1] lags):
    """Coefficients, reflections and errors, from autocorrelations whose first is above 0."""
    cdef Py_ssize_t orders = lags.shape[0], frames = lags.shape[1], order, i, t
    arrays = np.zeros((orders, frames)), np.zeros((orders - 1, frames)), np.array(lags[0])
    cdef double[:, ::1] a = arrays[0], reflections = arrays[1]
    cdef double[::1] error = arrays[2]
    cdef double *k
    cdef double low, high
    with nogil:
        for t in range(frames):
            a[0, t] = 1
        for order in range(1, orders if frames else 0):
            k = &reflections[order - 1, 0]
            for i in range(order):
                for t in range(frames):
                    k[t] += a[i, t] * lags[order - i, t]
            for t in range(frames):
                k[t] /= error[t]
                error[t] *= 1 - k[t] * k[t]
            for i in range(order // 2 + 1):
                for t in range(frames):
                    low, high = a[i, t], a[order - i, t]
                    a[i, t] = low - k[t] * high
                    a[order - i, t] = high - k[t] * low
    return arrays
