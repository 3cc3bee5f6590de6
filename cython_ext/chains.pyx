"""The best states of many short chains of HMMs, each between two fixed frames."""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free

from hmmkit.kernels.score_table cimport ScoreTable, need
from memory cimport reserve

import numpy as np


cdef enum:
    NULL_NODE = -1
    GRAIN = 8  # frames whose scores are asked for together


cdef struct Node:
    int state, first_arc


cdef struct Arc:
    double weight
    Py_ssize_t step  # from a cell of the trellis to the one that the arc comes from


@cython.final
cdef class ChainAligner:
    """For one thread. `states` has a row for each HMM, and a chain has HMMs; both end in -1.

    An HMM's matrix of log transitions starts at logs[matrices[hmm]].
    """

    cdef const int[:, ::1] states
    cdef const int[::1] matrices
    cdef const double[::1] logs
    cdef Node *nodes
    cdef Arc *arcs
    cdef double *trellis
    cdef Py_ssize_t width, node_room, arc_room, trellis_room

    def __init__(self, states, matrices, logs):
        self.states, self.matrices, self.logs = states, matrices, logs

    def __dealloc__(self):
        free(self.nodes)
        free(self.arcs)
        free(self.trellis)

    def align(
        self,
        const int[:, ::1] chains,
        const int[::1] starts,
        const int[::1] ends,
        ScoreTable scores,
    ):
        """Each chain's best score, the part of it that transitions give, and all frames' states.

        `scores` has a column for every state. A chain that follows a longer twin shares its work.
        """
        found = np.full((2, len(chains)), -INFINITY)
        path = np.zeros(np.subtract(ends, starts).sum(), np.int32)
        cdef double[::1] totals = found[0], transitions = found[1]
        cdef int[::1] states = path
        cdef const unsigned char[::1] is_new = (
            (np.diff(chains, axis=0, prepend=-2) != 0).any(axis=1)
            | (np.diff(starts, prepend=0) != 0)
            | (np.diff(ends, prepend=0) > 0)
        ).view(np.uint8)
        cdef Py_ssize_t n, frames, done = 0
        self.fill_scores(chains, starts, ends, is_new, scores)
        with nogil:
            for n in range(chains.shape[0]):
                frames = ends[n] - starts[n]
                if is_new[n]:
                    self.lay_out(&chains[n, 0])
                    self.forward(scores.cells + starts[n] * scores.columns, scores.columns, frames)
                totals[n] = self.trellis[(frames + 1) * self.width - 1]
                if totals[n] > -INFINITY:
                    transitions[n] = self.trace(frames, &states[done])
                done += frames
        return found[0], found[1], path

    cdef fill_scores(
        self,
        const int[:, ::1] chains,
        const int[::1] starts,
        const int[::1] ends,
        const unsigned char[::1] is_new,
        ScoreTable scores,
    ):
        """A table is filled in the order of its frames, and the chains come in another."""
        cdef unsigned char[:, ::1] wanted = np.zeros(
            (scores.frames // GRAIN + 1, scores.columns), np.uint8
        )
        cdef Py_ssize_t n, k, i, grain, state, frame
        with nogil:
            scores.rewind()
            for n in range(chains.shape[0] if scores.ready else 0):
                k = 0
                while is_new[n] and chains[n, k] >= 0:
                    for i in range(self.size(chains[n, k])):
                        for grain in range(starts[n] // GRAIN, (ends[n] - 1) // GRAIN + 1):
                            wanted[grain, self.states[chains[n, k], i]] = True
                    k += 1
            for grain in range(wanted.shape[0]):
                for state in range(scores.columns):
                    if wanted[grain, state]:
                        for frame in range(grain * GRAIN, min((grain + 1) * GRAIN, scores.frames)):
                            need(scores, frame, state)

    cdef inline int size(self, int hmm) noexcept nogil:
        cdef int count = 0
        while self.states[hmm, count] >= 0:
            count += 1
        return count

    cdef int lay_out(self, const int *chain) except -1 nogil:
        """Each HMM's exit is the next one's entry. Such a null node draws on its own frame."""
        cdef Py_ssize_t k = 0, size, source, target, node = 1, arcs = 0
        cdef double weight
        self.width = 1
        while chain[k] >= 0:
            self.width += self.size(chain[k]) + 1
            k += 1
        reserve(<void **>&self.nodes, &self.node_room, self.width + 1, sizeof(Node))
        for k in range(k):
            size = self.size(chain[k]) + 2
            reserve(<void **>&self.arcs, &self.arc_room, arcs + size * size, sizeof(Arc))
            for target in range(1, size):
                self.nodes[node] = Node(self.states[chain[k], target - 1], arcs)
                for source in range(size - 1):
                    weight = self.logs[self.matrices[chain[k]] + source * size + target]
                    if weight > -INFINITY:
                        self.arcs[arcs] = Arc(
                            weight, source - target - self.width * (target < size - 1)
                        )
                        arcs += 1
                node += 1
        self.nodes[node].first_arc = arcs
        return 0

    cdef int forward(
        self, const float *scores, Py_ssize_t columns, Py_ssize_t frames
    ) except -1 nogil:
        cdef Py_ssize_t used, node, arc
        cdef int state
        cdef double best
        reserve(
            <void **>&self.trellis, &self.trellis_room, (frames + 1) * self.width, sizeof(double)
        )
        cdef double *row = self.trellis
        for used in range(frames + 1):
            row[0] = -INFINITY if used else 0
            for node in range(1, self.width):
                state, best = self.nodes[node].state, -INFINITY
                if used or state == NULL_NODE:
                    for arc in range(self.nodes[node].first_arc, self.nodes[node + 1].first_arc):
                        best = max(best, row[node + self.arcs[arc].step] + self.arcs[arc].weight)
                    if state != NULL_NODE:
                        best += scores[(used - 1) * columns + state]
                row[node] = best
            row += self.width
        return 0

    cdef double trace(self, Py_ssize_t frames, int *states) noexcept nogil:
        cdef Py_ssize_t arc, node = self.width - 1, cell = frames * self.width + node
        cdef double best, transitions = 0
        cdef Arc way, taken = Arc(0, 0)
        while cell:
            best = -INFINITY
            for arc in range(self.nodes[node].first_arc, self.nodes[node + 1].first_arc):
                way = self.arcs[arc]
                if self.trellis[cell + way.step] + way.weight > best:
                    best, taken = self.trellis[cell + way.step] + way.weight, way
            if self.nodes[node].state != NULL_NODE:
                frames -= 1
                states[frames] = self.nodes[node].state
            cell, transitions = cell + taken.step, transitions + taken.weight
            node = cell - frames * self.width
        return transitions
