"""Diagonal Gaussian mixtures scored as N(f; mean, variance + c), and their training sums."""

from libc.math cimport INFINITY, M_PI, log
from libc.string cimport memcpy

from hmmkit.kernels.score_table cimport ScoreTable
from simd cimport (
    BLOCK_FRAMES, LEAST_OCCUPANCY, METHOD_1, METHOD_2, METHOD_EM, SUM_COUNT, WIDEST_VECTOR,
    Block, Rows, Simd, Spread, Term, aligned, choose_simd, usable_simd,
)

import numpy as np

# The common denominator may use this much of a float's range; the rest is the numerator's.
cdef double DENOMINATOR_ROOM = 1e16
# Shorter stretches waste less on states that soon leave the beam, and fill fewer vectors.
cdef int STRETCH = 16
# Up to either, sums are quicker with many frames in a vector than with many dimensions.
cdef int FEW_DIMENSIONS = 16, FEW_COLUMNS = 12

METHODS = {"1": METHOD_1, "2": METHOD_2, "em": METHOD_EM}


cdef int padded(int dimensions) noexcept:
    """The length of a row that the vector loops may read and write whole."""
    return (dimensions + WIDEST_VECTOR - 1) // WIDEST_VECTOR * WIDEST_VECTOR


def sums_shape(gaussians, dimensions):
    """The shape of the sums that `accumulate` fills. Columns past `dimensions` mean nothing."""
    return gaussians, SUM_COUNT, padded(dimensions)


def instruction_sets():
    """Names of the instruction sets that this processor runs, fastest first."""
    names = []
    while usable_simd(len(names)) != NULL:
        names.append(usable_simd(len(names)).name.decode())
    return names


cdef class Workspace:
    """One call's frames and scratch memory, so that threads can share a GaussianBank."""

    cdef const float[:, ::1] values, variances
    cdef bint uncertain
    cdef Block block
    cdef Rows rows
    cdef int frames[BLOCK_FRAMES]
    cdef float occupancy[BLOCK_FRAMES]
    cdef float total[BLOCK_FRAMES]
    cdef float correction[BLOCK_FRAMES]
    cdef float *components
    cdef float *row_variances
    cdef float[::1] memory

    def __init__(self, values, variances, int dimensions, int largest_mixture):
        self.values, self.variances, self.uncertain = values, variances, variances is not None
        cdef int stride = padded(dimensions), d
        cdef size_t rows = 2 * dimensions + 2 * stride + largest_mixture
        self.memory = np.zeros(rows * BLOCK_FRAMES + 2 * dimensions + WIDEST_VECTOR, np.float32)
        self.block.dimensions = self.block.certain = dimensions
        self.block.values = aligned(&self.memory[0])
        self.block.variances = self.block.values + dimensions * BLOCK_FRAMES
        self.components = self.block.variances + dimensions * BLOCK_FRAMES
        self.rows.dimensions, self.rows.stride = dimensions, stride
        self.rows.values = self.components + largest_mixture * BLOCK_FRAMES
        self.row_variances = self.rows.values + stride * BLOCK_FRAMES
        self.block.order = <int *>(self.row_variances + stride * BLOCK_FRAMES)
        self.block.rescale = <char *>(self.block.order + dimensions)
        for d in range(dimensions):
            self.block.order[d] = d

    cdef void copy_rows(self, int count) noexcept nogil:
        cdef Py_ssize_t i, size = self.values.shape[1] * sizeof(float), stride = self.rows.stride
        self.rows.frames = count
        self.rows.variances = self.row_variances if self.uncertain else NULL
        for i in range(count):
            memcpy(self.rows.values + i * stride, &self.values[self.frames[i], 0], size)
            if self.uncertain:
                memcpy(self.row_variances + i * stride, &self.variances[self.frames[i], 0], size)


cdef class GaussianBank:
    """The mixtures of all states, laid out for the vector loops."""

    cdef const Simd *simd
    cdef int dimensions, largest_mixture
    cdef const int[::1] offsets
    cdef const float[:, ::1] means, variances
    cdef const float[:, :, ::1] terms, spreads
    cdef const float[::1] constants
    cdef const double[::1] unit, widest, centre, missing_variance, greatest_variance

    def __init__(self, offsets, weights, means, variances, instruction_set=None):
        self.simd = choose_simd(instruction_set)
        self.dimensions = means.shape[1]
        self.largest_mixture = np.diff(offsets).max()
        self.offsets = offsets
        rows = np.ones((2, len(means), padded(self.dimensions)), np.float32)
        rows[:, :, :self.dimensions] = means, variances
        self.means, self.variances = rows
        scale = variances ** -0.5
        self.terms = np.stack([scale, -means * scale], axis=2).astype(np.float32)
        log_weights = np.log(np.maximum(weights, 1e-300))
        constants = log_weights - np.log(2 * M_PI * variances).sum(axis=1) / 2
        self.constants = constants.astype(np.float32)

        least = variances.min(axis=0)
        self.unit, self.widest = least ** 0.5, variances.max(axis=0) / least
        spreads = means / least ** 0.5, variances / least, np.log(variances / least)
        self.spreads = np.stack(spreads, axis=2).astype(np.float32)
        self.centre = means.mean(axis=0)
        greatest = 1e30 * least
        self.greatest_variance = greatest
        spread = variances.max(axis=0) + np.ptp(means, axis=0) ** 2
        self.missing_variance = np.minimum(1e7 * spread, greatest)

    def score(self, values, variances, const int[::1] states, float[:, ::1] scores):
        """Fills scores[frame, i] with the log density under states[i]. variances may be None."""
        cdef Workspace work = Workspace(values, variances, self.dimensions, self.largest_mixture)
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
    ):
        """Shares occupancy[frame, i] among the Gaussians of states[i] and adds it to their sums."""
        cdef Workspace work = Workspace(values, variances, self.dimensions, self.largest_mixture)
        cdef Py_ssize_t column, frame, first, size, g
        cdef int count
        cdef bint is_small = self.dimensions <= FEW_DIMENSIONS or states.shape[0] <= FEW_COLUMNS
        if is_small and not work.uncertain and self.largest_mixture == 1:
            return self.add_blocks(work, states, occupancy, counts, sums)
        with nogil:
            for column in range(states.shape[0]):
                first = self.offsets[states[column]]
                size = self.offsets[states[column] + 1] - first
                frame = 0
                while frame < work.values.shape[0]:
                    count = 0
                    while frame < work.values.shape[0] and count < BLOCK_FRAMES:
                        work.frames[count] = frame
                        work.occupancy[count] = occupancy[frame, column]
                        count += occupancy[frame, column] > LEAST_OCCUPANCY
                        frame += 1
                    if size > 1 and count:
                        self.load(work, count)
                        self.score_state(work, states[column])
                        self.simd.share_out(
                            count, size, work.occupancy, work.total, work.components
                        )
                    work.copy_rows(count)
                    for g in range(size):
                        counts[first + g] += self.simd.add_frames(
                            method, &work.rows,
                            work.components + g * BLOCK_FRAMES if size > 1 else work.occupancy,
                            &self.means[first + g, 0], &self.variances[first + g, 0],
                            &sums[first + g, 0, 0],
                        )

    cdef add_blocks(
        self,
        Workspace work,
        const int[::1] states,
        const float[:, ::1] occupancy,
        double[::1] counts,
        double[:, :, ::1] sums,
    ):
        """For certain frames and single Gaussians."""
        cdef Py_ssize_t column, i, g, first = 0
        with nogil:
            while first < work.values.shape[0]:
                self.load_from(work, first, BLOCK_FRAMES)
                for i in range(work.block.frames, BLOCK_FRAMES):
                    work.occupancy[i] = 0
                for column in range(states.shape[0]):
                    g = states[column]
                    for i in range(work.block.frames):
                        work.occupancy[i] = occupancy[first + i, column]
                    counts[g] += self.simd.add_block(
                        &work.block, work.occupancy, &self.means[g, 0], sums.shape[2],
                        &sums[g, 0, 0],
                    )
                first += BLOCK_FRAMES

    cdef void score_state(self, Workspace work, int state) noexcept nogil:
        cdef int first = self.offsets[state]
        self.simd.score_mixture(
            &work.block, <const Term *>&self.terms[first, 0, 0],
            <const Spread *>&self.spreads[first, 0, 0], &self.constants[first],
            self.offsets[state + 1] - first, work.components, work.total,
        )

    cdef void write_scores(
        self, Workspace work, int state, float *first, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t i
        self.score_state(work, state)
        for i in range(work.block.frames if work.uncertain else 0):
            work.total[i] += work.correction[i]
        for i in range(0, work.block.frames - 3, 4):  # with few dimensions, this is the most work
            first[i * stride], first[(i + 1) * stride] = work.total[i], work.total[i + 1]
            first[(i + 2) * stride], first[(i + 3) * stride] = work.total[i + 2], work.total[i + 3]
        for i in range(work.block.frames & -4, work.block.frames):
            first[i * stride] = work.total[i]

    cdef void load_from(self, Workspace work, Py_ssize_t first, Py_ssize_t most) noexcept nogil:
        cdef Py_ssize_t i, count = min(most, work.values.shape[0] - first)
        for i in range(count):
            work.frames[i] = first + i
        self.load(work, count)

    cdef void load(self, Workspace work, int count) noexcept nogil:
        """Transposes work.frames into the block, and sorts dimensions into certain and not."""
        cdef Py_ssize_t d, i, dimensions = self.dimensions, place = dimensions
        cdef float *transposed = work.block.values
        cdef double c, largest, scale, factor, product = 1
        work.block.frames = count
        self.simd.transpose(&work.block, &work.values[0, 0], work.frames)
        if not work.uncertain:
            return
        for i in range(count):
            work.correction[i] = 0
        cdef const float *variances = &work.variances[0, 0]
        work.block.certain = 0
        for d in range(self.dimensions):
            largest, scale = 0, 1 / self.unit[d]
            for i in range(count):
                c = variances[work.frames[i] * dimensions + d]
                if c == INFINITY:
                    # So wide a variance gives all Gaussians one density, which is divided out.
                    c = self.missing_variance[d]
                    work.block.values[d * BLOCK_FRAMES + i] = self.centre[d]
                    work.correction[i] += log(2 * M_PI * c) / 2
                c = min(c, self.greatest_variance[d]) * scale * scale
                work.block.variances[d * BLOCK_FRAMES + i] = c
                largest = max(largest, c)
            if largest == 0:
                work.block.order[work.block.certain] = d
                work.block.certain += 1
                continue
            for i in range(count):
                transposed[d * BLOCK_FRAMES + i] *= scale
            # Uncertain dimensions fill the order from its end, so the loops meet them in reverse.
            place -= 1
            work.block.order[place] = d
            work.block.rescale[place] = False
            factor = self.widest[d] + largest
            product *= factor
            if product > DENOMINATOR_ROOM and place + 1 < self.dimensions:
                work.block.rescale[place + 1] = True
                product = factor


cdef class ScoresOnDemand(ScoreTable):
    """Scores a state, a stretch of frames at a time, only where a search has it in its beam."""

    cdef GaussianBank bank
    cdef Workspace work
    cdef const int[::1] states
    cdef int[::1] stretch_ends
    cdef Py_ssize_t loaded

    def __init__(self, GaussianBank bank, values, variances, states):
        super().__init__(np.zeros((len(values), len(states)), np.float32))
        self.work = Workspace(values, variances, bank.dimensions, bank.largest_mixture)
        self.bank, self.states, self.loaded = bank, states, -1
        self.stretch_ends = np.zeros(self.columns + 1, np.int32)
        self.ready = &self.stretch_ends[0]

    cdef void fill(self, Py_ssize_t frame, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t first = frame - frame % STRETCH
        if first != self.loaded:
            self.bank.load_from(self.work, first, STRETCH)
            self.loaded = first
        self.bank.write_scores(
            self.work, self.states[column], self.cells + first * self.columns + column, self.columns
        )
        self.ready[column] = first + STRETCH
