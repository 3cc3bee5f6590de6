"""From static features, or a file's bytes, to whole vectors; their moments; and checksums."""

from libc.math cimport INFINITY
from libc.stdint cimport int16_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np


cdef enum:
    CHECKSUM_MODULUS = 36897  # as a constant, it needs no division


cdef float LARGEST = 1e18  # limits.VALUE


cdef inline uint32_t word_at(const unsigned char *at) noexcept nogil:
    return <uint32_t>at[0] << 24 | <uint32_t>at[1] << 16 | <uint32_t>at[2] << 8 | at[3]


cdef inline float float_at(const unsigned char *at) noexcept nogil:
    cdef uint32_t word = word_at(at)
    cdef float value
    memcpy(&value, &word, 4)
    return value


def checksum(const unsigned char[::1] body):
    """The remainder of the number whose digits are these big-endian 16-bit words."""
    cdef uint64_t rest = 0
    cdef Py_ssize_t i, size = body.shape[0]
    for i in range(0, size - 3, 4):
        rest = (rest << 32 | word_at(&body[i])) % CHECKSUM_MODULUS
    if size % 4 >= 2:
        i = size - size % 4
        rest = (rest << 16 | <uint64_t>body[i] << 8 | body[i + 1]) % CHECKSUM_MODULUS
    return rest


def fletcher32(const uint16_t[::1] words):
    """HDF5's checksum, on a little-endian machine. Sums over 256 words fit in 32 bits."""
    cdef uint64_t first = 0, second = 0
    cdef uint32_t total, weighted
    cdef Py_ssize_t at, i, size
    with nogil:
        for at in range(0, words.shape[0], 256):
            size, total, weighted = min(256, words.shape[0] - at), 0, 0
            for i in range(size):
                total += words[at + i]
                weighted += <uint32_t>words[at + i] * <uint16_t>(size - i)
            second = (second + first * size + weighted) % 65535
            first = (first + total) % 65535
    # HDF5's words are big-endian, and to swap bytes is to multiply by 256. It writes 0 as 65535.
    return (second * 256 % 65535 or 65535) << 16 | (first * 256 % 65535 or 65535)


def completed(const float[:, :] statics, Py_ssize_t centred, const double[:, ::1] weights):
    """Takes the mean off the first `centred` columns, and gives an array of (1, frames, values).

    Each row of `weights` adds the differences of the last block: its column k weighs the frames
    that lie k + 1 away. It works in double precision, as `differences` does.
    """
    cdef Py_ssize_t frames = statics.shape[0], width = statics.shape[1], t, d, order, lag
    array = np.empty((1, frames, width * (weights.shape[0] + 1)), np.float32)
    cdef float[:, :, ::1] values = array
    cdef double[:, :, ::1] blocks = np.zeros((weights.shape[0] + 1, frames + 1, width))
    cdef double *means = &blocks[0, frames, 0]
    cdef double *later
    cdef double *earlier
    cdef double weight
    with nogil:
        for t in range(frames):
            for d in range(centred):
                means[d] += statics[t, d]
        for d in range(centred):
            means[d] /= frames
        for t in range(frames):
            for d in range(width):
                blocks[0, t, d] = statics[t, d] - means[d]
        for order in range(weights.shape[0] + 1):
            for t in range(frames):
                for lag in range(1, weights.shape[1] + 1 if order else 0):
                    weight = weights[order - 1, lag - 1]
                    later = &blocks[order - 1, min(t + lag, frames - 1), 0]
                    earlier = &blocks[order - 1, max(t - lag, 0), 0]
                    for d in range(width):
                        blocks[order, t, d] += weight * (later[d] - earlier[d])
                for d in range(width):
                    values[0, t, order * width + d] = blocks[order, t, d]
    return array


def weighed_sums(values, variances, const double[::1] mean, const double[::1] spread):
    """The rows that `Moments.refined` names, for each column. variances may be None."""
    cdef const float[:, ::1] f = np.ascontiguousarray(values), c = None
    if variances is not None:
        c = np.ascontiguousarray(variances)
    cdef Py_ssize_t t, d
    cdef double r, rx
    array = np.zeros((8, f.shape[1]))
    cdef double[:, ::1] sums = array
    with nogil:
        for t in range(f.shape[0]):
            if c is None:
                for d in range(f.shape[1]):
                    rx = f[t, d] - mean[d]
                    sums[1, d] += rx
                    sums[4, d] += rx * rx
                continue
            for d in range(f.shape[1]):
                if c[t, d] != INFINITY:
                    r = spread[d] / (spread[d] + c[t, d])
                    rx = r * (f[t, d] - mean[d])
                    sums[0, d] += r
                    sums[1, d] += rx
                    sums[2, d] += r * r
                    sums[3, d] += r * rx
                    sums[4, d] += rx * rx
                    sums[5, d] += r * rx * rx
                    sums[6, d] += r * r * c[t, d]
    array[7] = f.shape[0]
    if c is None:  # r is 1
        array[0], array[2], array[3], array[5] = array[7], array[7], array[1], array[4]
    return array


def any_beyond(values, centre, distance):
    """Whether any value, of any choice and frame, lies so far from its column's centre."""
    cdef const float[:, :, ::1] f = np.ascontiguousarray(values)
    cdef const float[::1] middle = centre.astype(np.float32), limit = distance.astype(np.float32)
    cdef Py_ssize_t choice, t, d
    cdef int found = 0
    with nogil:
        for choice in range(f.shape[0]):
            for t in range(f.shape[1]):
                for d in range(f.shape[2]):
                    found |= abs(f[choice, t, d] - middle[d]) > limit[d]
    return found != 0


def decoded(const unsigned char[::1] body, Py_ssize_t width, bint compressed):
    """Big-endian frames of `width` values; None if there is none, or a value is out of range."""
    cdef Py_ssize_t table = 8 * width * compressed, size = 2 if compressed else 4, t, d
    cdef Py_ssize_t frames = (body.shape[0] - table) // (width * size)
    if frames < 1:
        return None
    array = np.empty((frames + 2, width), np.float32)
    cdef float[:, ::1] rows = array
    cdef float *scale = &rows[frames, 0]
    cdef float *shift = &rows[frames + 1, 0]
    cdef const unsigned char *at
    cdef int wild = 0
    for d in range(width * compressed):
        scale[d], shift[d] = float_at(&body[4 * d]), float_at(&body[4 * (width + d)])
    for t in range(frames):
        at = &body[table + t * width * size]
        for d in range(width):
            if compressed:
                rows[t, d] = (<int16_t>(at[2 * d] << 8 | at[2 * d + 1]) + shift[d]) / scale[d]
            else:
                rows[t, d] = float_at(at + 4 * d)
            wild |= not abs(rows[t, d]) < LARGEST
    return None if wild else array[:frames]
