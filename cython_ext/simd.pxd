from libc.stdlib cimport getenv


cdef extern from "simd.h" nogil:
    enum:
        BLOCK_FRAMES
        METHOD_1
        METHOD_2
        METHOD_EM
        SUM_COUNT
        WIDEST_VECTOR
        PANEL
        MOST_STATES
        STRETCHES
        FEW_STATES
        GROUP
        WORDS_PER_GROUP

    const float LEAST_OCCUPANCY

    ctypedef struct Spread:
        pass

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

    ctypedef struct Arc:
        double weight
        unsigned target
        short lane, is_last

    ctypedef struct Emitters:
        double stay[GROUP]
        double step[GROUP]
        int columns[GROUP]
        int first_exit, end_of_exits, fans

    ctypedef struct Null:
        int first_arc, mark, feeds

    ctypedef struct Tokens:
        double scores[GROUP]
        long long histories[GROUP]

    ctypedef struct Crossing:
        double score
        int previous, node, frame

    ctypedef struct Layout:
        long null_groups, groups, final
        int first_emitter
        Null *nulls
        Emitters *emitters
        int *first_arcs
        Arc *arcs
        Arc *exits

    ctypedef struct Beam:
        Tokens *tokens
        char *alive
        int *scored
        Tokens *left
        long count, most_groups, crossed
        bint traces
        int frames
        Crossing *crossings
        double width, threshold, final_score
        long long final_history
        const int *ready
        void (*fill)(void *, long, long) noexcept nogil
        void *table

    ctypedef struct Dense:
        long inputs, outputs
        bint rectified
        const float *weights
        const float *biases

    ctypedef struct Chain:
        long states, rows, stride
        const double *initial
        const double *padding
        const double *forwards
        const double *backwards
        const double *logs

    ctypedef struct Sweep:
        long first, frames
        float *scores
        float *posteriors
        unsigned *history
        unsigned short *sources
        double *carried
        double *alphas
        double *ratios
        double peaks, logs

    ctypedef struct Stretches:
        long size, begin, end
        float *table
        unsigned *history
        unsigned short *sources
        double *carried
        double *moves
        double peaks, logs

    ctypedef struct Matrices:
        long size, rank, certain, count, stride
        bint is_full, is_dense
        const int *order
        const float *values
        const float *variances
        const float *factors
        const double *vague_scales
        const int *frames
        int *columns
        double *loaded
        double *rows
        double *chosen

    ctypedef struct Simd:
        const char *name
        void (*transpose)(Block *, const float *, const int *) noexcept nogil
        void (*score_mixture)(
            const Block *, const Term *, const Spread *, const float *, int, float *, float *
        ) noexcept nogil
        void (*share_out)(int, int, const float *, const float *, float *) noexcept nogil
        double (*add_frames)(
            int, const Rows *, const float *, const float *, const float *, double *
        ) noexcept nogil
        double (*add_block)(
            const Block *, const float *, const float *, long, double *
        ) noexcept nogil
        void (*filter_frames)(
            const Spectral *, const float *, long, float *, float *
        ) noexcept nogil
        void (*cross_nulls)(const Layout *, Beam *) noexcept nogil
        void (*emit)(const Layout *, Beam *, const float *, int) noexcept nogil
        void (*dense)(const Dense *, const float *, long, float *) noexcept nogil
        void (*sweep_forwards)(const Chain *, Sweep *) noexcept nogil
        void (*sweep_backwards)(const Chain *, Sweep *) noexcept nogil
        void (*sweep_best)(const Chain *, Sweep *) noexcept nogil
        void (*count_moves)(const Chain *, const Sweep *, double *) noexcept nogil
        void (*stretches_forwards)(const Chain *, Stretches *) noexcept nogil
        void (*stretches_backwards)(const Chain *, Stretches *) noexcept nogil
        void (*stretches_best)(const Chain *, Stretches *) noexcept nogil
        void (*load_matrices)(Matrices *) noexcept nogil
        void (*score_matrices)(Matrices *, const double *, const double *, double *) noexcept nogil
        double (*add_matrices)(
            Matrices *, int, const double *, const double *, const double *, long, double *,
            double *,
        ) noexcept nogil
        void (*score_certain)(const Matrices *, const double *, double, double *) noexcept nogil
        double (*add_certain_matrices)(
            Matrices *, const double *, const double *, double *
        ) noexcept nogil

    const Simd *usable_simd(int rank)


cdef inline const Simd *choose_simd(str name) except NULL:
    """The named instruction set. None stands for that of HMMKIT_SIMD, or else the fastest."""
    cdef int rank = 0
    cdef const char *chosen = getenv("HMMKIT_SIMD")
    if name is None and chosen and chosen[0]:
        name = chosen.decode("utf-8", "replace")
    while usable_simd(rank) != NULL:
        if name is None or name == usable_simd(rank).name.decode():
            return usable_simd(rank)
        rank += 1
    from hmmkit.base.errors import HmmkitError
    raise HmmkitError(
        f"HMMKIT_SIMD: this processor does not run {name}. "
        f"Unset it, or give {usable_simd(0).name.decode()} or baseline."
    )


cdef inline float *aligned(float *memory) noexcept nogil:
    """Skips less than one widest vector, so that vectors do not straddle cache lines."""
    return memory + (-<size_t>memory // sizeof(float)) % WIDEST_VECTOR
