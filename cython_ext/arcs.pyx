"""Between a graph's arcs and the model's transitions.

NumPy would hand the interpreter to another thread for each of these, which costs more than they do.
"""

cimport cython
from libc.math cimport INFINITY

import numpy as np


@cython.wraparound(True)
def weigh_arcs(const double[::1] constants, const int[::1] transitions, const double[::1] logs):
    """constants + logs[transitions], where -1 stands for the last."""
    array = np.empty(constants.shape[0])
    cdef double[::1] weights = array
    cdef Py_ssize_t arc
    for arc in range(constants.shape[0]):
        weights[arc] = constants[arc] + logs[transitions[arc]]
    return array


@cython.wraparound(True)
def count_transitions(const double[::1] arc_counts, const int[::1] transitions, double[::1] totals):
    """Adds each arc's count to totals[transition], where -1 stands for the last."""
    cdef Py_ssize_t arc
    for arc in range(arc_counts.shape[0]):
        totals[transitions[arc]] += arc_counts[arc]


cdef struct Arrival:
    double score
    int arc, source


cdef struct Ways:
    int nulls
    const int *offsets
    const int *targets
    const double *weights
    double *counts
    Arrival *arrivals  # at each null node, and then at the target


cdef void count_way(Ways ways, int source, int target, int times) noexcept:
    """Adds to the arcs of the best way that uses no frame."""
    cdef int node = source, arc, place, low = ways.nulls, high = 0
    cdef double score = 0
    while True:
        for arc in range(ways.offsets[node], ways.offsets[node + 1]):
            place = ways.nulls if ways.targets[arc] == target else ways.targets[arc]
            if place >= ways.nulls and ways.targets[arc] != target:
                continue
            if score + ways.weights[arc] > ways.arrivals[place].score:
                ways.arrivals[place] = Arrival(score + ways.weights[arc], arc, node)
                if place < ways.nulls:
                    low, high = min(low, place), max(high, place + 1)
        if low >= high:
            break
        node, low = low, low + 1  # null nodes lead only to later ones
        score, ways.arrivals[node].score = ways.arrivals[node].score, -INFINITY
    place, ways.arrivals[ways.nulls].score = ways.nulls, -INFINITY
    while True:
        ways.counts[ways.arrivals[place].arc] += times
        place = ways.arrivals[place].source
        if place == source:
            return


def count_path(path, const double[::1] weights, float[:, ::1] occupancy, double[::1] counts):
    """Counts the frames and the arcs of a decoder's path, which must have its states.

    `occupancy` may be None.
    """
    graph = path.graph
    cdef const int[::1] nodes = path.nodes, starts = path.starts, columns = graph.columns
    cdef const int[::1] offsets = graph.arc_offsets, targets = graph.arc_targets
    cdef int i, frame, nulls = len(graph.marks), end = path.frames, after = graph.final
    cdef bytearray memory = bytearray((nulls + 1) * sizeof(Arrival))
    cdef Ways ways = Ways(
        nulls, &offsets[0], &targets[0], &weights[0], &counts[0], <Arrival *><char *>memory
    )
    for i in range(nulls + 1):
        ways.arrivals[i].score = -INFINITY
    for i in range(nodes.shape[0] - 1, -1, -1):
        if nodes[i] >= nulls:
            for frame in range(starts[i], starts[i] if occupancy is None else end):
                occupancy[frame, columns[nodes[i] - nulls]] = 1
            if end - starts[i] > 1:
                count_way(ways, nodes[i], nodes[i], end - starts[i] - 1)
            count_way(ways, nodes[i], after, 1)
            end, after = starts[i], nodes[i]
    if after != graph.start:
        count_way(ways, graph.start, after, 1)
