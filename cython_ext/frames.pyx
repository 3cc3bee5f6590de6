"""From static features, or a parameter file's bytes, to whole vectors; and files' checksums."""

from libc.stdint cimport int16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy as np


cdef enum:
    CHECKSUM_MODULUS = 36897  # as a constant, it needs no division


cdef float LARGEST = 1e15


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


cdef int complete(
    float *values,
    Py_ssize_t frames,
    Py_ssize_t width,
    Py_ssize_t centred,
    const double[:, ::1] weights,
) except -1 nogil:
    """Works in double precision, as hmmkit.sound.dynamics does."""
    cdef Py_ssize_t t, d, order, lag, stride = width * (weights.shape[0] + 1)
    cdef double *memory = <double *>calloc((2 * frames + 1) * width, sizeof(double))
    if memory == NULL:
        with gil:
            raise MemoryError
    cdef double *sums = memory
    cdef double *block = memory + width
    cdef double *before = block + frames * width
    cdef double *row
    cdef const double *later
    cdef const double *earlier
    cdef double weight
    for t in range(frames):
        for d in range(centred):
            sums[d] += values[t * stride + d]
    for d in range(centred):
        sums[d] /= frames
    for t in range(frames):
        for d in range(width):
            block[t * width + d] = values[t * stride + d] - sums[d]
            values[t * stride + d] = block[t * width + d]
    for order in range(weights.shape[0]):
        block, before = before, block
        memset(block, 0, frames * width * sizeof(double))
        for t in range(frames):
            row = block + t * width
            for lag in range(1, weights.shape[1] + 1):
                weight = weights[order, lag - 1]
                later = before + min(t + lag, frames - 1) * width
                earlier = before + max(t - lag, 0) * width
                for d in range(width):
                    row[d] += weight * (later[d] - earlier[d])
            for d in range(width):
                values[t * stride + (order + 1) * width + d] = row[d]
    free(memory)
    return 0


def completed(statics, Py_ssize_t centred, const double[:, ::1] weights):
    """Takes the mean off the first `centred` columns of an array of (1, frames, values).

    Each row of `weights` adds the differences of the last block: its column k weighs the frames
    that lie k + 1 away.
    """
    cdef Py_ssize_t frames = statics.shape[1], width = statics.shape[2]
    array = np.empty((1, frames, width * (weights.shape[0] + 1)), np.float32)
    array[:, :, :width] = statics
    cdef float[:, :, ::1] view = array
    with nogil:
        complete(&view[0, 0, 0], frames, width, centred, weights)
    return array


def whole_vectors(
    const unsigned char[::1] body,
    Py_ssize_t width,
    bint compressed,
    Py_ssize_t centred,
    const double[:, ::1] weights,
):
    """As `completed`, from big-endian frames of `width` values; None if one is out of range."""
    cdef Py_ssize_t table = 8 * width * compressed, orders = weights.shape[0]
    cdef Py_ssize_t frames = (body.shape[0] - table) // (width * (2 if compressed else 4))
    cdef Py_ssize_t t, d, stride = width * (orders + 1)
    if frames < 1:
        return None
    array = np.empty((1, frames, stride), np.float32)
    cdef float[:, :, ::1] view = array
    cdef float[:, ::1] scales = np.empty((2, width), np.float32)
    cdef float *values = &view[0, 0, 0]
    cdef float *scale = &scales[0, 0]
    cdef float *shift = &scales[1, 0]
    cdef float *row
    cdef const unsigned char *at = &body[table]
    cdef int wild = 0
    with nogil:
        for d in range(width * compressed):
            scale[d], shift[d] = float_at(&body[4 * d]), float_at(&body[4 * (width + d)])
        for t in range(frames):
            row = values + t * stride
            if compressed:
                for d in range(width):
                    row[d] = (<int16_t>(at[2 * d] << 8 | at[2 * d + 1]) + shift[d]) / scale[d]
            else:
                for d in range(width):
                    row[d] = float_at(at + 4 * d)
            at += width * (2 if compressed else 4)
            for d in range(width):
                wild |= not abs(row[d]) < LARGEST
        complete(values, frames, width, centred, weights)
    return None if wild else array
