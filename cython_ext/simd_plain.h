/* The recursions of a plain HMM, in double precision. Each vector holds several states. */
#define WIDTH (LANES / 2)
#define WIDES ((rows + WIDTH - 1) / WIDTH)
#define EACH_WIDE _Pragma("GCC unroll 4") for (long v = 0; v < WIDES; v++)
#define FURTHER_FOURS _Pragma("GCC unroll 5") for (long i = 4; i < rows; i += 4)
#define HAS_FOUR(i) (!__builtin_constant_p(rows) || (i) + 4 <= rows) /* or else only two */
#define FAR 4096.0 /* from 0, for the best path's score */

typedef double Wide __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef unsigned long long Bits __attribute__((vector_size(8 * WIDTH)));
typedef float Narrow __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef unsigned Halves __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef unsigned short Shorts __attribute__((vector_size(2 * WIDTH), aligned(2), may_alias));

#if LANES == 16
#define wide_max _mm512_max_pd
#define greatest _mm512_reduce_max_pd
#define wide_sum _mm512_reduce_add_pd
#define widened(x) _mm512_cvtps_pd(x)
#define widened_bits(x) (Bits) _mm512_cvtepu32_epi64((__m256i)(x))
#define any_above(x, least) _mm512_cmp_pd_mask(x, (Wide){0} + (least), _CMP_GT_OQ)
#define store_first(target, x, count) _mm256_mask_storeu_ps(target, (1 << (count)) - 1, x)
#else
#define widened(x) __builtin_convertvector(x, Wide)
#define widened_bits(x) __builtin_convertvector(x, Bits)
#define any_above(x, least) (greatest(x) > (least))

INLINE Wide wide_max(Wide a, Wide b) {
#if LANES == 8
    return _mm256_max_pd(a, b);
#else
    return (Wide){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
#endif
}

INLINE double greatest(Wide x) {
    double most = x[0];
    for (int lane = 1; lane < WIDTH; lane++) most = most > x[lane] ? most : x[lane];
    return most;
}

INLINE double wide_sum(Wide x) {
    double sum = x[0];
    for (int lane = 1; lane < WIDTH; lane++) sum += x[lane];
    return sum;
}

INLINE void store_first(float *target, Narrow x, long count) {
    for (int lane = 0; lane < WIDTH; lane++)
        if (lane < count) target[lane] = x[lane];
}
#endif

/* Writes vector v of a row of the table, and nothing past the row. */
INLINE void store_states(long rows, long states, float *row, long v, Narrow x) {
    const long left = states - v * WIDTH;
    if ((v + 1) * WIDTH <= rows - 4 || left >= WIDTH) ((Narrow *)row)[v] = x;
    else store_first(row + v * WIDTH, x, left);
}

/* Stops at e^-330, which is nothing beside the square of the least transition. */
INLINE Wide wide_exp(Wide x) {
    const double rounder = 0x1.8p52; /* adding it leaves the integer in the bits */
    x = wide_max(x, (Wide){0} - 330);
    const Wide shifted = x * M_LOG2E + rounder, r = x - (shifted - rounder) * M_LN2, r2 = r * r;
    const Wide high = (r2 * (1. / 720) + (r * (1. / 120) + 1. / 24)) * r2 + (r * (1. / 6) + 0.5);
    return (Wide)((Bits)(high * r2 + (r + 1)) + ((Bits)shifted << 52));
}

INLINE Wide lane_maxima(long rows, const Wide *x) {
    Wide most = x[0];
    EACH_WIDE if (v) most = wide_max(most, x[v]);
    return most;
}

INLINE double less_peak(long rows, Wide *x) {
    const double peak = greatest(lane_maxima(rows, x));
    EACH_WIDE x[v] -= peak;
    return peak;
}

/* The upper half of a double has its range, in the room of a float. */
INLINE Halves upper(Wide x) { return __builtin_convertvector(((Bits)x + (1u << 31)) >> 32, Halves); }
INLINE Wide from_upper(Halves x) { return (Wide)(widened_bits(x) << 32); }

INLINE Wide widened_scores(Narrow x) { return wide_max(widened(x), (Wide){0} + LOWEST_SCORE); }

/* The scores of a sequence's first frame take in the start. */
INLINE void load_scores(long rows, const Chain *chain, const Sweep *sweep, long t, Wide *x) {
    const Narrow *scores = (const Narrow *)(sweep->scores + t * chain->states);
    const Wide *bias = (const Wide *)(sweep->first + t ? chain->padding : chain->initial);
    EACH_WIDE x[v] = widened_scores(scores[v]) + bias[v];
}

/* Where the columns of vector v begin. CELL is then their part of row i. */
#define COLUMNS(matrix) (matrix + v * WIDTH / PANEL * PANEL * ((rows + 3) & -4) + v * WIDTH % PANEL)
#define CELL(i) (*(const Wide *)(columns + (i) * PANEL))
#define ENTRY(i) (__builtin_constant_p(rows) ? x[(i) / WIDTH][(i) % WIDTH] : ((double *)x)[i])
#define TERM(i) ENTRY(i) * CELL(i)
#define SUM_OF_TWO(i) (TERM(i) + TERM(i + 1))
#define SUM_OF_FOUR(i) (HAS_FOUR(i) ? SUM_OF_TWO(i) + SUM_OF_TWO(i + 2) : SUM_OF_TWO(i))

INLINE void multiply(long rows, const Wide *x, const double *matrix, Wide *product) {
    EACH_WIDE {
        const double *columns = COLUMNS(matrix);
        Wide sum = SUM_OF_FOUR(0);
        FURTHER_FOURS sum += SUM_OF_FOUR(i);
        product[v] = sum;
    }
}

#define HISTORY(t) ((Halves *)(sweep->history + (sweep->first + (t)) * chain->states))

INLINE void forwards_of(long rows, const Chain *chain, Sweep *sweep, Wide *alpha) {
    Wide predicted[WIDES], scores[WIDES];
    for (long t = 0; t < sweep->frames; t++) {
        load_scores(rows, chain, sweep, t, scores);
        sweep->peaks += less_peak(rows, scores);
        if (sweep->first + t) multiply(rows, alpha, chain->forwards, predicted);
        else EACH_WIDE predicted[v] = (Wide){0} + 1;
        EACH_WIDE alpha[v] = predicted[v] * wide_exp(scores[v]);
        /* This is seldom needed, so the next frame does not wait for it. */
        while (__builtin_expect(!any_above(lane_maxima(rows, alpha), 0x1p-60), 0)) {
            EACH_WIDE alpha[v] *= 0x1p60;
            sweep->logs -= 60 * M_LN2;
        }
        if (sweep->history) EACH_WIDE HISTORY(t)[v] = upper(alpha[v]);
    }
}

/* Each frame's posteriors follow from the next frame's and its own forward probabilities. */
INLINE void backwards_of(long rows, const Chain *chain, Sweep *sweep, Wide *posterior) {
    Wide alpha[WIDES], ratio[WIDES];
    for (long t = sweep->frames - 1; t >= 0; t--) {
        EACH_WIDE alpha[v] = from_upper(HISTORY(t)[v]);
        multiply(rows, alpha, chain->forwards, ratio);
        EACH_WIDE ratio[v] = posterior[v] * (1 / ratio[v]);
        multiply(rows, ratio, chain->backwards, posterior);
        EACH_WIDE {
            posterior[v] *= alpha[v];
            ((Wide *)(sweep->alphas + t * chain->stride))[v] = alpha[v];
            ((Wide *)(sweep->ratios + t * chain->stride))[v] = ratio[v];
            store_states(rows, chain->states, sweep->posteriors + t * chain->states, v,
                         __builtin_convertvector(posterior[v], Narrow));
        }
    }
}

/* A score carries in its lowest bits the state from which it came. */
#define FROM(i, score) (Wide)(((Bits)(score) & -MOST_STATES) | (i))
#define ARRIVAL(i) FROM(i, ENTRY(i) + CELL(i))
#define BEST_OF_TWO(i) wide_max(ARRIVAL(i), ARRIVAL(i + 1))
#define BEST_OF_FOUR(i) \
    (HAS_FOUR(i) ? wide_max(BEST_OF_TWO(i), BEST_OF_TWO(i + 2)) : BEST_OF_TWO(i))

INLINE void best_of(long rows, const Chain *chain, Sweep *sweep, Wide *x) {
    Wide predicted[WIDES], scores[WIDES];
    for (long t = 0; t < sweep->frames; t++) {
        Shorts *sources = (Shorts *)(sweep->sources + (sweep->first + t) * chain->rows);
        if (sweep->first + t) EACH_WIDE {
            const double *columns = COLUMNS(chain->logs);
            Wide best = BEST_OF_FOUR(0);
            FURTHER_FOURS best = wide_max(best, BEST_OF_FOUR(i));
            sources[v] = __builtin_convertvector((Bits)(predicted[v] = best), Shorts);
        }
        else EACH_WIDE predicted[v] = (Wide){0};
        load_scores(rows, chain, sweep, t, scores);
        EACH_WIDE x[v] = predicted[v] + scores[v];
        const Wide most = lane_maxima(rows, x);
        if (__builtin_expect(any_above(most, FAR) || !any_above(most, -FAR), 0)) {
            less_peak(rows, scores); /* first, or a wild frame would round the past away */
            EACH_WIDE x[v] = predicted[v] + scores[v];
            less_peak(rows, x);
        }
    }
}

/* With a constant number of rows, and copies that no store can alias, a small model's recursion
   stays in registers. */
#define WITH_ROWS(function, count) {                                        \
        const long rows = count;                                            \
        Wide carried[WIDES];                                                \
        EACH_WIDE carried[v] = ((Wide *)own.carried)[v];                    \
        function(rows, &own_chain, &own, carried);                          \
        EACH_WIDE ((Wide *)own.carried)[v] = carried[v];                    \
    }
#define UP_TO(function, count) \
    if (count <= 3 * WIDTH && chain->states <= count) WITH_ROWS(function, count) else
#define SWEEP(name, f)                                                      \
    TARGET static void name(const Chain *chain, Sweep *sweep) {             \
        const Chain own_chain = *chain;                                     \
        Sweep own = *sweep;                                                 \
        UP_TO(f, 4) UP_TO(f, 6) UP_TO(f, 8) UP_TO(f, 10) UP_TO(f, 12)       \
        UP_TO(f, 16) UP_TO(f, 20) UP_TO(f, 24) WITH_ROWS(f, chain->rows)    \
        sweep->peaks = own.peaks, sweep->logs = own.logs;                   \
    }

SWEEP(sweep_forwards, forwards_of)
SWEEP(sweep_backwards, backwards_of)
SWEEP(sweep_best, best_of)

TARGET static void count_moves(const Chain *chain, const Sweep *sweep, double *moves) {
    const long rows = chain->rows, stride = chain->stride;
    for (long i = 0; i < rows; i += 4)
        for (long j = 0; j < rows; j += WIDTH) {
            Wide sums[4] = {{0}};
            for (long at = 0; at < sweep->frames * stride; at += stride)
                for (int k = 0; k < 4; k++)
                    sums[k] += sweep->alphas[at + i + k] * *(Wide *)(sweep->ratios + at + j);
            for (int k = 0; k < 4; k++) *(Wide *)(moves + (i + k) * stride + j) += sums[k];
        }
}
