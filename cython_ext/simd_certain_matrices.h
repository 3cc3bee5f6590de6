/* Full Gaussians where the frames are certain, so that S is factored once for all of them. A map
   has a row for each dimension, rounded up to 4, and an offset in its last column. */
#define EACH_OF_TWO _Pragma("GCC unroll 2") for (int two = 0; two < 2; two++)

/* Four rows of a map, from `first` on, times the first `columns` values of two runs. */
INLINE void apply(const Matrices *m, const double *map, long first, long columns, long run,
                  Wide out[4][2]) {
    const long width = m->size + 1;
    const Wide *values[2] = {values_of(m, run), values_of(m, run + 1)};
    map += first * width;
    EACH_OF_FOUR EACH_OF_TWO out[row][two] = wide(map[row * width + m->size]);
    for (long k = 0; k < columns; k++)
        EACH_OF_FOUR EACH_OF_TWO out[row][two] += map[row * width + k] * values[two][k];
}

/* `whitener` is lower triangular, and `peak` is the log density at the mean. */
TARGET static void score_certain(const Matrices *m, const double *whitener, double peak,
                                 double *densities) {
    for (long run = 0; run * WIDTH < m->count; run += 2) {
        Wide z[4][2], distances[2] = {{0}};
        for (long i = 0; i < m->size; i += 4) {
            apply(m, whitener, i, i + 4 < m->size ? i + 4 : m->size, run, z);
            EACH_OF_FOUR EACH_OF_TWO distances[two] += z[row][two] * z[row][two];
        }
        EACH_OF_TWO ((Wide *)densities)[run + two] =
            wide_max(peak - distances[two] / 2, wide(LOWEST_SCORE));
    }
}

/* Like `add_matrices`, with the map from f to P x. That is kept where variances would be. */
TARGET static double add_certain_matrices(const Matrices *m, const double *shares,
                                          const double *map, double *sums) {
    const long size = m->size;
    const Wide *each = (const Wide *)shares;
    Wide *pulled[BLOCK_FRAMES], weights[BLOCK_FRAMES / WIDTH], total = {0}, four[4][2];
    long runs = 0;
    for (long run = 0; run * WIDTH < m->count; run += 2) {
        if (!any_above(each[run] + each[run + 1], 0)) continue;
        EACH_OF_TWO pulled[runs + two] = variances_of(m, run + two);
        EACH_OF_TWO total += weights[runs + two] = each[run + two];
        for (long i = 0; i < size; i += 4) {
            apply(m, map, i, size, run, four);
            EACH_OF_FOUR if (i + row < size)
                EACH_OF_TWO pulled[runs + two][i + row] = four[row][two];
        }
        runs += 2;
    }
    const double count = wide_sum(total);
    for (long i = 0; runs && i < size; i++) {
        Wide weighted[BLOCK_FRAMES / WIDTH], sum = {0};
        for (long run = 0; run < runs; run++) sum += weighted[run] = weights[run] * pulled[run][i];
        sums[2 * size * size + i] += wide_sum(sum);
        for (long j = 0; j < size; j++) sums[i * size + j] += count * map[i * (size + 1) + j];
        for (long j = 0; j <= i; j += 4) {
            Wide products[4] = {{0}};
            for (long run = 0; run < runs; run++)
                EACH_OF_FOUR products[row] += weighted[run] * pulled[run][j + row];
            EACH_OF_FOUR if (j + row <= i)
                add_symmetric(m, sums + size * size, i, j + row, products[row]);
        }
    }
    return count;
}
