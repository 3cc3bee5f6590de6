"""Mixtures scored as N(f; mean, S + C) where S or C is a matrix, and their training sums."""

from libc.math cimport INFINITY, exp, log

from hmmkit.kernels.score_table cimport ScoreTable, need
from simd cimport (
    BLOCK_FRAMES, LEAST_OCCUPANCY, METHOD_1, PANEL, Matrices, Simd, aligned, choose_simd,
)

import numpy as np

# In deviations of the narrowest Gaussian. Adding a longer column's square to S would cost digits.
cdef double VAGUE_LENGTH = 1e4
cdef int STRETCH = 16


def sums_shape(gaussians, dimensions):
    """With P = inverse(covariance + C) and x = f - mean, a full Gaussian's rows are the sums of:

    g P; g (P x)(P x)'; g P x. With method 1 the second is g (x x' - C) over the frames that it
    keeps, and two more rows hold their g x and their g.
    """
    return gaussians, 2 * dimensions + 3, dimensions


def _cheaper_way(is_full, size, variances, factors):
    """Whether U U' is added to S, and the dimensions in which anything is."""
    if not is_full:
        uncertain = np.ones(size, bool)
    else:
        uncertain = np.zeros(size, bool) if variances is None else variances.any(axis=0)
    if factors is None or not len(factors):
        return False, uncertain
    is_used = factors != 0
    rank, touched = is_used.any(axis=1).sum(axis=1).mean(), uncertain | is_used.any(axis=(0, 2))
    cost_added, cost_apart = touched.sum() ** 3 / 6, rank ** 2 * (size + rank / 3)
    if is_full:
        cost_apart += rank * size ** 2 / 2 + uncertain.sum() ** 3 / 6
    return (True, touched) if cost_added < cost_apart else (False, uncertain)


def _certain_maps(means, covariances):
    """From f to a white vector, and to P x; and the log densities at the means."""
    count, size = means.shape
    deviations = np.diagonal(covariances, 0, 1, 2)[:, None] ** 0.5
    roots = np.linalg.cholesky(covariances / deviations / deviations.swapaxes(1, 2))
    whiteners, maps = np.linalg.inv(roots) / deviations, np.zeros((2, count, size + 3, size + 1))
    maps[:, :, :size, :size] = whiteners, whiteners.swapaxes(1, 2) @ whiteners
    maps[..., size:] = -maps[..., :size] @ means[:, :, None]
    return maps, np.log(np.diagonal(whiteners, 0, 1, 2) / (2 * np.pi) ** 0.5).sum(axis=1)


cdef class Workspace:
    """One call's frames and scratch memory, so that threads can share a MatrixBank."""

    cdef Matrices block
    cdef bint is_certain
    cdef const float[:, ::1] values, variances
    cdef const float[:, :, ::1] factors
    cdef const int[::1] order
    cdef double[::1] memory
    cdef double[:, ::1] components
    cdef int frames[BLOCK_FRAMES]
    cdef int columns[BLOCK_FRAMES]
    cdef double totals[BLOCK_FRAMES]

    def __init__(self, MatrixBank bank, values, variances, factors):
        self.values, self.variances, self.factors = values, variances, factors
        cdef Matrices *block = &self.block
        cdef Py_ssize_t size = bank.means.shape[1]
        block.is_dense, uncertain = _cheaper_way(bank.is_full, size, variances, factors)
        self.order = np.argsort(uncertain, kind="stable").astype(np.int32)
        block.size, block.certain, block.is_full = size, size - uncertain.sum(), bank.is_full
        self.is_certain = block.certain == size and factors is None
        if self.is_certain and bank.maps is None:
            covariances = np.reshape(bank.covariances, (-1, size, size))
            maps, peaks = _certain_maps(np.asarray(bank.means), covariances)
            if bank.maps is None:  # or another thread has made them meanwhile, and is using them
                bank.peaks, bank.maps = peaks, maps
        block.order, block.vague_scales = &self.order[0], &bank.vague_scales[0]
        block.frames, block.columns = self.frames, self.columns
        if len(values):
            block.values = &self.values[0, 0]
            if variances is not None:
                block.variances = &self.variances[0, 0]
            if factors is not None and factors.size:
                block.rank, block.factors = factors.shape[2], &self.factors[0, 0, 0]
        self.components = np.zeros((bank.largest_mixture, BLOCK_FRAMES))
        self.allocate()

    cdef allocate(self):
        """The three areas that matrices.h describes, end to end."""
        cdef Matrices *block = &self.block
        cdef Py_ssize_t size = block.size, vectors = 3 + block.rank
        block.stride = (size + block.rank + PANEL) | 1  # odd, to spread the rows over the cache
        cdef Py_ssize_t loaded = BLOCK_FRAMES * size * (vectors + (size if block.is_dense else 0))
        if block.is_full or block.is_dense:
            vectors += size
        cdef Py_ssize_t rows = PANEL * vectors * block.stride
        cdef Py_ssize_t chosen = size * (size + PANEL) if block.is_full else 0
        self.memory = np.zeros(loaded + rows + chosen + PANEL)
        block.loaded = <double *>aligned(<float *>&self.memory[0])
        block.rows = block.loaded + loaded
        block.chosen = block.rows + rows


cdef class MatrixBank:
    """Like gaussians.GaussianBank, for diagonal or full Gaussians and frames with factors."""

    cdef const Simd *simd
    cdef bint is_full
    cdef int largest_mixture
    cdef const int[::1] offsets
    cdef const double[::1] log_weights, vague_scales, peaks
    cdef const double[:, :, :, ::1] maps  # made when certain frames first come
    cdef const double[:, ::1] means, covariances

    def __init__(self, offsets, weights, means, covariances, instruction_set=None):
        self.simd, self.is_full = choose_simd(instruction_set), covariances.ndim == 3
        self.offsets, self.largest_mixture = offsets, np.diff(offsets).max()
        self.means = np.ascontiguousarray(means, float)
        self.covariances = np.ascontiguousarray(covariances, float).reshape(len(means), -1)
        self.maps = None
        self.log_weights = np.log(np.maximum(weights, 1e-300))
        diagonals = np.diagonal(covariances, 0, 1, 2) if self.is_full else covariances
        self.vague_scales = diagonals.min(axis=0) ** -0.5 / VAGUE_LENGTH

    def score(self, values, variances, const int[::1] states, float[:, ::1] scores, factors=None):
        cdef Workspace work = Workspace(self, values, variances, factors)
        cdef Py_ssize_t first = 0, column
        with nogil:
            while first < work.values.shape[0]:
                self.load_from(work, first, BLOCK_FRAMES)
                for column in range(states.shape[0]):
                    self.write_scores(work, states[column], &scores[first, column], scores.shape[1])
                first += BLOCK_FRAMES

    def accumulate(
        self,
        values,
        variances,
        const int[::1] states,
        const float[:, ::1] occupancy,
        int method,
        double[::1] counts,
        double[:, :, ::1] sums,
        factors=None,
        double[:, ::1] couplings=None,
    ):
        cdef Workspace work = Workspace(self, values, variances, factors)
        cdef Py_ssize_t column, frame, first, g
        cdef bint couples = couplings is not None and couplings.shape[1] > 0
        with nogil:
            for column in range(states.shape[0]):
                first, frame = self.offsets[states[column]], 0
                while frame < work.values.shape[0]:
                    work.block.count = 0
                    while frame < work.values.shape[0] and work.block.count < BLOCK_FRAMES:
                        work.frames[work.block.count] = frame
                        work.block.count += occupancy[frame, column] > LEAST_OCCUPANCY
                        frame += 1
                    if not work.block.count:
                        break
                    self.share_out(work, states[column], &occupancy[0, column], occupancy.shape[1])
                    for g in range(first, self.offsets[states[column] + 1]):
                        if work.is_certain and method != METHOD_1:
                            counts[g] += self.simd.add_certain_matrices(
                                &work.block, &work.components[g - first, 0], &self.maps[1, g, 0, 0],
                                &sums[g, 0, 0],
                            )
                            continue
                        counts[g] += self.simd.add_matrices(
                            &work.block, method, &work.components[g - first, 0], &self.means[g, 0],
                            &self.covariances[g, 0], sums.shape[2], &sums[g, 0, 0],
                            &couplings[g, 0] if couples else NULL,
                        )

    cdef void share_out(
        self, Workspace work, int state, const float *occupancy, Py_ssize_t stride
    ) noexcept nogil:
        """Loads work.frames, and leaves each Gaussian's share of them in its component."""
        cdef Py_ssize_t size = self.offsets[state + 1] - self.offsets[state], g, i
        cdef double share
        self.simd.load_matrices(&work.block)
        if size > 1:
            self.score_state(work, state)
        for g in range(size):
            for i in range(BLOCK_FRAMES):
                share = occupancy[work.frames[i] * stride] if i < work.block.count else 0
                if size > 1 and share:
                    share *= exp(work.components[g, i] - work.totals[i])
                work.components[g, i] = share if share > LEAST_OCCUPANCY else 0

    cdef void score_state(self, Workspace work, int state) noexcept nogil:
        cdef Py_ssize_t first = self.offsets[state], size = self.offsets[state + 1] - first, g, i
        cdef double best, total
        for g in range(size):
            if work.is_certain:
                self.simd.score_certain(
                    &work.block, &self.maps[0, first + g, 0, 0], self.peaks[first + g],
                    &work.components[g, 0],
                )
                continue
            self.simd.score_matrices(
                &work.block, &self.means[first + g, 0], &self.covariances[first + g, 0],
                &work.components[g, 0],
            )
        if size == 1:
            for i in range(work.block.count):
                work.totals[i] = work.components[0, i] + self.log_weights[first]
            return
        for i in range(work.block.count):
            best, total = -INFINITY, 0
            for g in range(size):
                work.components[g, i] += self.log_weights[first + g]
                best = max(best, work.components[g, i])
            for g in range(size):
                if work.components[g, i] > best - 30:
                    total += exp(work.components[g, i] - best)
            work.totals[i] = best + log(total) if total > 1 else best

    cdef void write_scores(
        self, Workspace work, int state, float *first, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t i
        self.score_state(work, state)
        for i in range(work.block.count):
            first[i * stride] = work.totals[i]

    cdef void load_from(self, Workspace work, Py_ssize_t first, Py_ssize_t most) noexcept nogil:
        cdef Py_ssize_t i
        work.block.count = min(most, work.values.shape[0] - first)
        for i in range(work.block.count):
            work.frames[i] = first + i
        self.simd.load_matrices(&work.block)


cdef class MatrixScores(ScoreTable):
    """Scores a state, a stretch of frames at a time, only where a search has it in its beam."""

    cdef MatrixBank bank
    cdef Workspace work
    cdef const int[::1] states
    cdef int[::1] stretch_ends

    def __init__(self, MatrixBank bank, values, variances, states, factors=None):
        super().__init__(np.zeros((len(values), len(states)), np.float32))
        self.bank, self.states = bank, states
        self.work = Workspace(bank, values, variances, factors)
        self.stretch_ends = np.zeros(self.columns + 1, np.int32)
        self.ready = &self.stretch_ends[0]

    cdef void fill(self, Py_ssize_t frame, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t first = frame - frame % STRETCH
        if not self.work.block.count or first != self.work.frames[0]:
            self.bank.load_from(self.work, first, STRETCH)
        self.bank.write_scores(
            self.work, self.states[column], self.cells + first * self.columns + column, self.columns
        )
        self.ready[column] = first + STRETCH


cdef class InterleavedScores(ScoreTable):
    """Two tables that are filled on demand: one for the frames that are marked, and one not."""

    cdef ScoreTable unmarked, marked
    cdef const unsigned char[::1] is_marked
    cdef const Py_ssize_t[::1] marked_before
    cdef int[::1] ends

    def __init__(self, ScoreTable unmarked, ScoreTable marked, is_marked):
        super().__init__(np.zeros((len(is_marked), marked.columns), np.float32))
        self.unmarked, self.marked, self.is_marked = unmarked, marked, is_marked
        self.marked_before = np.cumsum(is_marked, dtype=np.intp) - is_marked
        self.ends = np.zeros(self.columns + 1, np.int32)
        self.ready = &self.ends[0]

    cdef void fill(self, Py_ssize_t frame, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t place = self.marked_before[frame]
        cdef float *cell = self.cells + frame * self.columns + column
        if self.is_marked[frame]:
            need(self.marked, place, column)
            cell[0] = self.marked.cells[place * self.columns + column]
        else:
            need(self.unmarked, frame - place, column)
            cell[0] = self.unmarked.cells[(frame - place) * self.columns + column]
        self.ready[column] = frame + 1

    cdef void rewind(self) noexcept nogil:
        ScoreTable.rewind(self)
        self.unmarked.rewind()
        self.marked.rewind()
