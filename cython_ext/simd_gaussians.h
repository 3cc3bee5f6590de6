/* Scores and training sums of diagonal Gaussians. */
#define TILE 4 /* vectors in flight: enough to hide the latency of a multiply-add */
#define SUM_TILE 5 /* with AVX2, the usual 39 dimensions */
#define MOST_TOGETHER 4
#define EACH_GAUSSIAN _Pragma("GCC unroll 4") for (long g = 0; g < gaussians; g++)
#define ONE_BITS 0x3f800000
#define EXPONENT_BITS 0x7f800000
#define LOWEST_SCORE -1e30f

INLINE void add_certain(const float *values, Term term, int vectors, Floats *distance) {
    EACH_VECTOR {
        Floats z = load(values + v * LANES) * term.scale + term.shift;
        distance[v] += z * z;
    }
}

/* Adds sum(x^2 / w + log(w / s)) to distance, where x = f - mean and w = s + c. The fractions go
   over a common denominator, so a Gaussian pays one division and one logarithm. */
INLINE void add_uncertain(const Block *block, const Spread *spreads, int first, int vectors,
                          Floats *distance) {
    Floats denominator[TILE];
    Ints exponent[TILE];
    float log_variances = 0;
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
        log_variances += spreads[d].log_variance;
        EACH_VECTOR {
            Floats x = spreads[d].mean - load(block->values + at + v * LANES);
            Floats w = load(block->variances + at + v * LANES) + spreads[d].variance;
            distance[v] = distance[v] * w + x * x * denominator[v];
            denominator[v] *= w;
        }
    }
    EACH_VECTOR distance[v] = distance[v] / denominator[v] + log_at_least_one(denominator[v]) +
                              (__builtin_convertvector(exponent[v], Floats) * LN2 - log_variances);
}

INLINE void keep_scores(float constant, const Floats *distance, int vectors, float *scores,
                        Floats *best) {
    EACH_VECTOR {
        Floats score = larger(constant - 0.5f * distance[v], splat(LOWEST_SCORE));
        store(scores + v * LANES, score);
        best[v] = larger(score, best[v]);
    }
}

/* Gaussians share each load. The fewer the frames, the more it takes to keep the adders busy. */
INLINE void score_together(const float *values, const Term *terms, const float *constants,
                           long dimensions, int gaussians, int vectors, float *scores,
                           Floats *best) {
    Floats distance[MOST_TOGETHER][TILE];
    EACH_GAUSSIAN EACH_VECTOR distance[g][v] = splat(0);
    for (long d = 0; d < dimensions; d++)
        EACH_GAUSSIAN add_certain(values + d * BLOCK_FRAMES, terms[g * dimensions + d], vectors,
                                  distance[g]);
    EACH_GAUSSIAN keep_scores(constants[g], distance[g], vectors, scores + g * BLOCK_FRAMES, best);
}

INLINE void score_tile(const Block *block, const Term *terms, const Spread *spreads,
                       const float *constants, int count, float *components, float *total,
                       int first, int vectors) {
    const int certain = block->certain, dimensions = block->dimensions;
    const float *values = block->values + first;
    Floats best[TILE], sum[TILE], distance[TILE];
    EACH_VECTOR best[v] = splat(LOWEST_SCORE), sum[v] = splat(0);
    long g = 0;
    const int together = vectors > 2 ? 2 : MOST_TOGETHER;
    for (; certain == dimensions && g + together <= count; g += together) {
        float *scores = components + g * BLOCK_FRAMES + first;
        score_together(values, terms, constants + g, dimensions, together, vectors, scores, best);
        terms += together * dimensions;
    }
    for (; g < count; g++, terms += dimensions) {
        EACH_VECTOR distance[v] = splat(0);
        for (int place = 0; place < certain; place++) {
            long d = block->order[place];
            add_certain(values + d * BLOCK_FRAMES, terms[d], vectors, distance);
        }
        if (certain < dimensions)
            add_uncertain(block, spreads + g * dimensions, first, vectors, distance);
        keep_scores(constants[g], distance, vectors, components + g * BLOCK_FRAMES + first, best);
    }
    if (count > 1) {
        for (g = 0; g < count; g++) {
            const float *scores = components + g * BLOCK_FRAMES + first;
            EACH_VECTOR sum[v] += exp_nonpositive(load(scores + v * LANES) - best[v]);
        }
        EACH_VECTOR best[v] += log_at_least_one(sum[v]);
    }
    EACH_VECTOR store(total + first + v * LANES, best[v]);
}

TARGET static void score_mixture(const Block *block, const Term *terms, const Spread *spreads,
                                 const float *constants, int count, float *components,
                                 float *total) {
    /* A constant vector count lets each call keep its tile in registers. */
#define SCORE(vectors) score_tile(block, terms, spreads, constants, count, components, total, first, vectors)
    for (int first = 0; first < block->frames; first += TILE * LANES) {
        switch ((block->frames - first + LANES - 1) / LANES) {
        case 1: SCORE(1); break;
        case 2: SCORE(2); break;
        case 3: SCORE(3); break;
        default: SCORE(TILE);
        }
    }
}

TARGET static void share_out(int frames, int count, const float *occupancy, const float *total,
                             float *components) {
    for (long g = 0; g < count; g++, components += BLOCK_FRAMES)
        for (int i = 0; i < frames; i += LANES) {
            Floats posterior = exp_nonpositive(load(components + i) - load(total + i));
            store(components + i, load(occupancy + i) * posterior);
        }
}

/* With x = f - mean and r = s / (s + c), adds one frame of occupancy g to the sums. */
INLINE void add_uncertain_frame(int method, Floats g, Floats x, Floats s, Floats c, Floats *sums) {
    const Floats r = s / (s + c), faded = -larger(r * (-1 / FADING), splat(-1));
    const Floats w = method == METHOD_EM ? faded : r;
    Floats weight, sum, squares;
    if (method == METHOD_1) {
        Ints kept = x * x >= c;
        weight = where(kept, g * (faded * faded) * (faded * faded));
        sum = weight * x;
        squares = where(kept, weight * (x * x - c));
    } else {
        weight = g * w * w;
        sum = g * w * r * x;
        squares = method == METHOD_2 ? sum * x : g * r * x * r * x + g * s * (w - r);
    }
    sums[MEAN_WEIGHT] += g * w;
    sums[MEAN_SUM] += g * r * x;
    sums[SPREAD_WEIGHT] += weight;
    sums[SPREAD_SUM] += sum;
    sums[SPREAD_SQUARES] += squares;
}

INLINE void add_to_doubles(double *sums, Floats x) {
    float each[LANES];
    store(each, x);
    for (int lane = 0; lane < LANES; lane++) sums[lane] += each[lane];
}

/* Single precision suffices within a block, because x is taken about the mean. */
INLINE void add_uncertain_frames(int method, const Rows *rows, const int *kept, int count,
                                 const float *shares, float occupancy, const float *mean,
                                 const float *variance, double *sums) {
    for (int d = 0; d < rows->dimensions; d += LANES) {
        Floats m = load(mean + d), s = load(variance + d), block[SUM_COUNT] = {{0}};
        for (int k = 0; k < count; k++) {
            long at = (long)kept[k] * rows->stride + d;
            add_uncertain_frame(method, splat(shares[kept[k]]), load(rows->values + at) - m, s,
                                load(rows->variances + at), block);
        }
        for (int kind = 0; kind < SUM_COUNT; kind++) {
            double *target = sums + kind * rows->stride + d;
            add_to_doubles(target, block[kind]);
            if (kind == SPREAD_SUM) add_to_doubles(target, -block[MEAN_SUM]);
            else if (kind >= MEAN_WEIGHT) add_to_doubles(target, splat(-occupancy));
        }
    }
}

INLINE void add_certain_frames(const Rows *rows, const int *kept, int count, const float *shares,
                               const float *mean, double *sums, long d, int vectors) {
    Floats firsts[SUM_TILE], seconds[SUM_TILE];
    EACH_VECTOR firsts[v] = seconds[v] = splat(0);
    for (int k = 0; k < count; k++) {
        const float *row = rows->values + (long)kept[k] * rows->stride + d;
        EACH_VECTOR {
            const Floats x = load(row + v * LANES) - load(mean + d + v * LANES);
            const Floats weighted = shares[kept[k]] * x;
            firsts[v] += weighted, seconds[v] += weighted * x;
        }
    }
    EACH_VECTOR {
        add_to_doubles(sums + MEAN_SUM * rows->stride + d + v * LANES, firsts[v]);
        add_to_doubles(sums + SPREAD_SQUARES * rows->stride + d + v * LANES, seconds[v]);
    }
}

TARGET static double add_frames(int method, const Rows *rows, const float *shares,
                                const float *mean, const float *variance, double *sums) {
    int kept[BLOCK_FRAMES], count = 0;
    unsigned long long frames = 0; /* a bit for each of the block's */
    for (int i = 0; i < rows->frames; i += LANES)
        frames |= (unsigned long long)bits_above(load(shares + i), LEAST_OCCUPANCY) << i;
    if (rows->frames < BLOCK_FRAMES) frames &= (1ull << rows->frames) - 1;
    if (!frames) return 0;
    for (; frames; frames &= frames - 1) kept[count++] = __builtin_ctzll(frames);
    for (int d = 0; d < 2 * rows->stride; d += 8) __builtin_prefetch(sums + d, 1);
    float occupancy = 0;
    for (int k = 0; k < count; k++) occupancy += shares[kept[k]];
    if (rows->variances) {
        add_uncertain_frames(method, rows, kept, count, shares, occupancy, mean, variance, sums);
        return occupancy;
    }
    for (long d = 0; d < rows->dimensions; d += SUM_TILE * LANES) {
        switch ((rows->dimensions - d + LANES - 1) / LANES) {
        case 1: add_certain_frames(rows, kept, count, shares, mean, sums, d, 1); break;
        case 2: add_certain_frames(rows, kept, count, shares, mean, sums, d, 2); break;
        case 3: add_certain_frames(rows, kept, count, shares, mean, sums, d, 3); break;
        case 4: add_certain_frames(rows, kept, count, shares, mean, sums, d, 4); break;
        default: add_certain_frames(rows, kept, count, shares, mean, sums, d, SUM_TILE);
        }
    }
    return occupancy;
}

TARGET static double add_block(const Block *block, const float *shares, const float *mean,
                               long stride, double *sums) {
    enum { vectors = BLOCK_FRAMES / LANES };
    Floats kept[vectors], occupancy = {0};
    EACH_VECTOR {
        const Floats share = load(shares + v * LANES);
        occupancy += kept[v] = where(share > LEAST_OCCUPANCY, share);
    }
    if (!bits_above(occupancy, 0)) return 0;
    for (long d = 0; d < block->dimensions; d++) {
        Floats firsts = {0}, seconds = {0};
        EACH_VECTOR {
            const Floats x = load(block->values + d * BLOCK_FRAMES + v * LANES) - mean[d];
            firsts += kept[v] * x, seconds += kept[v] * x * x;
        }
        sums[MEAN_SUM * stride + d] += lane_sum(firsts);
        sums[SPREAD_SQUARES * stride + d] += lane_sum(seconds);
    }
    return lane_sum(occupancy);
}

/* The last vector is filled up with copies of the last frame. */
TARGET static void transpose(Block *block, const float *values, const int *frames) {
    const long dimensions = block->dimensions, last = block->frames - 1;
    for (long first = 0; first <= last; first += LANES) {
        long starts[LANES];
        _Pragma("GCC unroll 16") for (long lane = 0; lane < LANES; lane++)
            starts[lane] = frames[first + lane < last ? first + lane : last] * dimensions;
        lay_across(values, starts, dimensions, (Floats *)(block->values + first),
                   BLOCK_FRAMES / LANES);
    }
}
