"""Occupancies of a graph's states and arcs (see hmmkit.graph.Graph)."""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from active cimport activate, reserve, take_next

import numpy as np

# exp of less than this vanishes beside 1.
cdef double NEGLIGIBLE_LOG = -25
cdef double NEGLIGIBLE = exp(NEGLIGIBLE_LOG)


cdef struct Visit:
    double arriving  # log probability before the node's own frame is scored
    int node, frame


cdef struct Successor:
    double arriving, occupancy, frame


cdef class Trellis:
    """The (node, frame) pairs that survive the forward beam, each before all that it leads to."""

    cdef const int[::1] columns, arc_offsets, arc_targets
    cdef const double[::1] arc_weights
    cdef const float[:, ::1] scores
    cdef Py_ssize_t nulls, nodes, start, final
    cdef bint best_only
    cdef double[::1] arriving
    cdef uint64_t[::1] active
    cdef Visit *visits
    cdef Py_ssize_t visited, capacity

    def __init__(self, graph, arc_weights, scores, best_only):
        self.columns, self.start, self.final = graph.columns, graph.start, graph.final
        self.arc_offsets, self.arc_targets = graph.arc_offsets, graph.arc_targets
        self.arc_weights, self.scores, self.best_only = arc_weights, scores, best_only
        self.nulls = len(graph.marks)
        self.nodes = self.nulls + len(graph.columns)
        self.arriving = np.full(self.nodes, -INFINITY)
        self.active = np.zeros(self.nodes // 64 + 1, np.uint64)

    def __dealloc__(self):
        free(self.visits)

    cdef inline double leaving(self, Visit visit) noexcept nogil:
        if visit.node < self.nulls:
            return visit.arriving
        return visit.arriving + self.scores[visit.frame, self.columns[visit.node - self.nulls]]

    cdef inline Visit collect(self, Py_ssize_t node, Py_ssize_t frame) noexcept nogil:
        cdef Visit visit = Visit(self.arriving[node], node, frame)
        self.arriving[node] = -INFINITY
        return visit

    cdef inline void keep_if_above(self, Visit visit, double threshold) noexcept nogil:
        cdef double score = self.leaving(visit), offered, high, low
        cdef Py_ssize_t arc, target
        if not score > threshold:
            return
        self.visits[self.visited] = visit
        self.visited += 1
        for arc in range(self.arc_offsets[visit.node], self.arc_offsets[visit.node + 1]):
            target = self.arc_targets[arc]
            offered = score + self.arc_weights[arc]
            high, low = max(offered, self.arriving[target]), min(offered, self.arriving[target])
            if not self.best_only and low - high > NEGLIGIBLE_LOG:
                high += log(1 + exp(low - high))
            self.arriving[target] = high
            activate(&self.active[0], target)

    cdef int forward(self, double beam) except -1 nogil:
        cdef uint64_t *active = &self.active[0]
        cdef Py_ssize_t frames = self.scores.shape[0], frame, node, end, i
        cdef double best, threshold = -INFINITY
        self.arriving[self.start] = 0
        activate(active, self.start)
        for frame in range(frames + 1):
            reserve(<void **>&self.visits, &self.capacity, self.visited + self.nodes, sizeof(Visit))
            node = take_next(active, 0, self.nulls)
            while node < self.nulls:
                self.keep_if_above(self.collect(node, frame), threshold)
                node = take_next(active, node, self.nulls)
            if frame == frames:
                break
            best, end = -INFINITY, self.visited
            node = take_next(active, self.nulls, self.nodes)
            while node < self.nodes:
                self.visits[end] = self.collect(node, frame)
                best = max(best, self.leaving(self.visits[end]))
                end += 1
                node = take_next(active, node, self.nodes)
            threshold = best - beam
            for i in range(self.visited, end):
                self.keep_if_above(self.visits[i], threshold)
        return 0

    cdef double backward(
        self, Successor *later, float[:, ::1] occupancy, double[::1] arc_counts
    ) noexcept nogil:
        """Hands each visit's occupancy back along its arcs, in proportion to what they brought."""
        cdef Py_ssize_t i, arc, frame
        cdef double total = -INFINITY, score, held, share
        cdef Visit visit
        cdef Successor *successor
        for i in range(self.visited - 1, -1, -1):
            visit = self.visits[i]
            score, held = self.leaving(visit), 0
            if visit.node == self.final and visit.frame == self.scores.shape[0]:
                total, held = score, 1
            frame = visit.frame + (visit.node >= self.nulls)
            for arc in range(self.arc_offsets[visit.node], self.arc_offsets[visit.node + 1]):
                successor = &later[2 * self.arc_targets[arc] + (frame & 1)]
                if successor.frame != frame:
                    continue
                share = score + self.arc_weights[arc] - successor.arriving
                if self.best_only:
                    share = successor.occupancy if share == 0 else 0
                    successor.occupancy -= share  # of tied arcs, only the first is followed
                else:
                    share = successor.occupancy * exp(share) if share > NEGLIGIBLE_LOG else 0
                arc_counts[arc] += share
                held += share
            if held > NEGLIGIBLE:
                successor = &later[2 * visit.node + (visit.frame & 1)]
                successor[0] = Successor(visit.arriving, held, visit.frame)
                if visit.node >= self.nulls:
                    occupancy[visit.frame, self.columns[visit.node - self.nulls]] += held
        return total


def add_occupancies(
    graph,
    arc_weights,
    scores,
    double beam,
    bint best_only,
    float[:, ::1] occupancy,
    double[::1] arc_counts,
):
    """Adds to occupancy[frame, column] and arc_counts, and returns the log likelihood.

    With best_only, all of it goes to the best path. Without a path, adds nothing and gives -inf.
    """
    cdef Trellis trellis = Trellis(graph, arc_weights, scores, best_only)
    cdef double[:, ::1] later = np.full((2 * trellis.nodes, 3), -1.0)
    cdef double total
    with nogil:
        trellis.forward(beam)
        total = trellis.backward(<Successor *>&later[0, 0], occupancy, arc_counts)
    return total
