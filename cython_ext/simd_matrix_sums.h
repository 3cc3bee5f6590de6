/* Training sums where S or C is a matrix. docs/reference/formats.md gives their meaning. */

/* The square root of a value's weight in method 1. */
INLINE Wide root_weight(double s, Wide c) {
    const Wide w = faded(s / (s + c));
    return w * w;
}

/* The rows of `add_uncertain_frame`, with R x for r x and R's diagonal for r. */
INLINE void add_to_diagonal(const Matrices *m, long run, int method, Wide g, const double *mean,
                            const double *s, long stride, double *sums) {
    for (long i = 0; i < m->size; i++) {
        const Wide r = wide_max(s[i] * precision(m, run, i, i), wide(0));
        const Wide pulled = s[i] * residual_of(m)[i], w = method == METHOD_EM ? faded(r) : r;
        Wide weight = g * w * w, sum = g * w * pulled;
        Wide squares = g * (pulled * pulled + (w - r) * s[i]);
        if (method == METHOD_1) {
            const Wide x = values_of(m, run)[i] - mean[i], c = noise(m, run, i, i);
            weight = g * root_weight(s[i], c) * root_weight(s[i], c);
            weight -= if_positive(c - x * x, weight);
            sum = weight * x, squares = if_positive(weight, weight * (x * x - c));
        }
        sums[MEAN_SUM * stride + i] += wide_sum(g * pulled);
        sums[SPREAD_SQUARES * stride + i] += wide_sum(squares);
        sums[MEAN_WEIGHT * stride + i] += wide_sum(g * w - g);
        sums[SPREAD_WEIGHT * stride + i] += wide_sum(weight - g);
        sums[SPREAD_SUM * stride + i] += wide_sum(sum - g * pulled);
    }
}

INLINE void add_couplings(const Matrices *m, long run, Wide g, const double *s, double *couplings) {
    double *deviations = (double *)spare_of(m);
    for (long i = 0; i < m->size; i++) {
        deviations[i] = sqrt(s[i]);
        for (long j = 0; j < i; j++)
            *couplings++ += wide_sum(g * precision(m, run, i, j)) * deviations[i] * deviations[j];
    }
}

INLINE void add_symmetric(const Matrices *m, double *matrix, long i, long j, Wide terms) {
    double *entry = matrix + m->order[i] * m->size + m->order[j];
    matrix[m->order[j] * m->size + m->order[i]] = *entry += wide_sum(terms);
}

/* Method 1's rows. It overwrites P x. */
INLINE void add_excesses(const Matrices *m, long run, Wide g, const double *mean,
                         const double *covariance, double *sums) {
    const long size = m->size;
    Wide *x = residual_of(m), *roots = spare_of(m), trace = {0};
    for (long i = 0; i < size; i++) {
        const Wide c = noise(m, run, i, i);
        x[i] = values_of(m, run)[i] - mean[m->order[i]];
        roots[i] = root_weight(covariance[m->order[i] * (size + 1)], c);
        trace += if_positive(roots[i], roots[i] * roots[i] * (x[i] * x[i] - c));
    }
    g -= if_positive(-trace, g);
    for (long i = 0; i < size; i++) {
        sums[(2 * size + 1) * size + m->order[i]] += wide_sum(g * roots[i] * roots[i] * x[i]);
        sums[(2 * size + 2) * size + m->order[i]] += wide_sum(g * roots[i] * roots[i]);
        for (long j = 0; j <= i; j++) {
            const Wide both = roots[i] * roots[j], gap = roots[i] - roots[j];
            const Wide seen = if_positive(both, both * (x[i] * x[j] - noise(m, run, i, j)));
            const double old = covariance[m->order[i] * size + m->order[j]];
            add_symmetric(m, sums + size * size, i, j, g * (seen + gap * gap * (old / 2)));
        }
    }
}

INLINE void add_to_full(const Matrices *m, long run, int method, Wide g, const double *mean,
                        const double *covariance, double *sums) {
    const long size = m->size;
    const Wide *pulled = residual_of(m);
    for (long i = 0; i < size; i++) {
        const Wide weighted = g * pulled[i];
        sums[2 * size * size + m->order[i]] += wide_sum(weighted);
        for (long j = 0; method != METHOD_1 && j <= i; j++)
            add_symmetric(m, sums + size * size, i, j, weighted * pulled[j]);
    }
    if (method == METHOD_1) add_excesses(m, run, g, mean, covariance, sums);
}

TARGET static double add_matrices(const Matrices *block, int method, const double *shares,
                                  const double *mean, const double *covariance, long stride,
                                  double *sums, double *couplings) {
    const Matrices copy = *block, *m = &copy;
    const Wide *each = (const Wide *)shares;
    const int is_constant = !m->rank && m->certain == m->size; /* P is then formed once */
    Wide total = {0};
    for (long run = 0; run * WIDTH < m->count; run++) total += each[run];
    if (!any_above(total, 0)) return 0;
    if (m->is_full) choose(m, covariance);
    for (long run = 0, inverts = 1; run * WIDTH < m->count; run++) {
        const Wide g = each[run];
        if (!any_above(g, 0)) continue;
        solve(m, run, mean, covariance);
        take_out_columns(m, m->columns[run], 1);
        solve_back(m, run, inverts);
        for (long i = 0; m->is_full && inverts && i < m->size; i++)
            for (long j = 0; j <= i; j++)
                add_symmetric(m, sums, i, j, (is_constant ? total : g) * precision(m, run, i, j));
        if (m->is_full) add_to_full(m, run, method, g, mean, covariance, sums);
        else add_to_diagonal(m, run, method, g, mean, covariance, stride, sums);
        if (couplings) add_couplings(m, run, g, covariance, couplings);
        inverts = !is_constant;
    }
    return wide_sum(total);
}
