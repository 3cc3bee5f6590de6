"""A plain HMM's sums in logarithms, which are slow but never underflow."""

cdef double NEGLIGIBLE = -40  # a logarithm


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a + log1p(exp(b - a)) if b - a > NEGLIGIBLE else a


cdef class Arcs:
    """The transitions that are not 0."""

    cdef const Py_ssize_t[::1] sources, targets
    cdef const double[::1] logs

    def __init__(self, transitions):
        self.sources, self.targets = np.array(np.nonzero(transitions))
        self.logs = np.log(transitions[transitions > 0])

    cdef double sum_paths(
        self, const Chain *chain, Work work, bint posteriors, double *moves
    ) except? -1 nogil:
        """As a Trellis does, for the work's sequence."""
        cdef Py_ssize_t t, j, arc, states = work.states
        cdef double *predicted = <double *>zeroed((work.frames + 1) * states, sizeof(double))
        cdef double *alpha = work.sweep.alphas
        cdef double *following
        cdef double total = 0
        memcpy(predicted, chain.initial, states * sizeof(double))
        for t in range(work.frames):
            total += filtered(predicted + t * states, work.sequence + t * states, states, alpha)
            following = predicted + (t + 1) * states
            for j in range(states):
                following[j] = NEVER
            for arc in range(self.logs.shape[0]):
                j = self.targets[arc]
                following[j] = log_add(following[j], alpha[self.sources[arc]] + self.logs[arc])
        if posteriors:
            self.backwards(work, predicted, moves, chain.stride)
        free(predicted)
        return total

    cdef void backwards(
        self, Work work, const double *predicted, double *moves, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t t, i, j, arc, states = work.states, last = work.frames - 1
        cdef double *alpha = work.sweep.alphas  # the last frame's, to begin with
        cdef double *later = work.sweep.ratios
        cdef double *posterior = work.sweep.carried
        cdef double share
        for i in range(states):
            work.sequence[last * states + i] = later[i] = exp(alpha[i])
        for t in reversed(range(last)):
            filtered(predicted + t * states, work.sequence + t * states, states, alpha)
            for i in range(states):
                posterior[i] = 0
            for arc in range(self.logs.shape[0]):
                i, j = self.sources[arc], self.targets[arc]
                if later[j] > TINY:
                    share = alpha[i] + self.logs[arc] - predicted[(t + 1) * states + j]
                    share = later[j] * exp(share)
                    posterior[i] += share
                    if moves:
                        moves[i * stride + j] += share
            for i in range(states):
                work.sequence[t * states + i] = later[i] = posterior[i]


cdef double filtered(
    const double *predicted, const float *scores, Py_ssize_t states, double *alpha
) noexcept nogil:
    """Fills `alpha` with a frame's log probabilities given the past, and returns the frame's."""
    cdef Py_ssize_t i
    cdef double total = NEVER, peak = NEVER
    for i in range(states):
        if predicted[i] > NEVER:
            peak = max(peak, scores[i])
    for i in range(states):
        alpha[i] = predicted[i] + (scores[i] - peak)
        total = log_add(total, alpha[i])
    for i in range(states):
        alpha[i] -= total
    return total + peak
