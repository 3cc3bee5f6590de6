"""The blocks of a residual network. On a word's few frames, BLAS spends too long in setting up."""

from libc.string cimport memcpy, memset
from simd cimport WIDEST_VECTOR, Dense, Simd, aligned, choose_simd

import numpy as np


cdef enum:
    CHUNK_FRAMES = 96  # whose hidden units stay in the cache


def add_two_layers(
    float[:, ::1] state,
    const float[:, ::1] inputs,
    const float[:, ::1] first,
    const float[::1] first_biases,
    const float[:, ::1] second,
    const float[::1] second_biases,
    str instruction_set=None,
):
    """Adds max(inputs @ first + its biases, 0) @ second + its biases to the state."""
    cdef const Simd *simd = choose_simd(instruction_set)
    cdef long frames = state.shape[0], width = state.shape[1], units = first.shape[1]
    if (
        (inputs.shape[0], inputs.shape[1]) != (frames, first.shape[0])
        or (second.shape[0], second.shape[1]) != (units, width)
        or (first_biases.shape[0], second_biases.shape[0]) != (units, width)
        or units % WIDEST_VECTOR
        or width % WIDEST_VECTOR
    ):
        raise ValueError(f"the layers must fit together, in multiples of {WIDEST_VECTOR} units")
    cdef Dense wide = Dense(first.shape[0], units, True, &first[0, 0], &first_biases[0])
    cdef Dense back = Dense(units, width, False, &second[0, 0], &second_biases[0])
    cdef float[::1] scratch = np.empty(CHUNK_FRAMES * units + WIDEST_VECTOR, np.float32)
    cdef float *hidden = aligned(&scratch[0])
    cdef long chunk, start, count
    with nogil:
        for chunk in range((frames + CHUNK_FRAMES - 1) // CHUNK_FRAMES):
            start = chunk * CHUNK_FRAMES
            count = min(<long>CHUNK_FRAMES, frames - start)
            simd.dense(&wide, &inputs[start, 0], count, hidden)
            simd.dense(&back, hidden, count, &state[start, 0])


def with_neighbours(const float[:, ::1] state, Py_ssize_t reach):
    """Each frame, then the first halves of those `reach` before and after it, or zeros."""
    cdef Py_ssize_t frames = state.shape[0], width = state.shape[1], half = width // 2
    cdef Py_ssize_t t, side, other
    result = np.empty((frames, width + 2 * half), np.float32)
    cdef float[:, ::1] view = result
    with nogil:
        for t in range(frames):
            memcpy(&view[t, 0], &state[t, 0], width * sizeof(float))
            for side in range(2):
                other = t + reach * (2 * side - 1)
                if 0 <= other < frames:
                    memcpy(&view[t, width + side * half], &state[other, 0], half * sizeof(float))
                else:
                    memset(&view[t, width + side * half], 0, half * sizeof(float))
    return result
