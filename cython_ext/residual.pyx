"""The blocks of a residual network. On a word's few frames, BLAS spends too long in setting up."""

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
