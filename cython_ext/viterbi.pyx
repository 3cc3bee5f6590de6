"""Beam search for the best path through a graph (see hmmkit.graph.Graph)."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from active cimport activate, reserve, take_next

import numpy as np


cdef struct Token:
    double score
    Py_ssize_t history


cdef struct Crossing:
    double score
    Py_ssize_t previous
    int node, frame


cdef struct Search:
    const int *arc_offsets
    const int *arc_targets
    const double *arc_weights
    Token *arriving
    uint64_t *active


cdef inline void pass_on(Search *search, Py_ssize_t node, Token token) noexcept nogil:
    cdef Py_ssize_t arc, target, better
    cdef double score
    cdef Token *held
    for arc in range(search.arc_offsets[node], search.arc_offsets[node + 1]):
        target = search.arc_targets[arc]
        score = token.score + search.arc_weights[arc]
        held = &search.arriving[target]
        # A mask in place of a branch, which would be mispredicted half of the time.
        better = -<Py_ssize_t>(score > held.score)
        held.history ^= (held.history ^ token.history) & better
        held.score = max(score, held.score)
        activate(search.active, target)


def best_path(graph, const double[::1] arc_weights, const float[:, ::1] scores, double beam):
    """(node, frame, score so far) at each marked node of the best path, or None without a path."""
    cdef const int[::1] columns = graph.columns
    cdef const int[::1] marks = graph.marks
    cdef const int[::1] arc_offsets = graph.arc_offsets
    cdef const int[::1] arc_targets = graph.arc_targets
    cdef Py_ssize_t nulls = marks.shape[0], nodes = nulls + columns.shape[0], final = graph.final
    cdef double[:, ::1] token_memory = np.full((2 * nodes, 2), -INFINITY)
    cdef uint64_t[::1] active = np.zeros(nodes // 64 + 1, np.uint64)
    cdef int[::1] emitted_nodes = np.empty(nodes, np.intc)
    cdef Token *arriving = <Token *>&token_memory[0, 0]
    cdef Token *emitted = arriving + nodes
    cdef Search search = Search(
        &arc_offsets[0], &arc_targets[0], &arc_weights[0], arriving, &active[0]
    )
    cdef Crossing *crossings = NULL
    cdef Py_ssize_t crossed = 0, capacity = 0, frames = scores.shape[0], frame, node, count, i
    cdef double best, threshold = -INFINITY
    cdef Token token, result = Token(-INFINITY, -1)

    arriving[<Py_ssize_t>graph.start] = Token(0, -1)
    activate(search.active, graph.start)
    try:
        with nogil:
            for frame in range(frames + 1):
                reserve(<void **>&crossings, &capacity, crossed + nulls, sizeof(Crossing))
                node = take_next(search.active, 0, nulls)
                while node < nulls:
                    token = arriving[node]
                    arriving[node].score = -INFINITY
                    if token.score > threshold:
                        if marks[node] >= 0:
                            crossings[crossed] = Crossing(token.score, token.history, node, frame)
                            token.history = crossed
                            crossed += 1
                        if node == final and frame == frames:
                            result = token
                        pass_on(&search, node, token)
                    node = take_next(search.active, node, nulls)
                if frame == frames:
                    break

                best, count = -INFINITY, 0
                node = take_next(search.active, nulls, nodes)
                while node < nodes:
                    token = arriving[node]
                    arriving[node].score = -INFINITY
                    token.score += scores[frame, columns[node - nulls]]
                    best = max(best, token.score)
                    emitted[count], emitted_nodes[count] = token, node
                    count += 1
                    node = take_next(search.active, node, nodes)
                threshold = best - beam
                for i in range(count):
                    if emitted[i].score > threshold:
                        pass_on(&search, emitted_nodes[i], emitted[i])

        if result.score == -INFINITY:
            return None
        path = []
        i = result.history
        while i >= 0:
            path.append((crossings[i].node, crossings[i].frame, crossings[i].score))
            i = crossings[i].previous
        return path[::-1]
    finally:
        free(crossings)
