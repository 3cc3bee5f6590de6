/* The recursions of a small plain HMM over stretches of one sequence, side by side. Each vector
   holds one state in several stretches, so no lane is idle and no frame waits for the last. */
#define TILE_FRAMES 16
#define PARTS (STRETCHES / WIDTH)
#define EACH_STATE(i) _Pragma("GCC unroll 16") for (long i = 0; i < states; i++)
#define EACH_IN_A_LOOP(i) _Pragma("GCC unroll 1") for (long i = 0; i < states; i++) /* less code */
#define EACH_OF_PARTS _Pragma("GCC unroll 1") for (long part = 0; part < PARTS; part++)
#define CARRIED(i) ((Wide *)job->carried)[(i) * PARTS + part]
#define MOVE(matrix, i, j) (chain->matrix + ((j) & -PANEL) * ROWS + ((j) & (PANEL - 1)))[(i) * PANEL]
#define ROWS ((states + 3) & -4)

/* Some rows of a table in every stretch, transposed. */
typedef union {
    Floats vectors[TILE_FRAMES * FEW_STATES][STRETCHES / LANES];
    Narrow floats[TILE_FRAMES * FEW_STATES][PARTS];
    Halves bits[TILE_FRAMES * FEW_STATES][PARTS];
} Tile;

INLINE long tile_frames(const Stretches *job, long first) {
    return job->end - first < TILE_FRAMES ? job->end - first : TILE_FRAMES;
}

TARGET static void read_tile(const Stretches *job, long first, long width, Tile *tile) {
    long starts[STRETCHES];
    for (long k = 0; k < STRETCHES; k++) starts[k] = (k * job->size + first) * width;
    for (long k = 0; k < STRETCHES; k += LANES)
        lay_across(job->table, starts + k, tile_frames(job, first) * width,
                   tile->vectors[0] + k / LANES, STRETCHES / LANES);
}

TARGET static void write_tile(const Stretches *job, long first, long width, const Tile *tile,
                              float *table) {
    Floats rows[STRETCHES][TILE_FRAMES * FEW_STATES / LANES];
    const long cells = tile_frames(job, first) * width;
    long starts[LANES];
    for (long lane = 0; lane < LANES; lane++) starts[lane] = lane * STRETCHES;
    for (long cell = 0; cell < cells; cell += LANES)
        lay_across((const float *)tile->floats[cell], starts, STRETCHES, rows[0] + cell / LANES,
                   sizeof rows[0] / sizeof(Floats));
    for (long k = 0; k < STRETCHES; k++)
        memcpy(table + (k * job->size + first) * width, rows[k], cells * sizeof(float));
}

INLINE Wide less_peaks(long states, Wide *x) {
    Wide peaks = x[0];
    EACH_STATE(i) peaks = wide_max(peaks, x[i]);
    EACH_STATE(i) x[i] -= peaks;
    return peaks;
}

INLINE Wide predicted(long states, const Chain *chain, const Wide *alpha, long j) {
    Wide sum = alpha[0] * MOVE(forwards, 0, j);
    EACH_STATE(i) if (i) sum += alpha[i] * MOVE(forwards, i, j);
    return sum;
}

INLINE void forwards_across(long states, const Chain *chain, Stretches *job) {
    Tile scores;
    Wide peaks = {0}, product = peaks + 1, alpha[FEW_STATES], next[FEW_STATES];
    Bits exponents = {0}; /* that were taken out of the product of the frames' probabilities */
    for (long first = job->begin; first < job->end; first += TILE_FRAMES) {
        read_tile(job, first, states, &scores);
        for (long t = 0; t < tile_frames(job, first); t++) EACH_OF_PARTS {
            EACH_STATE(i) alpha[i] = CARRIED(i);
            EACH_STATE(j) next[j] = widened_scores(scores.floats[t * states + j][part]);
            peaks += less_peaks(states, next);
            Wide total = {0};
            EACH_IN_A_LOOP(j)
                total += next[j] = wide_exp(next[j]) * predicted(states, chain, alpha, j);
            EACH_STATE(j) CARRIED(j) = next[j] *= 1 / total;
            if (job->history) EACH_STATE(j)
                ((Halves *)job->history)[((first + t) * states + j) * PARTS + part] = upper(next[j]);
            product *= total;
            const Bits exponent = ((Bits)product >> 52) - 1023;
            exponents += exponent;
            product = (Wide)((Bits)product - (exponent << 52));
        }
    }
    job->peaks = wide_sum(peaks), job->logs = 0;
    for (long lane = 0; lane < WIDTH; lane++)
        job->logs += log(product[lane]) + (long long)exponents[lane] * M_LN2;
}

INLINE void backwards_across(long states, const Chain *chain, Stretches *job) {
    Tile posteriors;
    Wide alpha[FEW_STATES], ratio[FEW_STATES], moves[FEW_STATES * FEW_STATES];
    memset(moves, 0, states * states * sizeof(Wide));
    for (long first = (job->end - 1) & -TILE_FRAMES; first >= 0; first -= TILE_FRAMES) {
        for (long t = tile_frames(job, first) - 1; t >= 0; t--) EACH_OF_PARTS {
            const Halves *history = (Halves *)job->history + (first + t) * states * PARTS + part;
            EACH_STATE(i) alpha[i] = from_upper(history[i * PARTS]);
            EACH_IN_A_LOOP(j) ratio[j] = CARRIED(j) / predicted(states, chain, alpha, j);
            EACH_IN_A_LOOP(i) {
                Wide later = {0};
                EACH_STATE(j) later += ratio[j] * MOVE(backwards, j, i);
                CARRIED(i) = later *= alpha[i];
                posteriors.floats[t * states + i][part] = __builtin_convertvector(later, Narrow);
                if (job->moves) EACH_STATE(j) moves[i * states + j] += alpha[i] * ratio[j];
            }
        }
        write_tile(job, first, states, &posteriors, job->table);
    }
    for (long i = 0; job->moves && i < states * states; i++) job->moves[i] = wide_sum(moves[i]);
}

INLINE void best_across(long states, const Chain *chain, Stretches *job) {
    Tile scores, sources; /* two of those to a cell */
    Wide x[FEW_STATES], next[FEW_STATES];
    for (long first = job->begin; first < job->end; first += TILE_FRAMES) {
        read_tile(job, first, states, &scores);
        for (long t = 0; t < tile_frames(job, first); t++) EACH_OF_PARTS {
            EACH_STATE(i) x[i] = CARRIED(i);
            EACH_STATE(j) next[j] = widened_scores(scores.floats[t * states + j][part]);
            less_peaks(states, next);
            Bits pair = {0};
            EACH_IN_A_LOOP(j) {
                Wide best = FROM(0, x[0] + MOVE(logs, 0, j));
                EACH_STATE(i) if (i) best = wide_max(best, FROM(i, x[i] + MOVE(logs, i, j)));
                next[j] += best;
                pair = j % 2 ? (pair & 0xffff) | (Bits)best << 16 : (Bits)best;
                sources.bits[(t * ROWS + j) / 2][part] = __builtin_convertvector(pair, Halves);
            }
            if (t == tile_frames(job, first) - 1) less_peaks(states, next);
            EACH_STATE(j) CARRIED(j) = next[j];
        }
        write_tile(job, first, ROWS / 2, &sources, (float *)job->sources);
    }
}

/* A constant number of states keeps them in registers. */
#define CASE(f, states) case states: return f(states, &own, job);
#define SIDE_BY_SIDE(name, f)                                               \
    TARGET static void name(const Chain *chain, Stretches *job) {           \
        const Chain own = *chain;                                           \
        switch (own.states) {                                               \
            CASE(f, 2) CASE(f, 3) CASE(f, 4) CASE(f, 5) CASE(f, 6) CASE(f, 7) \
            CASE(f, 8) CASE(f, 9) CASE(f, 10) CASE(f, 11) CASE(f, 12)       \
            CASE(f, 13) CASE(f, 14) CASE(f, 15) CASE(f, 16)                 \
        }                                                                   \
    }

SIDE_BY_SIDE(stretches_forwards, forwards_across)
SIDE_BY_SIDE(stretches_backwards, backwards_across)
SIDE_BY_SIDE(stretches_best, best_across)
