/* Gaussian potentials exp(h.x - x'Jx / 2) whose J is block-diagonal, stored block after block. */
#include <math.h>

typedef struct {
    int dimensions, block;
} Shape;

#define INLINED static inline __attribute__((always_inline))
/* The usual block sizes get code of their own, in which the loops over a block vanish. */
#define FOR_BLOCK(shape, function, ...)                                                            \
    ((shape).block == 1   ? function((shape).dimensions, 1, __VA_ARGS__)                           \
     : (shape).block == 3 ? function((shape).dimensions, 3, __VA_ARGS__)                           \
                          : function((shape).dimensions, (shape).block, __VA_ARGS__))

INLINED double invert_blocks(int dimensions, int size, double *restrict m) {
    double product = 1, logarithm = 0;
    for (int first = 0; first < dimensions; first += size, m += size * size)
        for (int k = 0; k < size; k++) {
            const double pivot = 1 / m[k * size + k];
            product *= m[k * size + k];
            if (product > 1e150 || product < 1e-150) logarithm += log(product), product = 1;
            m[k * size + k] = 1;
            for (int j = 0; j < size; j++) m[k * size + j] *= pivot;
            for (int i = 0; i < size; i++) {
                if (i == k) continue;
                const double factor = m[i * size + k];
                m[i * size + k] = 0;
                for (int j = 0; j < size; j++) m[i * size + j] -= factor * m[k * size + j];
            }
        }
    return logarithm + log(product);
}

INLINED double quadratic_blocks(int dimensions, int size, const double *m, const double *a,
                                const double *b) {
    double sums[2] = {0, 0};
    for (int first = 0; first < dimensions; first += size, m += size * size)
        for (int i = 0; i < size; i++) {
            double row = 0;
            for (int j = 0; j < size; j++) row += m[i * size + j] * (a[first + j] + b[first + j]);
            sums[(first + i) & 1] += row * (a[first + i] + b[first + i]);
        }
    return sums[0] + sums[1];
}

#define TILE_PAIRS 4
#define TILE (2 * TILE_PAIRS)
#define EACH_PAIR _Pragma("GCC unroll 4") for (int p = 0; p < TILE_PAIRS; p++)
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

INLINED void quadratics_blocks(int dimensions, int size, const double *m, const double *a,
                               const double *tiles, int count, double *out) {
    for (int done = 0; done < count; done += TILE, tiles += dimensions * TILE) {
        const Pair *b = (const Pair *)tiles;
        Pair sums[TILE_PAIRS] = {{0}};
        for (int d = 0; d < dimensions; d++) {
            const int first = d - d % size;
            Pair row[TILE_PAIRS];
            EACH_PAIR row[p] = m[d * size] * (a[first] + b[first * TILE_PAIRS + p]);
            for (int j = 1; j < size; j++)
                EACH_PAIR row[p] += m[d * size + j] * (a[first + j] + b[(first + j) * TILE_PAIRS + p]);
            EACH_PAIR sums[p] += row[p] * (a[d] + b[d * TILE_PAIRS + p]);
        }
        EACH_PAIR((Pair *)(out + done))[p] = sums[p];
    }
}

INLINED void eliminate_blocks(int dimensions, int size, const double *cross, const double *m,
                              const double *v, double *restrict precision, double *restrict pull) {
    for (int first = 0, at = 0; first < dimensions; first += size, at += size * size)
        for (int i = 0; i < size; i++)
            for (int k = 0; k < size; k++) {
                double gain = 0;
                for (int j = 0; j < size; j++) gain += cross[at + i * size + j] * m[at + j * size + k];
                pull[first + i] -= gain * v[first + k];
                for (int j = 0; j < size; j++)
                    precision[at + i * size + j] -= gain * cross[at + k * size + j];
            }
}

/* Inverts a positive definite matrix in place, and returns the log determinant that it had. */
static double invert(Shape shape, double *m) { return FOR_BLOCK(shape, invert_blocks, m); }

/* (a + b)' m (a + b) */
INLINED double quadratic(Shape shape, const double *m, const double *a, const double *b) {
    return FOR_BLOCK(shape, quadratic_blocks, m, a, b);
}

/* The same for many b, laid out as [tile][dimension][TILE]. Fills whole tiles of out. */
static void quadratics(Shape shape, const double *m, const double *a, const double *tiles,
                       int count, double *out) {
    FOR_BLOCK(shape, quadratics_blocks, m, a, tiles, count, out);
}

/* Takes cross m cross from precision, and cross m v from pull. */
static void eliminate(Shape shape, const double *cross, const double *m, const double *v,
                      double *precision, double *pull) {
    FOR_BLOCK(shape, eliminate_blocks, cross, m, v, precision, pull);
}
