"""Between a graph's arcs and the model's transitions.

NumPy would hand the interpreter to another thread for each of these, which costs more than they do.
"""

import numpy as np


def weigh_arcs(const double[::1] constants, const int[::1] transitions, const double[::1] logs):
    """constants + logs[transitions], where -1 stands for the last."""
    array = np.empty(constants.shape[0])
    cdef double[::1] weights = array
    cdef Py_ssize_t arc, place
    for arc in range(constants.shape[0]):
        place = transitions[arc] if transitions[arc] >= 0 else logs.shape[0] - 1
        weights[arc] = constants[arc] + logs[place]
    return array


def count_transitions(const double[::1] arc_counts, const int[::1] transitions, double[::1] totals):
    """Adds each arc's count to totals[transition], where -1 stands for the last."""
    cdef Py_ssize_t arc, place
    for arc in range(arc_counts.shape[0]):
        place = transitions[arc] if transitions[arc] >= 0 else totals.shape[0] - 1
        totals[place] += arc_counts[arc]


def count_path(graph, const double[::1] weights, path, float[:, ::1] occupancy, double[::1] counts):
    """Adds 1 for each frame and each arc of a path that lists all its nodes, null ones too."""
    cdef const int[::1] nodes = path.nodes, starts = path.starts, columns = graph.columns
    cdef const int[::1] offsets = graph.arc_offsets, targets = graph.arc_targets
    cdef Py_ssize_t i, frame, arc, best, nulls = len(graph.marks)
    cdef int target
    for i in range(nodes.shape[0] - 1):
        # Each frame is followed by a loop, but the last. A null node has only the way on.
        for frame in range(starts[i], max(starts[i + 1], starts[i] + 1)):
            if nodes[i] >= nulls:
                occupancy[frame, columns[nodes[i] - nulls]] += 1
            target, best = nodes[i + (frame + 1 >= starts[i + 1])], -1
            for arc in range(offsets[nodes[i]], offsets[nodes[i] + 1]):
                if targets[arc] == target and (best < 0 or weights[arc] > weights[best]):
                    best = arc
            counts[best] += 1
