cdef extern from "simd.h" nogil:
    enum:
        BLOCK_FRAMES
        METHOD_1
        METHOD_2
        METHOD_EM
        SUM_COUNT
        WIDEST_VECTOR

    const float LEAST_OCCUPANCY

    ctypedef struct Term:
        pass

    ctypedef struct Block:
        int frames, dimensions, certain
        int *order
        char *rescale
        float *values
        float *variances

    ctypedef struct Rows:
        int frames, dimensions, stride
        float *values
        float *variances

    ctypedef struct Spectral:
        int length, shift, zero_mean, power, raw_energy
        float pre_emphasis
        const float *window
        int half
        const int *reversed
        const float *cosines
        const float *sines
        int channels
        const int *bands
        const float *filters

    ctypedef struct Simd:
        const char *name
        void (*score_mixture)(
            const Block *, const Term *, const float *, int, float *, float *
        ) noexcept nogil
        void (*share_out)(int, int, const float *, const float *, float *) noexcept nogil
        double (*add_frames)(
            int, const Rows *, const float *, const float *, const float *, double *
        ) noexcept nogil
        void (*filter_frames)(
            const Spectral *, const float *, long, float *, float *
        ) noexcept nogil

    const Simd *usable_simd(int rank)


cdef inline const Simd *choose_simd(str name) except NULL:
    """The named instruction set, or with None the fastest."""
    cdef int rank = 0
    while usable_simd(rank) != NULL:
        if name is None or name == usable_simd(rank).name.decode():
            return usable_simd(rank)
        rank += 1
    raise ValueError(f"this processor does not run {name}")


cdef inline float *aligned(float *memory) noexcept nogil:
    """Skips less than one widest vector, so that vectors do not straddle cache lines."""
    return memory + (-<size_t>memory // sizeof(float)) % WIDEST_VECTOR
