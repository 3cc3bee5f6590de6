"""Lays HMMs end to end as a graph (see hmmkit.decode.chain)."""

from libc.stdlib cimport calloc, free

import numpy as np


cdef class ChainTable:
    """Each HMM is a row of: its first state in `states`, its matrix's size, that matrix's place
    in `probabilities`, and the fewest frames that it takes."""

    cdef const int[:, ::1] hmms
    cdef const int[::1] states
    cdef const double[::1] probabilities
    cdef bint backwards
    cdef int state_count

    def __init__(self, hmms, states, probabilities, backwards):
        self.hmms, self.states, self.probabilities = hmms, states, probabilities
        self.backwards, self.state_count = backwards, states.max() + 1

    cdef inline int add_arcs(
        self, int hmm, int row, int first, int after, int *targets, int *transitions, int arc
    ) noexcept:
        """Those of one row. The HMM's nodes begin at `first`, and its exit is `after`."""
        cdef int column, place, size = self.hmms[hmm, 1]
        for column in range(1, size):
            place = row * size + column
            if self.backwards:
                place = (size - 1 - column) * size + size - 1 - row
            place += self.hmms[hmm, 2]
            if self.probabilities[place] > 0:
                targets[arc] = after if column == size - 1 else first + column - 1
                transitions[arc] = place
                arc += 1
        return arc

    def chain(self, list numbers):
        """Gives a graph's columns, states, arc offsets, targets and transitions, and its units."""
        cdef int count = len(numbers), nodes = 0, room = 0, later = 0, arc = 0, used = 0
        cdef int i, hmm, size, row, first, node, state
        for hmm in numbers:
            size = self.hmms[hmm, 1]
            nodes, room, later = nodes + size - 2, room + size * size, later + self.hmms[hmm, 3]
        cdef Py_ssize_t at_offsets = 5 * nodes, at_targets = 6 * nodes + count + 2
        array = np.empty(at_targets + 2 * room, np.intc)
        cdef int[::1] memory = array
        cdef int *units = &memory[0]
        cdef int *columns = units + 3 * nodes
        cdef int *states = columns + nodes
        cdef int *offsets = units + at_offsets
        cdef int *targets = units + at_targets
        cdef int *column_of = <int *>calloc(self.state_count, sizeof(int))
        if column_of == NULL:
            raise MemoryError
        first = count + 1
        for i in range(count):
            hmm, offsets[i] = numbers[i], arc
            arc = self.add_arcs(hmm, 0, first, i + 1, targets, targets + room, arc)
            first += self.hmms[hmm, 1] - 2
        offsets[count], node = arc, 0
        for i in range(count):
            hmm, first = numbers[i], node
            size, later = self.hmms[hmm, 1] - 2, later - self.hmms[hmm, 3]
            for row in range(size):
                state = self.states[self.hmms[hmm, 0] + (size - 1 - row if self.backwards else row)]
                if not column_of[state]:
                    states[used], used = state, used + 1
                    column_of[state] = used
                columns[node], offsets[count + 1 + node] = column_of[state] - 1, arc
                units[3 * node], units[3 * node + 1] = first, first + size
                units[3 * node + 2] = later
                arc = self.add_arcs(
                    hmm, row + 1, count + 1 + first, i + 1, targets, targets + room, arc
                )
                node += 1
        offsets[count + 1 + nodes] = arc
        free(column_of)
        return (
            array[3 * nodes : 4 * nodes],
            array[4 * nodes : 4 * nodes + used],
            array[at_offsets:at_targets],
            array[at_targets : at_targets + arc],
            array[at_targets + room : at_targets + room + arc],
            array[: 3 * nodes].reshape(-1, 3),
        )
