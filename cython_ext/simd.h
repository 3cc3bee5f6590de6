/* The vector loops of the kernels, compiled once for each instruction set. */
#ifndef HMMKIT_SIMD_H
#define HMMKIT_SIMD_H

#include "matrices.h"
#include "search.h"

#define BLOCK_FRAMES 64
#define WIDEST_VECTOR 16
#define PANEL 8 /* doubles in the widest vector */
#define MOST_STATES 4096 /* of a plain HMM; a power of two */
#define STRETCHES 16 /* of one sequence, which are swept side by side */
#define FEW_STATES 16 /* up to which that is quicker */
#define LEAST_OCCUPANCY 1e-6f /* smaller shares of a frame are left out of the sums */
#define FADING 1e-3f /* a value's weight in methods 1 and em falls with r from here down */

enum { METHOD_1, METHOD_2, METHOD_EM };

/* Sums kept per Gaussian and dimension; docs/reference/formats.md gives their meaning. The last three are
   stored less their values for certain frames, which therefore never touch them. */
enum { MEAN_SUM, SPREAD_SQUARES, MEAN_WEIGHT, SPREAD_WEIGHT, SPREAD_SUM, SUM_COUNT };

/* One dimension of one Gaussian: (f - mean) / sd = f * scale + shift. */
typedef struct {
    float scale, shift;
} Term;

/* The same for uncertain frames, in units that make the dimension's least variance 1. */
typedef struct {
    float mean, variance, log_variance;
} Spread;

/* Up to BLOCK_FRAMES frames, transposed so that a vector holds one dimension of many frames. */
typedef struct {
    int frames, dimensions;
    int certain;      /* order[:certain] have no variance in any of these frames */
    int *order;
    char *rescale;    /* by place in order: rescale the fraction before this term */
    float *values;    /* [dimensions][BLOCK_FRAMES]; if uncertain, in the units of a Spread */
    float *variances; /* likewise */
} Block;

/* The same frames untransposed. Rows, means and variances are padded to whole vectors. */
typedef struct {
    int frames, dimensions, stride;
    float *values;
    float *variances; /* NULL if there are none */
} Rows;

/* How frames of samples become the outputs of a bank of filters. */
typedef struct {
    int length, shift, zero_mean, power, raw_energy;
    float pre_emphasis;
    const float *window;          /* [length] */
    int half;                     /* of the transform's size, a power of two */
    const int *reversed;          /* [half]: indices with their bits reversed */
    const float *cosines, *sines; /* [half + 1], of -pi k / half */
    int channels;
    const int *bands;     /* [channels][2]: the first bin that counts, and one past the last */
    const float *filters; /* [channels][half + 1], or NULL for a channel to each bin */
} Spectral;

/* A layer whose outputs fill whole vectors. Unless they are rectified, they add to what is there. */
typedef struct {
    long inputs, outputs;
    int rectified;
    const float *weights; /* [inputs][outputs] */
    const float *biases;
} Dense;

/* A plain HMM. A matrix lies in panels of columns: [stride / PANEL][rows][PANEL]. */
typedef struct {
    long states, rows, stride;       /* the states, and then rounded up to 4 and to PANEL */
    const double *initial, *padding; /* [stride]: logs, and 0; past the states, minus infinity */
    const double *forwards, *backwards, *logs; /* the transitions, transposed, and as logs */
} Chain;

/* A block of one sequence's frames, on its way through a Chain. */
typedef struct {
    long first, frames;
    float *scores, *posteriors; /* [frames][states]; the scores have room after them */
    unsigned *history;          /* [all frames][states]: forward probabilities; may be NULL */
    unsigned short *sources;    /* [all frames][rows]: the best state to have come from */
    double *carried;            /* [stride], from the frame before the block to its last */
    double *alphas, *ratios;    /* [frames][stride]: their outer products count the transitions */
    double peaks, logs;         /* what was taken out of the scores, and of the probabilities */
} Sweep;

/* Stretches of `size` frames that lie end to end. The same frames of each are swept at once. */
typedef struct {
    long size, begin, end;
    float *table;            /* [frames][states]: scores, whose place the posteriors take */
    unsigned *history;       /* [size][states][STRETCHES] */
    unsigned short *sources; /* this and the rest are as in a Sweep */
    double *carried;         /* [states][STRETCHES] */
    double *moves;           /* [states][states], or NULL */
    double peaks, logs;
} Stretches;

typedef struct {
    const char *name;
    /* Fills the block with these frames of values[][dimensions]. */
    void (*transpose)(Block *block, const float *values, const int *frames);
    /* Log densities of `count` Gaussians, components[count][BLOCK_FRAMES], and of their sum. */
    void (*score_mixture)(const Block *block, const Term *terms, const Spread *spreads,
                          const float *constants, int count, float *components, float *total);
    /* Turns components, in place, into each Gaussian's share of each frame's occupancy. */
    void (*share_out)(int frames, int count, const float *occupancy, const float *total,
                      float *components);
    /* Adds frames to one Gaussian's sums[SUM_COUNT][stride], and returns their occupancy. */
    double (*add_frames)(int method, const Rows *rows, const float *shares, const float *mean,
                         const float *variance, double *sums);
    /* The same for a block of certain frames, which is quicker if they have few dimensions. */
    double (*add_block)(const Block *block, const float *shares, const float *mean, long stride,
                        double *sums);
    /* Fills out[frames][channels + 1], the last column with each frame's energy. The scratch
       memory holds 4 * half + 1 of the widest vectors, and is aligned to one. */
    void (*filter_frames)(const Spectral *plan, const float *samples, long frames, float *scratch,
                          float *out);
    /* The two halves of a frame in the beam search. */
    void (*cross_nulls)(const Layout *layout, Beam *beam);
    void (*emit)(const Layout *layout, Beam *beam, const float *scores, int frame);
    /* From in[rows][inputs] to out[rows][outputs]. */
    void (*dense)(const Dense *layer, const float *in, long rows, float *out);
    /* The recursions of a plain HMM over one block. */
    void (*sweep_forwards)(const Chain *chain, Sweep *sweep);
    void (*sweep_backwards)(const Chain *chain, Sweep *sweep);
    void (*sweep_best)(const Chain *chain, Sweep *sweep);
    /* Adds to moves[rows][stride] what, times its probability, is each transition's count. */
    void (*count_moves)(const Chain *chain, const Sweep *sweep, double *moves);
    /* The same recursions, and with the way back those counts, over several stretches. */
    void (*stretches_forwards)(const Chain *chain, Stretches *job);
    void (*stretches_backwards)(const Chain *chain, Stretches *job);
    void (*stretches_best)(const Chain *chain, Stretches *job);
    /* Loads a block of frames, and gives one Gaussian's log densities or adds to its sums. The
       densities and shares fill whole vectors; `couplings` may be NULL. */
    void (*load_matrices)(const Matrices *block);
    void (*score_matrices)(const Matrices *block, const double *mean, const double *covariance,
                           double *densities);
    double (*add_matrices)(const Matrices *block, int method, const double *shares,
                           const double *mean, const double *covariance, long stride, double *sums,
                           double *couplings);
    /* The last two again, for full Gaussians and certain frames. */
    void (*score_certain)(const Matrices *block, const double *whitener, double peak,
                          double *densities);
    double (*add_certain_matrices)(const Matrices *block, const double *shares, const double *map,
                                   double *sums);
} Simd;

/* The instruction sets that this processor runs, fastest first, then NULL. */
const Simd *usable_simd(int rank);

#endif
