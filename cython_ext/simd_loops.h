/* Included by each simd_*.c, which defines LANES, TARGET, SIMD and SIMD_NAME. */
#include <math.h>
#include <string.h>

#include "simd.h"

#define INLINE TARGET static inline __attribute__((always_inline))
#define TILE 4 /* vectors in flight: enough to hide the latency of a multiply-add */
#define EACH_VECTOR _Pragma("GCC unroll 4") for (int v = 0; v < vectors; v++)
#define LN2 0.69314718f
#define ONE_BITS 0x3f800000
#define EXPONENT_BITS 0x7f800000
#define LOWEST_SCORE -1e30f

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));

INLINE Floats load(const float *source) {
    Floats x;
    memcpy(&x, source, sizeof x);
    return x;
}

INLINE void store(float *target, Floats x) { memcpy(target, &x, sizeof x); }

INLINE Floats splat(float x) { return x - (Floats){0}; }

/* Gives b where a is NaN. */
INLINE Floats larger(Floats a, Floats b) {
    Ints first = a > b;
    return (Floats)((first & (Ints)a) | (~first & (Ints)b));
}

INLINE Floats exp_nonpositive(Floats x) {
    const float rounder = 12582912.0f; /* 1.5 * 2^23: adding it leaves the integer in the bits */
    x = larger(x, splat(-80.0f));
    Floats shifted = x * (1 / LN2) + rounder;
    Floats r = x - (shifted - rounder) * LN2;
    Floats series = ((((r * (1.0f / 120) + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1) * r + 1;
    return (Floats)((Ints)series + ((Ints)shifted << 23));
}

INLINE Floats log_at_least_one(Floats x) {
    const int root_half_bits = 0x3f3504f3;
    Ints exponent = ((Ints)x - root_half_bits) >> 23;
    Floats mantissa = (Floats)((Ints)x - (exponent << 23));
    Floats s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    Floats series = ((s2 * (2.0f / 7) + 2.0f / 5) * s2 + 2.0f / 3) * s2 + 2;
    return series * s + __builtin_convertvector(exponent, Floats) * LN2;
}

/* Adds sum(z^2 / w + log w) to distance, where w = 1 + c / s. The fractions go over a common
   denominator, so a Gaussian pays one division and one logarithm. */
INLINE void add_uncertain(const Block *block, const Term *terms, int first, int vectors,
                          Floats *distance) {
    Floats denominator[TILE];
    Ints exponent[TILE];
    EACH_VECTOR denominator[v] = splat(1), exponent[v] = (Ints){0};
    for (int place = block->certain; place < block->dimensions; place++) {
        if (block->rescale[place]) {
            EACH_VECTOR {
                Ints bits = (Ints)denominator[v] & EXPONENT_BITS;
                Floats power_of_two = (Floats)(2 * ONE_BITS - bits);
                distance[v] *= power_of_two;
                denominator[v] *= power_of_two;
                exponent[v] += (bits - ONE_BITS) >> 23;
            }
        }
        long d = block->order[place], at = d * BLOCK_FRAMES + first;
        EACH_VECTOR {
            Floats z = load(block->values + at + v * LANES) * terms[d].scale + terms[d].shift;
            Floats w = load(block->variances + at + v * LANES) * terms[d].precision + 1;
            distance[v] = distance[v] * w + z * z * denominator[v];
            denominator[v] *= w;
        }
    }
    EACH_VECTOR distance[v] = distance[v] / denominator[v] + log_at_least_one(denominator[v]) +
                              __builtin_convertvector(exponent[v], Floats) * LN2;
}

INLINE void score_tile(const Block *block, const Term *terms, const float *constants, int count,
                       float *components, float *total, int first, int vectors) {
    const int certain = block->certain, dimensions = block->dimensions;
    Floats best[TILE], sum[TILE];
    EACH_VECTOR best[v] = splat(LOWEST_SCORE), sum[v] = splat(0);
    for (long g = 0; g < count; g++, terms += dimensions) {
        Floats distance[TILE];
        EACH_VECTOR distance[v] = splat(0);
        for (int place = 0; place < certain; place++) {
            long d = block->order[place];
            const float *values = block->values + d * BLOCK_FRAMES + first;
            EACH_VECTOR {
                Floats z = load(values + v * LANES) * terms[d].scale + terms[d].shift;
                distance[v] += z * z;
            }
        }
        if (certain < dimensions) add_uncertain(block, terms, first, vectors, distance);
        EACH_VECTOR {
            Floats score = larger(constants[g] - 0.5f * distance[v], splat(LOWEST_SCORE));
            store(components + g * BLOCK_FRAMES + first + v * LANES, score);
            best[v] = larger(score, best[v]);
        }
    }
    if (count > 1) {
        for (long g = 0; g < count; g++) {
            const float *scores = components + g * BLOCK_FRAMES + first;
            EACH_VECTOR sum[v] += exp_nonpositive(load(scores + v * LANES) - best[v]);
        }
        EACH_VECTOR best[v] += log_at_least_one(sum[v]);
    }
    EACH_VECTOR store(total + first + v * LANES, best[v]);
}

TARGET static void score_mixture(const Block *block, const Term *terms, const float *constants,
                                 int count, float *components, float *total) {
    /* A constant vector count lets each call keep its tile in registers. */
    for (int first = 0; first < block->frames; first += TILE * LANES) {
        switch ((block->frames - first + LANES - 1) / LANES) {
        case 1: score_tile(block, terms, constants, count, components, total, first, 1); break;
        case 2: score_tile(block, terms, constants, count, components, total, first, 2); break;
        case 3: score_tile(block, terms, constants, count, components, total, first, 3); break;
        default: score_tile(block, terms, constants, count, components, total, first, TILE);
        }
    }
}

INLINE void add_by_method(int method, int dimensions, double g, const float *values,
                          const float *variances, const double *mean, const double *variance,
                          double *restrict sums) {
    for (long d = 0; d < dimensions; d++) {
        double x = values[d] - mean[d], s = variance[d], c = variances[d], r = s / (s + c);
        double mean_weight = g * r, weight, sum, squares;
        if (method == METHOD_1) {
            int kept = x * x >= c;
            weight = kept ? g : 0;
            sum = weight * x;
            squares = kept ? g * (x * x - c) : 0;
        } else if (method == METHOD_2) {
            weight = g * r * r;
            sum = weight * x;
            squares = sum * x;
        } else {
            mean_weight = weight = c < INFINITY ? g : 0;
            sum = g * r * x;
            squares = sum * r * x + weight * s * (1 - r);
        }
        sums[MEAN_WEIGHT * dimensions + d] += mean_weight;
        sums[MEAN_SUM * dimensions + d] += g * r * x;
        sums[SPREAD_WEIGHT * dimensions + d] += weight;
        sums[SPREAD_SUM * dimensions + d] += sum;
        sums[SPREAD_SQUARES * dimensions + d] += squares;
    }
}

TARGET static void add_frame(int method, int dimensions, double g, const float *values,
                             const float *variances, const double *mean, const double *variance,
                             double *sums) {
    if (method == METHOD_1)
        add_by_method(METHOD_1, dimensions, g, values, variances, mean, variance, sums);
    else if (method == METHOD_2)
        add_by_method(METHOD_2, dimensions, g, values, variances, mean, variance, sums);
    else
        add_by_method(METHOD_EM, dimensions, g, values, variances, mean, variance, sums);
}

const Simd SIMD = {SIMD_NAME, score_mixture, add_frame};
