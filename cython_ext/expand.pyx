"""Replaces each HMM arc of a graph by the HMM's states (see hmmkit.decode.expand)."""

import numpy as np

include "tables.pxi"
include "in_context.pxi"


cdef enum:
    OUTSIDE = -1


@cython.final
cdef class HmmTable:
    """Every HMM's states, and its arcs as rows of (from, to, transition); -1 is outside it."""

    cdef const int[::1] state_offsets, states, arc_offsets
    cdef const int[:, ::1] arcs
    cdef int state_count

    def __init__(self, states, arcs):
        self.state_offsets = np.cumsum([0, *map(len, states)], dtype=np.intc)
        self.arc_offsets = np.cumsum([0, *map(len, arcs)], dtype=np.intc)
        self.states = np.concatenate(states, dtype=np.intc)
        self.arcs = np.ascontiguousarray(np.concatenate(arcs), np.intc)
        self.state_count = np.max(self.states) + 1

    cdef inline int size(self, int hmm) noexcept:
        return self.state_offsets[hmm + 1] - self.state_offsets[hmm]

    def expand(self, graph):
        """From a PhoneGraph to the fields of a Graph, or to None if a loop takes no time."""
        cdef list marks = graph.marks
        cdef int nulls = len(marks)
        cdef Links hmm_arcs = as_links(graph.hmm_arcs), null_arcs = as_links(graph.null_arcs)
        cdef Link link
        cdef int source, target, hmm, node = nulls, arc = 0, i, end
        cdef int nodes = nulls, count = null_arcs.count
        for link in hmm_arcs.items[:hmm_arcs.count]:
            hmm = <int>link.value
            nodes += self.size(hmm)
            count += self.arc_offsets[hmm + 1] - self.arc_offsets[hmm]
        emitters = np.empty(nodes - nulls, np.intc), np.empty(nodes - nulls, np.short)
        cdef int[::1] columns = emitters[0]
        cdef short[::1] places = emitters[1]
        cdef int[:, ::1] arcs = np.empty((count, 3), np.intc)
        for link in hmm_arcs.items[:hmm_arcs.count]:
            source, target, hmm = link.source, link.target, <int>link.value
            for i in range(self.arc_offsets[hmm], self.arc_offsets[hmm + 1]):
                arcs[arc, 0] = source if self.arcs[i, 0] == OUTSIDE else node + self.arcs[i, 0]
                arcs[arc, 1] = target if self.arcs[i, 1] == OUTSIDE else node + self.arcs[i, 1]
                arcs[arc, 2] = self.arcs[i, 2]
                arc += 1
            for i in range(self.size(hmm)):
                columns[node - nulls] = self.states[self.state_offsets[hmm] + i]
                places[node - nulls] = i
                node += 1
        cdef int first_null = arc
        for link in null_arcs.items[:null_arcs.count]:
            arcs[arc, 0], arcs[arc, 1], arcs[arc, 2] = link.source, link.target, -1
            arc += 1

        cdef int[:, ::1] scratch = np.zeros((2, max(nodes, count) + 2), np.intc)
        cdef int *first_arc = &scratch[0, 0]
        cdef int *by_source = &scratch[1, 0]
        for arc in range(count):
            first_arc[arcs[arc, 0] + 2] += 1
        for node in range(nodes):
            first_arc[node + 2] += first_arc[node + 1]
        for arc in range(count):
            by_source[first_arc[arcs[arc, 0] + 1]] = arc
            first_arc[arcs[arc, 0] + 1] += 1

        cdef int[:, ::1] ranks = np.zeros((4, nulls), np.intc)
        if not order_nulls(nulls, arcs, first_arc, by_source, ranks):
            return None
        arrays = (
            np.zeros(nodes + 1, np.intc),
            np.empty(count, np.intc),
            np.empty(count),
            np.empty(count, np.intc),
        )
        cdef int[::1] offsets = arrays[0], targets = arrays[1], transitions = arrays[3]
        cdef double[::1] constants = arrays[2]
        end = 0
        for node in range(nodes):
            source = ranks[0, node] if node < nulls else node
            for i in range(first_arc[source], first_arc[source + 1]):
                arc, target = by_source[i], arcs[by_source[i], 1]
                targets[end] = ranks[1, target] if target < nulls else target
                constants[end] = 0 if arc < first_null else null_arcs.items[arc - first_null].value
                transitions[end] = arcs[arc, 2]
                end += 1
            offsets[node + 1] = end
        states = self.number_states(columns)
        marks = [marks[ranks[0, node]] for node in range(nulls)]
        ends = ranks[1, 0], ranks[1, <int>graph.final]
        return marks, emitters[0], states, *arrays, *ends, emitters[1]

    def chain(self, list numbers, const int[::1] fewest):
        """These HMMs end to end, far sooner than by `expand`. Each takes at least `fewest` frames.

        Gives a graph's columns, states, arc offsets, targets and transitions, and its units.
        """
        cdef int nulls = len(numbers) + 1, nodes = 0, count = 0, later = 0, arc = 0
        cdef int hmm, place, first, end, i, is_inner
        for hmm in numbers:
            nodes += self.size(hmm)
            count += self.arc_offsets[hmm + 1] - self.arc_offsets[hmm]
            later += fewest[hmm]
        shapes = nodes, nulls + nodes + 1, count, count, (nodes, 3)
        arrays = [np.zeros(shape, np.intc) for shape in shapes]
        cdef int[::1] columns = arrays[0], offsets = arrays[1]
        cdef int[::1] targets = arrays[2], transitions = arrays[3]
        cdef int[:, ::1] units = arrays[4]
        for is_inner in range(2):  # the arcs of the null nodes come first
            end = 0
            for place, hmm in enumerate(numbers):
                first, end = end, end + self.size(hmm)
                for i in range(self.arc_offsets[hmm], self.arc_offsets[hmm + 1]):
                    if is_inner == (self.arcs[i, 0] != OUTSIDE):
                        offsets[1 + (nulls + first + self.arcs[i, 0] if is_inner else place)] += 1
                        targets[arc] = nulls + first + self.arcs[i, 1]
                        if self.arcs[i, 1] == OUTSIDE:
                            targets[arc] = place + 1
                        transitions[arc] = self.arcs[i, 2]
                        arc += 1
                if is_inner:
                    later -= fewest[hmm]
                    for i in range(first, end):
                        columns[i] = self.states[self.state_offsets[hmm] + i - first]
                        units[i, 0], units[i, 1], units[i, 2] = first, end, later
        for i in range(nulls + nodes):
            offsets[i + 1] += offsets[i]
        return arrays[0], self.number_states(columns), *arrays[1:]

    cdef number_states(self, int[::1] columns):
        """Turns states into columns, in place, and returns the state of each column."""
        cdef int[::1] column_of = np.zeros(self.state_count, np.intc)
        cdef int i
        states = []
        for i in range(columns.shape[0]):
            if not column_of[columns[i]]:
                states.append(columns[i])
                column_of[columns[i]] = len(states)
            columns[i] = column_of[columns[i]] - 1
        return np.array(states, np.intc)


cdef bint order_nulls(
    int nulls, int[:, ::1] arcs, const int *first_arc, const int *by_source, int[:, ::1] ranks
) noexcept:
    """Orders null nodes so that arcs between them lead forward, earlier arcs first.

    Otherwise they follow the arcs that reach them, and so a transcript's words.
    ranks[0] gets the nodes in order, and ranks[1] each node's place; the other rows are scratch.
    """
    cdef int *waiting = &ranks[2, 0]
    cdef int *ready = &ranks[3, 0]
    cdef int count = arcs.shape[0], depth, placed = 0, turn, node, target, i
    for i in range(first_arc[nulls]):
        if arcs[by_source[i], 1] < nulls:
            waiting[arcs[by_source[i], 1]] += 1
    for turn in range(-1, count + nulls):
        node = 0 if turn < 0 else arcs[turn, 1] if turn < count else turn - count
        if node >= nulls or waiting[node]:
            continue
        ready[0], depth = node, 1
        while depth:
            depth -= 1
            node = ready[depth]
            ranks[0, placed], ranks[1, node], waiting[node] = node, placed, -1
            placed += 1
            for i in range(first_arc[node + 1] - 1, first_arc[node] - 1, -1):
                target = arcs[by_source[i], 1]
                if target < nulls:
                    waiting[target] -= 1
                    if not waiting[target]:
                        ready[depth] = target
                        depth += 1
    return placed == nulls
