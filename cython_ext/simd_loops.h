/* Included by each simd_*.c, which defines LANES, TARGET, SIMD and SIMD_NAME. */
#include "simd_vectors.h"

#include "simd_gaussians.h"
#include "simd_dense.h"
#include "simd_plain.h"
#include "simd_stretches.h"
#include "simd_matrices.h"
#include "simd_matrix_sums.h"
#include "simd_certain_matrices.h"
#include "simd_search.h"
#include "simd_spectrum.h"

const Simd SIMD = {
    SIMD_NAME, transpose, score_mixture, share_out, add_frames, add_block, filter_frames,
    cross_nulls, emit, dense, sweep_forwards, sweep_backwards, sweep_best, count_moves,
    stretches_forwards, stretches_backwards, stretches_best,
    load_matrices, score_matrices, add_matrices, score_certain, add_certain_matrices,
};
