/* Scores and training sums where S or C is a matrix. Each vector holds several frames.

   S, with what is added to it, is factored as L D L'. The residual x and the other columns of U go
   through the same elimination, and then modified Gram-Schmidt takes those columns out of x. That
   is Woodbury's identity in square-root form, which loses no digits to a vague direction. */
#define EACH_FRAME for (int lane = 0; lane < WIDTH; lane++)
#define EACH_OF_FOUR _Pragma("GCC unroll 4") for (int row = 0; row < 4; row++)
#define EACH_IN_PANEL(i) _Pragma("GCC unroll 8") for (int i = 0; i < PANEL; i++)
#define LOG_TWO_PI 1.8378770664093455

INLINE Wide wide(double x) { return x - (Wide){0}; }

INLINE Wide if_positive(Wide test, Wide x) { return (Wide)((Bits)(test > 0) & (Bits)x); }

INLINE Wide faded(Wide r) { return -wide_max(r * (-1 / FADING), wide(-1)); }

INLINE Wide dot(const Wide *a, const Wide *b, long count) {
    Wide sums[4] = {{0}};
    long k = 0;
    for (; k + 4 <= count; k += 4) EACH_OF_FOUR sums[row] += a[k + row] * b[k + row];
    for (; k < count; k++) sums[0] += a[k] * b[k];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* In each of `count` rows, takes from one column the products of others with `by`. */
INLINE void eliminate(Wide *rows, long stride, long count, long column, const Wide *by, long first,
                      long end) {
    for (; count >= 4; count -= 4, rows += 4 * stride) {
        Wide entries[4];
        EACH_OF_FOUR entries[row] = rows[row * stride + column];
        for (long k = first; k < end; k++)
            EACH_OF_FOUR entries[row] -= rows[row * stride + k] * by[k];
        EACH_OF_FOUR rows[row * stride + column] = entries[row];
    }
    for (; count > 0; count--, rows += stride)
        rows[column] -= dot(rows + first, by + first, end - first);
}

/* Leaves out zeros. The exponents are summed apart, so that there is one logarithm. */
INLINE Wide log_product(const Wide *factors, long count) {
    const unsigned long long root_half_bits = 0x3fe6a09e667f3bcd, bias = 1024;
    Wide product = wide(1);
    Bits exponents = {0};
    for (long i = 0; i < count; i += 2) {
        const Wide a = factors[i], b = i + 1 < count ? factors[i + 1] : wide(1);
        product *= (a + (1 - if_positive(a, wide(1)))) * (b + (1 - if_positive(b, wide(1))));
        const Bits exponent = (((Bits)product - root_half_bits + (bias << 52)) >> 52) - bias;
        product = (Wide)((Bits)product - (exponent << 52)), exponents += exponent;
    }
    const Wide s = (product - 1) / (product + 1);
    Wide series = {0}, powers;
    for (int power = 15; power > 0; power -= 2) series = series * s * s + 2.0 / power;
    EACH_FRAME powers[lane] = (long long)exponents[lane];
    return series * s + powers * M_LN2;
}

INLINE Wide *values_of(const Matrices *m, long run) {
    return (Wide *)m->loaded + run * (3 + m->rank + m->is_dense * m->size) * m->size;
}

INLINE Wide *constant_of(const Matrices *m, long run) { return values_of(m, run) + m->size; }

INLINE Wide *variances_of(const Matrices *m, long run) { return values_of(m, run) + 2 * m->size; }

INLINE Wide *columns_of(const Matrices *m, long run) { return values_of(m, run) + 3 * m->size; }

/* The lower triangle of U U' over the columns that are not kept apart. */
INLINE Wide *dense_of(const Matrices *m, long run) {
    return columns_of(m, run) + m->rank * m->size;
}

INLINE Wide *pivots_of(const Matrices *m) { return (Wide *)m->rows; } /* 1 / D, 0 if missing */

INLINE Wide *spare_of(const Matrices *m) { return pivots_of(m) + m->stride; }

/* The rows of L D, if there is a matrix to factor. Those of x and of U's columns follow. */
INLINE Wide *matrix_of(const Matrices *m) { return spare_of(m) + m->stride; }

INLINE Wide *residual_of(const Matrices *m) {
    return matrix_of(m) + (m->is_full || m->is_dense) * m->size * m->stride;
}

INLINE void load_factors(const Matrices *m, long run, int lane, const float *factors) {
    Wide *added = matrix_of(m), *columns = columns_of(m, run);
    for (long k = 0, kept = 0; k < m->rank; k++) {
        double length = 0;
        for (long i = 0; i < m->size; i++)
            length += fabs(factors[i * m->rank + k]) * m->vague_scales[i];
        const int is_apart = length > m->is_dense;
        for (long i = 0; i < m->size; i++) {
            const float entry = factors[m->order[i] * m->rank + k];
            if (is_apart) columns[kept * m->size + i][lane] = entry;
            else if (m->is_dense) added[i * m->stride + k][lane] = entry;
        }
        kept += is_apart;
        if (kept > m->columns[run]) m->columns[run] = kept;
    }
}

/* The last run is filled up with copies of the last frame. */
TARGET static void load_matrices(const Matrices *m) {
    const long size = m->size;
    for (long run = 0; run * WIDTH < m->count; run++) {
        Wide *values = values_of(m, run), *variances = variances_of(m, run), *added = matrix_of(m);
        Wide present = wide(size);
        m->columns[run] = 0;
        memset(columns_of(m, run), 0, m->rank * size * sizeof(Wide));
        if (m->is_dense) memset(added, 0, size * m->stride * sizeof(Wide));
        EACH_FRAME {
            const long place = run * WIDTH + lane;
            const long first = size * m->frames[place < m->count ? place : m->count - 1];
            for (long i = 0; i < size; i++) values[i][lane] = m->values[first + m->order[i]];
            for (long i = m->certain; m->variances && i < size; i++) {
                variances[i][lane] = m->variances[first + m->order[i]];
                present[lane] -= variances[i][lane] == INFINITY;
            }
            if (m->rank) load_factors(m, run, lane, m->factors + first * m->rank);
        }
        *constant_of(m, run) = present * LOG_TWO_PI;
        for (long i = m->certain; m->is_dense && i < size; i++)
            for (long j = m->certain; j <= i; j++)
                dense_of(m, run)[i * size + j] =
                    dot(added + i * m->stride, added + j * m->stride, m->rank);
    }
}

INLINE double *chosen_row(const Matrices *m, long i) {
    return m->chosen + i * ((m->size + PANEL - 1) / PANEL * PANEL);
}

/* The certain part of the factor is the same in every frame. It lies above the diagonal. */
INLINE void choose(const Matrices *m, const double *covariance) {
    const long size = m->size;
    const int *order = m->order;
    for (long i = 0; i < size; i++) {
        double *row = chosen_row(m, i);
        for (long j = i / WIDTH * WIDTH; j < size; j++)
            row[j] = covariance[order[i] * size + order[j]];
    }
    for (long k = 0; k < m->certain; k++) {
        const double *above = chosen_row(m, k), pivot = 1 / above[k];
        pivots_of(m)[k] = wide(pivot);
        for (long i = k + 1; i < size; i++) {
            double *row = chosen_row(m, i), share = above[i] * pivot;
            for (long j = i / WIDTH * WIDTH; j < size; j += WIDTH)
                *(Wide *)(row + j) -= share * *(const Wide *)(above + j);
        }
    }
}

/* Takes a row through the certain part of the elimination. It writes whole panels. */
INLINE void eliminate_certain(const Matrices *m, Wide *row) {
    const long certain = m->certain;
    Wide *solved = spare_of(m), entries[PANEL];
    for (long first = 0; first < m->size; first += PANEL) {
        EACH_IN_PANEL(i) entries[i] = row[first + i];
        for (long k = 0; k < first && k < certain; k++)
            EACH_IN_PANEL(i) entries[i] -= chosen_row(m, k)[first + i] * solved[k];
        EACH_IN_PANEL(j) {
            const long k = first + j;
            row[k] = entries[j];
            if (k >= certain) continue;
            const Wide part = solved[k] = entries[j] * pivots_of(m)[k];
            EACH_IN_PANEL(i) if (i > j) entries[i] -= chosen_row(m, k)[first + i] * part;
        }
    }
}

INLINE void factor(const Matrices *m, long run, const double *covariance) {
    const long size = m->size, stride = m->stride, certain = m->certain, more = 1 + m->columns[run];
    const Wide *variances = variances_of(m, run), *dense = dense_of(m, run);
    Wide *pivots = pivots_of(m), *by = spare_of(m), *matrix = matrix_of(m);
    if (!m->is_full && !m->is_dense) {
        for (long i = 0; i < size; i++) pivots[i] = 1 / (covariance[i] + variances[i]);
        return;
    }
    for (long k = 0; certain && k < more; k++) eliminate_certain(m, residual_of(m) + k * stride);
    for (long j = certain; j < size; j++) {
        for (long i = j; i < size; i++) {
            const double own = m->is_full ? chosen_row(m, j)[i] : (i == j) * covariance[i];
            matrix[i * stride + j] = wide(own);
            if (m->is_dense) matrix[i * stride + j] += dense[i * size + j];
        }
        for (long k = certain; k < j; k++) by[k] = matrix[j * stride + k] * pivots[k];
        eliminate(matrix + j * stride, stride, size - j + more, j, by, certain, j);
        pivots[j] = 1 / (matrix[j * stride + j] + variances[j]);
    }
}

/* Each column has a tail, for the identity in I + U' P U. Its pivot follows those of D.
   Taking them out of x `again` removes the rounding that a wild value leaves along them. */
INLINE void take_out_columns(const Matrices *m, long columns, int again) {
    const long size = m->size, stride = m->stride;
    Wide *pivots = pivots_of(m), *by = spare_of(m), *x = residual_of(m);
    for (long end = size; end < size + columns; end++) {
        const Wide *column = x + (size + columns - end) * stride;
        for (long i = 0; i < size; i++) by[i] = column[i] * pivots[i];
        for (long i = size; i < end; i++) by[i] = column[i];
        const Wide pivot = pivots[end] = 1 / (1 + dot(column, by, end));
        for (Wide *row = x; row < (again ? x + stride : column); row += stride) {
            const Wide tail = again ? row[end] : wide(0), part = (dot(row, by, end) - tail) * pivot;
            for (long i = 0; i < end; i++) row[i] -= part * column[i];
            row[end] = tail + part;
        }
    }
}

INLINE void solve(const Matrices *m, long run, const double *mean, const double *covariance) {
    const Wide *values = values_of(m, run);
    Wide *x = residual_of(m);
    for (long i = 0; i < m->size; i++) x[i] = values[i] - mean[m->order[i]];
    for (long k = 0; k < m->columns[run]; k++)
        memcpy(x + (k + 1) * m->stride, columns_of(m, run) + k * m->size, m->size * sizeof(Wide));
    factor(m, run, covariance);
    take_out_columns(m, m->columns[run], 0);
}

TARGET static void score_matrices(const Matrices *block, const double *mean,
                                  const double *covariance, double *densities) {
    const Matrices copy = *block, *m = &copy; /* which no store of a vector can change */
    const Wide *x = residual_of(m), *pivots = pivots_of(m);
    if (m->is_full) choose(m, covariance);
    for (long run = 0; run * WIDTH < m->count; run++) {
        solve(m, run, mean, covariance);
        const Wide logs = log_product(pivots, m->size + m->columns[run]);
        Wide distance = dot(x + m->size, x + m->size, m->columns[run]);
        for (long i = 0; i < m->size; i++) distance += x[i] * pivots[i] * x[i];
        const Wide score = (logs - distance - *constant_of(m, run)) / 2;
        ((Wide *)densities)[run] = wide_max(score, wide(LOWEST_SCORE));
    }
}

/* Once the columns are out of x, turns it into P x, with P the inverse of S + C, and them likewise.
   With `inverts`, the inverse of L D L' takes the place of that factor. */
INLINE void solve_back(const Matrices *m, long run, int inverts) {
    const long size = m->size, stride = m->stride, more = 1 + m->columns[run];
    Wide *pivots = pivots_of(m), *by = spare_of(m), *matrix = matrix_of(m), *x = residual_of(m);
    for (long j = size - 1; j >= 0; j--) {
        for (long k = 0; k < more; k++) x[k * stride + j] *= pivots[j];
        if (x == matrix) continue;
        for (long i = j + 1; i < size; i++) {
            by[i] = j < m->certain ? chosen_row(m, j)[i] * pivots[j]
                                   : matrix[i * stride + j] * pivots[j];
            matrix[i * stride + j] = wide(0);
        }
        const long first = inverts ? j + 1 : size;
        eliminate(matrix + first * stride, stride, size - first + more, j, by, j + 1, size);
        if (!inverts) continue;
        Wide *row = matrix + j * stride;
        for (long i = j + 1; i < size; i++) row[i] = matrix[i * stride + j];
        row[j] = pivots[j] - dot(row + j + 1, by + j + 1, size - j - 1);
    }
}

/* An entry of P, after `solve_back`. */
INLINE Wide precision(const Matrices *m, long run, long i, long j) {
    const Wide *pivots = pivots_of(m), *column = residual_of(m);
    Wide entry = i == j ? pivots[i] : wide(0);
    if (column > matrix_of(m)) entry = matrix_of(m)[i * m->stride + j];
    for (long end = m->size + m->columns[run] - 1; end >= m->size; end--) {
        column += m->stride;
        entry -= column[i] * pivots[end] * column[j];
    }
    return entry;
}

/* An entry of C, for j <= i. */
INLINE Wide noise(const Matrices *m, long run, long i, long j) {
    Wide entry = i == j && i >= m->certain ? variances_of(m, run)[i] : wide(0);
    if (m->is_dense && j >= m->certain) entry += dense_of(m, run)[i * m->size + j];
    for (long k = 0; k < m->columns[run]; k++)
        entry += columns_of(m, run)[k * m->size + i] * columns_of(m, run)[k * m->size + j];
    return entry;
}
