/* Frames on their way through simd_matrices.h, where either covariance may be a matrix. */
#ifndef HMMKIT_MATRICES_H
#define HMMKIT_MATRICES_H

/* A frame's covariance is C = diag(variances) + U U', and a Gaussian's is S. The parts of C are
   either added to S before it is factored, or kept apart as columns of U. */
typedef struct {
    long size, rank;
    int is_full;  /* S is a matrix */
    int is_dense; /* the columns of U are added to S, unless they are vague */
    long certain; /* nothing is added to S in the dimensions order[:certain] */
    const int *order;
    const float *values, *variances, *factors; /* the last two may be NULL */
    const double *vague_scales; /* by dimension: times these, a vague column is longer than 1 */

    /* One block of the frames. Each vector holds one number of a run of several frames. */
    long count;
    const int *frames;
    int *columns;   /* by run: how many of U's are kept apart */
    double *loaded; /* by run: rows of `size` vectors, laid out as the functions `*_of` say */

    /* One Gaussian at one run. */
    long stride;    /* at least size + rank + PANEL */
    double *rows;   /* [3 + rank + (size, if S + C is factored)][stride] vectors */
    double *chosen; /* if S is full, [size][size in whole panels], with its certain part factored */
} Matrices;

#endif
