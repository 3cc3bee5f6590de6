"""Likelihoods, posteriors and best paths of a plain HMM, for many sequences in one call.

The sums over paths use scaled probabilities. Those cannot underflow into a wrong answer so long as
no transition is tiny, so each is raised by LEAK. If a model has tiny ones, a sequence is swept with
a far greater leak too. Should that change its likelihood, it is done with logarithms instead.

Each frame waits for the last, so a long sequence of few states is cut into stretches that are swept
side by side. A chain forgets, so each stretch can guess its start from a run-up over the frames
before it. Unless every guess is where the stretch before it ended, the frames are swept in turn.
"""

from libc.math cimport exp, log, log1p
from libc.stdlib cimport free
from libc.string cimport memcpy

from memory cimport zeroed
from simd cimport (
    FEW_STATES, MOST_STATES, PANEL, STRETCHES, Chain, Simd, Stretches, Sweep, choose_simd,
)

import numpy as np

cdef double LEAK = 1e-60, GREATER_LEAK = 1e-50, TINY = 1e-45
cdef double NEVER = -1e200  # the logarithm of 0, with bits to spare for a state's number
cdef Py_ssize_t BLOCK = 128, LONG = 4096, RUN_UP = 500  # frames
cdef double AGREEMENT = 1e-7  # between a stretch's guess and the truth


ctypedef void (*Sweeper)(const Chain *, Sweep *) noexcept nogil


cdef enum Way:
    FORWARDS, BACKWARDS, BEST


cdef aligned_zeros(Py_ssize_t rows, Py_ssize_t stride):
    memory = np.zeros(rows * stride + PANEL)
    cdef double[::1] view = memory
    cdef Py_ssize_t first = (-<size_t>&view[0] // sizeof(double)) % PANEL
    return memory[first:first + rows * stride].reshape(rows, stride)


cdef class Work:
    """One call's memory, so that threads can share a Trellis."""

    cdef Sweep sweep
    cdef Stretches stretches
    cdef double[:, ::1] memory
    cdef float *sequence
    cdef Py_ssize_t frames, longest, states
    cdef Py_ssize_t in_turn  # so many frames were swept forwards before any stretches

    def __init__(self, Trellis trellis, float[:, ::1] scores, const Py_ssize_t[::1] lengths):
        cdef Py_ssize_t i, total = 0, shortest = 1
        for i in range(lengths.shape[0]):
            total += lengths[i]
            shortest, self.longest = min(shortest, lengths[i]), max(self.longest, lengths[i])
        self.states = trellis.chain.states
        if shortest < 1 or total != scores.shape[0] or self.states != scores.shape[1] or not total:
            raise ValueError("the scores do not fit the lengths and the states")
        cdef Py_ssize_t block = min(self.longest, BLOCK)
        self.memory = aligned_zeros(3 * block + 1, trellis.chain.stride)
        self.sweep.alphas, self.sweep.ratios = &self.memory[0, 0], &self.memory[block, 0]
        self.sweep.scores = <float *>&self.memory[2 * block, 0]
        self.sweep.carried, self.sequence = &self.memory[3 * block, 0], &scores[0, 0]

    cdef void next_sequence(self, Py_ssize_t frames) noexcept nogil:
        self.sequence += self.frames * self.states
        self.frames = frames

    cdef Sweep *block(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Its frames stop short of `end`."""
        self.sweep.first, self.sweep.frames = first, min(BLOCK, end - first)
        self.sweep.posteriors = self.sequence + first * self.states
        return &self.sweep

    cdef Py_ssize_t cut(self) noexcept nogil:
        """Where the stretches begin, if there are any. They leave out the first and last frames."""
        if not 1 < self.states <= FEW_STATES or self.frames < LONG:
            return self.frames
        self.stretches.size = (self.frames - 2) // STRETCHES
        cdef Py_ssize_t first = self.frames - 1 - STRETCHES * self.stretches.size
        self.stretches.table = self.sequence + first * self.states
        return first

    cdef void normalise(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.states):
            total += self.sweep.carried[i]
        for i in range(self.states):
            self.sweep.carried[i] /= total
        self.sweep.logs += log(total)


include "plain_logs.pxi"


cdef class Trellis:
    """`scores` is always (frames, states), and holds sequences of these `lengths` end to end."""

    cdef const Simd *simd
    cdef Chain chain, leakier
    cdef bint may_underflow
    cdef object initial, transitions
    cdef const double[:, ::1] matrices, biases
    cdef const double[:, :] logs
    cdef Arcs arcs

    def __init__(self, initial, transitions):
        if len(initial) > MOST_STATES:
            raise ValueError("too many states")
        self.simd, self.initial, self.transitions = choose_simd(None), initial, transitions
        cdef Py_ssize_t states = len(initial), rows = (states + 3) // 4 * 4
        cdef Py_ssize_t stride = (states + PANEL - 1) // PANEL * PANEL
        square, biases = np.zeros((5, rows, stride)), np.full((2, stride), NEVER)
        # Columns past the states get a leak too, because the way back divides by what they predict.
        square[0, :states], square[3:], biases[1, :states] = LEAK, NEVER, 0
        with np.errstate(divide="ignore"):
            biases[0, :states] = np.log(initial).clip(NEVER)
            self.logs = logs = np.log(transitions).clip(NEVER)
        raised, leaky = transitions + LEAK, transitions + GREATER_LEAK
        square[:, :states, :states] = raised, raised.T, leaky, logs, logs.clip(log(GREATER_LEAK))
        matrices = aligned_zeros(5, rows * stride)
        matrices[:] = square.reshape(5, rows, -1, PANEL).swapaxes(1, 2).reshape(5, -1)
        self.matrices, self.biases = matrices, biases
        self.chain.states, self.chain.rows, self.chain.stride = states, rows, stride
        self.chain.initial, self.chain.padding = &self.biases[0, 0], &self.biases[1, 0]
        self.chain.forwards, self.chain.backwards = &self.matrices[0, 0], &self.matrices[1, 0]
        self.chain.logs = &self.matrices[3, 0]
        self.leakier = self.chain
        self.leakier.forwards, self.leakier.logs = &self.matrices[2, 0], &self.matrices[4, 0]
        self.may_underflow = transitions.min() < TINY
        if self.may_underflow:
            self.arcs = Arcs(transitions)

    def __reduce__(self):
        return Trellis, (self.initial, self.transitions)

    def sum_paths(
        self,
        float[:, ::1] scores,
        const Py_ssize_t[::1] lengths,
        bint posteriors=False,
        moves=None,
    ):
        """Each sequence's log likelihood. With `posteriors`, those take the place of the scores,
        and the expected count of each transition is added to `moves`, if it is given.
        """
        cdef Work work = Work(self, scores, lengths)
        cdef double[:, :, ::1] counts  # those still to be multiplied by the transitions, and others
        cdef double *scaled = NULL
        cdef double *exact = NULL
        cdef Py_ssize_t n, states = self.chain.states
        if moves is not None:
            counts = np.zeros((2, self.chain.rows, self.chain.stride))
            scaled, exact = &counts[0, 0, 0], &counts[1, 0, 0]
        cdef unsigned[::1] memory
        cdef unsigned *history = NULL
        if posteriors:
            memory = np.empty(work.longest * states + PANEL, np.uint32)
            history = &memory[0]
        result = np.empty(lengths.shape[0])
        cdef double[::1] totals = result
        cdef double leaky = NEVER
        with nogil:
            for n in range(lengths.shape[0]):
                work.next_sequence(lengths[n])
                if self.may_underflow:
                    leaky = self.forwards(&self.leakier, work, NULL)
                if leaky > self.forwards(&self.chain, work, history) + 1e-3:
                    totals[n] = self.arcs.sum_paths(&self.chain, work, posteriors, exact)
                    continue
                totals[n] = work.sweep.logs + work.sweep.peaks
                if posteriors:
                    self.backwards(work, scaled)
        if moves is not None:
            both = np.asarray(counts)[:, :states, :states]
            moves += both[0] * self.transitions + both[1]
        return result

    def best_paths(self, float[:, ::1] scores, const Py_ssize_t[::1] lengths):
        """The state at each frame."""
        cdef Work work = Work(self, scores, lengths)
        cdef Py_ssize_t n, rows = self.chain.rows
        cdef unsigned short[::1] sources = np.empty(work.longest * rows + PANEL, np.uint16)
        result = np.empty(scores.shape[0], np.int32)
        cdef int[::1] paths = result
        cdef int *path = &paths[0]
        work.sweep.sources = &sources[0]
        sources[:rows] = 0  # nothing leads to the first frame
        with nogil:
            for n in range(lengths.shape[0]):
                work.next_sequence(lengths[n])
                if not self.best_side_by_side(work, path):
                    self.in_turn(self.simd.sweep_best, &self.chain, work, 0, work.frames)
                    trace_back(&self.chain, &work.sweep, work.frames, path)
                path += work.frames
        return result

    def stays(self, float[:, ::1] scores):
        """Of one best path: states, the frames between them, and scores that add up to its own."""
        cdef int[::1] path = self.best_paths(scores, np.array([scores.shape[0]], np.intp))
        cdef Py_ssize_t t
        cdef double total = self.chain.initial[path[0]] + scores[0, path[0]]
        states, cuts, totals = [path[0]], [0], []
        for t in range(1, path.shape[0]):
            if path[t] != path[t - 1]:
                states.append(path[t])
                cuts.append(t)
                totals.append(total)
                total = 0
            total += self.logs[path[t - 1], path[t]] + scores[t, path[t]]
        return states, [*cuts, path.shape[0]], [*totals, total]

    cdef bint best_side_by_side(self, Work work, int *path) noexcept nogil:
        """Only a chain that leaks forgets. Its best path is the true one if it takes no leak."""
        cdef Py_ssize_t t, first = work.cut(), last = work.frames - 1
        if first == work.frames:
            return False
        self.in_turn(self.simd.sweep_best, &self.leakier, work, 0, first)
        work.stretches.sources = work.sweep.sources + first * self.chain.rows
        if not self.side_by_side(BEST, &self.leakier, work):
            return False
        self.in_turn(self.simd.sweep_best, &self.leakier, work, last, work.frames)
        trace_back(&self.chain, &work.sweep, work.frames, path)
        cdef double least = log(GREATER_LEAK)
        for t in range(last if self.may_underflow else 0):
            if self.logs[path[t], path[t + 1]] < least:
                return False
        return True

    cdef double forwards(self, const Chain *chain, Work work, unsigned *history) noexcept nogil:
        """The log likelihood, less the sweep's peaks. It leaves the last frame's posteriors."""
        cdef Py_ssize_t first = work.cut()
        work.sweep.history, work.in_turn = history, work.frames - 1
        work.sweep.peaks = work.sweep.logs = 0
        self.in_turn(self.simd.sweep_forwards, chain, work, 0, first)
        if first < work.frames:
            work.normalise()
            work.stretches.history = history + first * work.states if history else NULL
            if self.side_by_side(FORWARDS, chain, work):
                work.sweep.peaks += work.stretches.peaks
                work.sweep.logs += work.stretches.logs
                work.in_turn, first = first, work.frames - 1
            self.in_turn(self.simd.sweep_forwards, chain, work, first, work.frames)
        work.normalise()
        return work.sweep.logs

    cdef void backwards(self, Work work, double *moves) noexcept nogil:
        cdef Py_ssize_t i, states = work.states, last = work.frames - 1
        cdef double counts[FEW_STATES * FEW_STATES]
        for i in range(states):
            work.sequence[last * states + i] = work.sweep.carried[i]
        if work.in_turn < last:
            work.stretches.moves = counts if moves else NULL
            self.side_by_side(BACKWARDS, &self.chain, work)
            for i in range(states * states if moves else 0):
                moves[i // states * self.chain.stride + i % states] += counts[i]
        for i in reversed(range((work.in_turn + BLOCK - 1) // BLOCK)):
            self.simd.sweep_backwards(&self.chain, work.block(i * BLOCK, work.in_turn))
            if moves:
                self.simd.count_moves(&self.chain, &work.sweep, moves)

    cdef void in_turn(
        self, Sweeper sweep, const Chain *chain, Work work, Py_ssize_t first, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t row = work.states * sizeof(float)
        cdef Sweep *block
        while first < end:
            block = work.block(first, end)
            memcpy(block.scores, work.sequence + first * work.states, block.frames * row)
            sweep(chain, block)
            first += BLOCK

    cdef bint side_by_side(self, Way way, const Chain *chain, Work work) noexcept nogil:
        """Carries the sweep through the stretches, or else gives False. The way back cannot give
        up, so it goes on from the ends that it found. Each time, one more stretch is exact.
        """
        cdef double starts[FEW_STATES][STRETCHES]
        cdef double ends[FEW_STATES][STRETCHES]
        cdef Stretches *job = &work.stretches
        cdef Py_ssize_t i, k, _, run_up = min(job.size // 3, RUN_UP)
        cdef Py_ssize_t step = -1 if way == BACKWARDS else 1
        cdef Py_ssize_t first = STRETCHES - 1 if way == BACKWARDS else 0
        cdef Py_ssize_t last = STRETCHES - 1 - first
        cdef double scale
        cdef bint agrees = False
        for i in range(work.states):
            for k in range(STRETCHES):
                ends[i][k] = 1. / work.states
        job.carried, job.begin = &ends[0][0], 0 if way == BACKWARDS else job.size - run_up
        job.end = job.begin + run_up
        self.sweep_stretches(way, chain, job)
        job.begin, job.end = 0, job.size
        for _ in range(STRETCHES if way == BACKWARDS else 1):
            for i in range(work.states):
                for k in range(STRETCHES):
                    starts[i][k] = work.sweep.carried[i] if k == first else ends[i][k - step]
            memcpy(ends, starts, work.states * sizeof(ends[0]))
            self.sweep_stretches(way, chain, job)
            agrees = True
            for i in range(work.states):
                for k in range(STRETCHES):
                    scale = starts[i][k] if way == FORWARDS else 1
                    if k != first and abs(starts[i][k] - ends[i][k - step]) > AGREEMENT * scale:
                        agrees = False
            if agrees:
                for i in range(work.states):
                    work.sweep.carried[i] = ends[i][last]
                return True
        return False

    cdef void sweep_stretches(self, Way way, const Chain *chain, Stretches *job) noexcept nogil:
        if way == FORWARDS:
            self.simd.stretches_forwards(chain, job)
        elif way == BACKWARDS:
            self.simd.stretches_backwards(chain, job)
        else:
            self.simd.stretches_best(chain, job)


cdef void trace_back(
    const Chain *chain, const Sweep *sweep, Py_ssize_t frames, int *path
) noexcept nogil:
    """Each step waits for the last, so a long path is first traced in four parts at once, from
    guesses. The true path soon joins each of them, and has then no more to do in that part.
    """
    cdef Py_ssize_t t, part, rows = chain.rows, size = frames // 4 if frames > BLOCK else 0
    cdef const unsigned short *sources = sweep.sources
    cdef int i, state = 0
    cdef int guesses[4]
    for i in range(chain.states):
        if sweep.carried[i] > sweep.carried[state]:
            state = i
    guesses[:] = [0, 0, 0, 0]
    for t in range(size - 1, -1, -1):
        for part in range(4):
            path[part * size + t] = guesses[part]
            guesses[part] = sources[(part * size + t) * rows + guesses[part]] & (MOST_STATES - 1)
    t = frames - 1
    while t >= 0:
        if t < 4 * size and path[t] == state:
            t -= t % size
        else:
            path[t] = state
        state = sources[t * rows + path[t]] & (MOST_STATES - 1)
        t -= 1
