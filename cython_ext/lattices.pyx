"""Sweeps over the links of a lattice, which lead to later nodes and are sorted by source.

A link's `weight` is its whole score. An entry's `spelling` numbers its word, or else is PAUSE.
"""

cimport cython
from language cimport Table, step, table_of
from libc.math cimport INFINITY, exp, fabs, log1p
from libc.stdlib cimport free
from memory cimport reserve

import numpy as np


cpdef enum:
    PAUSE = -1

cdef enum:
    END = 0


cdef inline double joined(double first, double second, bint is_summed) noexcept nogil:
    if is_summed and fabs(first - second) < 40:  # false for infinities
        return max(first, second) + log1p(exp(-fabs(first - second)))
    return max(first, second)


def sweep(lattice, const double[::1] weights, bint is_summed=False):
    """For each node, the score of the best way to it and of the best way on, or of all ways."""
    cdef const int[::1] sources = lattice.sources, targets = lattice.targets
    scores = np.full((2, len(lattice.times)), -INFINITY)
    scores[0, 0] = scores[1, len(lattice.times) - 1] = 0
    cdef double[::1] before = scores[0], after = scores[1]
    cdef Py_ssize_t link
    cdef int source, target
    with nogil:
        for link in range(sources.shape[0]):
            source, target = sources[link], targets[link]
            before[target] = joined(before[target], before[source] + weights[link], is_summed)
        for link in range(sources.shape[0] - 1, -1, -1):
            source, target = sources[link], targets[link]
            after[source] = joined(after[source], after[target] + weights[link], is_summed)
    return scores[0], scores[1]


def best_links(lattice, const double[::1] weights):
    """Those of the best path, in order, or none. In a tie, a node's first link is taken."""
    cdef const int[::1] sources = lattice.sources, targets = lattice.targets
    cdef const double[::1] after = sweep(lattice, weights)[1]
    cdef Py_ssize_t link, node = 0
    links = []
    for link in range(sources.shape[0]):
        if sources[link] == node:
            if after[targets[link]] + weights[link] == after[node] > -INFINITY:
                links.append(link)
                node = targets[link]
    return np.array(links, np.int32)


def fewest_edits(lattice, const int[::1] spellings, const int[::1] said):
    """For each node and each count of the words `said`, the fewest edits on a way to both."""
    cdef const int[::1] sources = lattice.sources, targets = lattice.targets
    cdef const int[::1] entries = lattice.link_entries
    cdef Py_ssize_t link, place, count = said.shape[0]
    table = np.full((len(lattice.times), count + 1), 1 << 30, np.int32)
    table[0] = np.arange(count + 1)
    cdef int[:, ::1] edits = table
    cdef int *old
    cdef int *new
    cdef int word
    with nogil:
        for link in range(sources.shape[0]):
            old, new = &edits[sources[link], 0], &edits[targets[link], 0]
            word = spellings[entries[link]]
            if word == PAUSE:
                for place in range(count + 1):
                    new[place] = min(new[place], old[place])
                continue
            new[0] = min(new[0], old[0] + 1)
            for place in range(1, count + 1):
                new[place] = min(
                    new[place], new[place - 1] + 1, old[place] + 1,
                    old[place - 1] + (said[place - 1] != word),
                )
    return table


cdef struct Token:  # a new node: an old one, after a certain word and in a certain state
    double score
    int node, spelling, state
    int other  # the token before it with the same spelling
    int arc  # the latest that arrives here


cdef struct Arc:  # a new link
    double score, language
    int link, source, target
    int other  # the arc before it with the same target
    int spelling, state  # of its source
    int is_pause


@cython.final
cdef class Composition:
    """Splits a lattice's nodes by the last word and by the state of the language model.

    `words` are the entries' places in the table. Without one, the links keep their own scores.
    If it `thins`, then of the ways to reach a token from one word and state, only the best is kept.
    """

    cdef Token *tokens
    cdef Arc *arcs
    cdef Py_ssize_t token_count, token_room, arc_count, arc_room
    cdef object arrays
    cdef Table table
    cdef const int[::1] words, spellings
    cdef int[::1] latest  # for each spelling, from PAUSE on, its latest token
    cdef bint thins

    def __init__(self, table, const int[::1] words, const int[::1] spellings, bint thins):
        self.arrays, self.words, self.spellings, self.thins = table, words, spellings, thins
        if table is not None:
            self.table = table_of(table)
        self.latest = np.full(spellings.shape[0] + 1, -1, np.int32)
        self.token(0, PAUSE, 0 if table is None else table.start)
        self.tokens[0].score = 0

    def __dealloc__(self):
        free(self.tokens)
        free(self.arcs)

    cdef int token(self, int node, int spelling, int state) except -1 nogil:
        cdef int place = self.latest[spelling + 1]
        while place >= 0 and self.tokens[place].node == node:
            if self.tokens[place].state == state:
                return place
            place = self.tokens[place].other
        place = self.token_count
        reserve(<void **>&self.tokens, &self.token_room, place + 1, sizeof(Token))
        self.tokens[place] = Token(-INFINITY, node, spelling, state, self.latest[spelling + 1], -1)
        self.latest[spelling + 1], self.token_count = place, place + 1
        return place

    cdef int add(self, Arc arc) except -1 nogil:
        cdef Token *token = &self.tokens[arc.target]
        cdef int place = token.arc
        cdef Arc *rival
        token.score = max(token.score, arc.score)
        while self.thins and place >= 0:
            rival = &self.arcs[place]
            if rival.state == arc.state and rival.spelling == arc.spelling:
                if rival.is_pause == arc.is_pause:
                    if arc.score > rival.score:
                        arc.other = rival.other
                        rival[0] = arc
                    return 0
            place = rival.other
        reserve(<void **>&self.arcs, &self.arc_room, self.arc_count + 1, sizeof(Arc))
        arc.other, token.arc = token.arc, self.arc_count
        self.arcs[self.arc_count] = arc
        self.arc_count += 1
        return 0

    cdef inline double follow(self, int *state, int entry, bint is_last) noexcept nogil:
        """Returns a link's log probability, and moves the state past it."""
        cdef int word = self.words[entry]
        cdef double paid = 0 if word == PAUSE else step(&self.table, state, word)
        return paid + step(&self.table, state, END) if is_last else paid

    def run(self, lattice, const int[::1] links, const double[::1] weights, Py_ssize_t most):
        """Follows `links`, in the order of their targets. Their `weights` lack the language.

        Returns False on passing `most` arcs.
        """
        cdef const int[::1] sources = lattice.sources, targets = lattice.targets
        cdef const int[::1] entries = lattice.link_entries
        cdef const double[::1] own = lattice.language
        cdef int last = len(lattice.times) - 1, link, source, target, place, state, spelling, new
        cdef int[::1] firsts = np.zeros(last + 1, np.int32), ends = np.zeros(last + 1, np.int32)
        cdef double scale = lattice.scale, paid, score
        cdef Py_ssize_t i
        cdef Token token
        ends[0] = 1
        with nogil:
            for i in range(links.shape[0]):
                link = links[i]
                source, target = sources[link], targets[link]
                spelling = self.spellings[entries[link]]
                if not ends[target]:
                    firsts[target] = self.token_count
                for place in range(firsts[source], ends[source]):
                    token = self.tokens[place]
                    state, paid = token.state, own[link]
                    if self.arrays is not None:
                        paid = self.follow(&state, entries[link], target == last)
                    if paid == -INFINITY:
                        continue
                    if target == last:
                        new = self.token(last, PAUSE, 0)
                    else:
                        new = self.token(
                            target, token.spelling if spelling == PAUSE else spelling, state
                        )
                    score = token.score + weights[i] + scale * paid
                    self.add(Arc(
                        score, paid, link, place, new, -1, token.spelling, token.state,
                        spelling == PAUSE,
                    ))
                ends[target] = self.token_count
                if self.arc_count > most:
                    break
        return self.arc_count <= most

    def result(self):
        """Each token's old node; and each arc's old link, source, target and log probability."""
        nodes, language = np.empty(self.token_count, np.int32), np.empty(self.arc_count)
        arcs = np.empty((3, self.arc_count), np.int32)
        cdef int[::1] old_nodes = nodes, places = np.zeros(self.token_count + 1, np.int32)
        cdef int[:, ::1] columns = arcs
        cdef double[::1] logs = language
        cdef Py_ssize_t i, place
        cdef Arc arc
        with nogil:  # a counting sort by source
            for i in range(self.arc_count):
                places[self.arcs[i].source + 1] += 1
            for i in range(self.token_count):
                old_nodes[i] = self.tokens[i].node
                places[i + 1] += places[i]
            for i in range(self.arc_count):
                arc = self.arcs[i]
                place = places[arc.source]
                places[arc.source] += 1
                columns[0, place], columns[1, place] = arc.link, arc.source
                columns[2, place], logs[place] = arc.target, arc.language
        return nodes, arcs[0], arcs[1], arcs[2], language
