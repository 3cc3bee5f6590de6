"""Beam search of a graph that meets its language model on the way (see hmmkit.decode.composed).

A token is a node with a state of the language model. Its score looks ahead, by the probability of
all the words that can still come. Where its state lists none of them, it backs off at once. That
is exact, and yet tokens with different pasts soon meet.
"""

from language cimport Table, first_from, step, table_of
from libc.math cimport INFINITY, expf, logf
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memset

from hmmkit.kernels.score_table cimport ScoreTable, need
from memory cimport reserve, zeroed

cimport cython

from itertools import chain

import numpy as np

include "composed_space.pxi"
include "word_ends.pxi"


cdef enum:
    OUTLOOK_BITS = 15
    BINS = 256
    SPARE_CROSSINGS = 100_000  # between collections

cdef float LEAST_MASS = 1e-12  # below which sums of masses are rounding errors
cdef double WIDEST_HISTOGRAM = 1000
cdef uint64_t SPREAD = 0x9E3779B97F4A7C15ULL  # hashes by the golden ratio
cdef double LEEWAY = 1.03  # a narrowed beam must be able to widen again
cdef double WORD_END_SHARE = 0.6  # of the beam: a word that ends must soon pay for the next
cdef double TREND = 2  # a token is pruned as if so many more frames would score as its last did


cdef struct Limits:  # what a token must beat
    double promise, at_null, at_end


cdef Limits NO_LIMITS = Limits(-INFINITY, -INFINITY, -INFINITY)


cdef struct Outlook:  # of a set of words, from a state
    uint64_t key
    int state  # the first, in backing off, that lists any of them
    float paid, ahead, mass  # scaled logs of the way there and of the words from there; the whole


@cython.final
cdef class ComposedSearch:
    """One utterance's way through a space. With `traces`, it records emitting nodes too."""

    cdef ComposedSpace space
    cdef Crossings crossed
    cdef Outlook *outlooks  # a cache
    cdef Token *tokens  # after the last frame
    cdef Token *arrivals  # after the next
    cdef Py_ssize_t count, capacity, arrived, arrival_capacity, most_active
    cdef int *slots  # a hash table of the arrivals, counted from 1
    cdef Py_ssize_t slot_capacity
    cdef int slot_bits, frames, row
    cdef bint traces
    cdef double beam, width  # the one asked for, and the one that `most_active` leaves
    cdef Limits lowest
    cdef double threshold  # of the arrivals' promise
    cdef ScoreTable table
    cdef const float *scores  # of the next frame; NULL if there is none
    cdef public bint may_stop_in_a_word  # where no token can reach the final node
    cdef int last  # the best crossing of the final node

    def __init__(self, ComposedSpace space not None, beam, most_active, traces, slack, density):
        self.space, self.beam, self.traces = space, beam, traces
        self.most_active, self.lowest = most_active, NO_LIMITS
        self.crossed = Crossings(space, slack, density)
        self.outlooks = <Outlook *>zeroed(1 << OUTLOOK_BITS, sizeof(Outlook))
        reserve(<void **>&self.tokens, &self.capacity, 1, sizeof(Token))
        self.tokens[0], self.count = Token(0, 0, 0, space.start_state, NONE, 0, 0, 0, 0), 1

    def __dealloc__(self):
        free(self.outlooks)
        free(self.tokens)
        free(self.arrivals)
        free(self.slots)

    def advance(self, ScoreTable scores not None):
        cdef int row
        if scores.columns < self.space.columns:
            raise ValueError(f"The graph needs {self.space.columns} columns of scores.")
        self.table = scores
        with nogil:
            scores.rewind()
            for row in range(scores.frames):
                if self.crossed.count > 2 * self.crossed.kept + SPARE_CROSSINGS:
                    with gil:
                        self.crossed.collect(self.tokens, self.count)
                self.row, self.scores = row, scores.cells + row * scores.columns
                self.narrow()
                self.pass_tokens()
                self.keep_arrivals()
                self.frames += 1
        self.table = None

    def best(self, bint is_whole):
        """The score, the frames, and what `Crossings.path` gives; None if there is no path.

        A whole path ends at the final node, and any other at a node that used the last frame.
        """
        cdef Py_ssize_t crossings = self.crossed.count
        cdef const Token *token
        cdef const Token *best = self.tokens
        if not is_whole and self.count:
            for token in self.tokens[:self.count]:
                best = token if token.score > best.score else best
            return best.score - best.ahead, self.frames, self.crossed.path(best.history)
        found = None
        if self.finish():
            found = self.crossed.items[self.last].score, self.frames, self.crossed.path(self.last)
        self.crossed.count = crossings
        return found

    def links(self, double slack):
        """What `Crossings.links` gives, if there is a whole path. The slack stays as narrow."""
        self.crossed.most_slack = min(slack, self.crossed.most_slack)
        cdef Py_ssize_t crossings = self.crossed.count
        found = self.crossed.links(self.last) if self.finish() else None
        self.crossed.count = crossings
        return found

    cdef bint finish(self) except -1:
        self.scores, self.last, self.lowest = NULL, 0, NO_LIMITS
        self.pass_tokens()
        if self.may_stop_in_a_word and not self.last:
            self.stop_in_words()
        return self.last != 0

    cdef int stop_in_words(self) except -1:
        """Each token that has chosen its word ends it where it stands."""
        cdef Token token
        for token in self.tokens[:self.count]:
            if token.entry != NONE:
                token.history = self.crossed.add(&token, self.frames, token.entry)
                token.junction = token.node
                self.note_last(&token)
        return 0

    cdef int note_last(self, const Token *token) except -1 nogil:
        cdef int last = self.crossed.add(token, self.frames, FINISHED)
        if not self.last or self.crossed.items[last].score > self.crossed.items[self.last].score:
            self.last = last
        return 0

    cdef int keep_arrivals(self) except -1 nogil:
        cdef const Token *token
        cdef Py_ssize_t count = 0
        reserve(<void **>&self.tokens, &self.capacity, self.arrived + 1, sizeof(Token))
        for token in self.arrivals[:self.arrived]:
            self.tokens[count] = token[0]
            count += token.promise > self.threshold
        self.count = count
        return 0

    cdef void narrow(self) noexcept nogil:
        """Settles which tokens go on, and guesses from the leader what arrivals must promise."""
        cdef int counts[BINS + 1]
        cdef const Token *token
        cdef const Token *leader = self.tokens
        cdef const Cell *head
        cdef Py_ssize_t i, held = 0
        cdef double width = self.beam, per_bin = BINS / min(self.beam, WIDEST_HISTOGRAM)
        cdef double best = -INFINITY
        self.width, self.threshold = self.beam, -INFINITY
        if not (self.frames and self.count):
            return
        for token in self.tokens[:self.count]:
            best = max(best, token.score)
            leader = token if token.promise > leader.promise else leader
        if self.count > self.most_active:
            memset(counts, 0, sizeof(counts))
            for token in self.tokens[:self.count]:
                counts[<int>min((leader.promise - token.promise) * per_bin, BINS)] += 1
            for i in range(BINS):
                held += counts[i]
                if held > self.most_active:
                    width = (i + 1) / per_bin
                    break
        self.lowest = Limits(leader.promise - width, best - width, best - WORD_END_SHARE * width)
        self.width = min(width * LEEWAY, self.beam)
        head = self.space.cells + leader.node
        best = leader.score + head.weight + (1 + TREND) * self.score_of(head.column)
        self.threshold = best - self.width

    cdef inline float score_of(self, int column) noexcept nogil:
        if self.table.ready:
            need(self.table, self.row, column)
        return self.scores[column]

    cdef int pass_tokens(self) except -1 nogil:
        cdef const Cell *cells = self.space.cells
        cdef const Cell *head
        cdef const Token *token
        cdef Token *arrival
        cdef Py_ssize_t i
        cdef double gain
        self.arrived = 0
        self.make_room(self.count)
        if not self.frames:
            return self.enter(self.tokens[0], NO_WORDS, True)
        # Staying first raises the threshold, and meets no rival.
        for i in range(self.count if self.scores else 0):
            token = self.tokens + i
            head, arrival = cells + token.node, self.arrivals + self.arrived
            if token.promise > self.lowest.promise:
                gain = <double>head.weight + self.score_of(head.column)
                arrival[0] = token[0]
                arrival.score, arrival.acoustic = token.score + gain, token.acoustic + gain
                arrival.promise = arrival.score + TREND * self.scores[head.column]
                self.threshold = max(self.threshold, arrival.promise - self.width)
                self.arrived += arrival.promise > self.threshold
        self.index_arrivals()
        for i in range(self.count):
            token = self.tokens + i
            if token.promise > self.lowest.promise:
                self.leave(token, cells + token.node, cells[token.node].words, False)
        return 0

    cdef inline int leave(
        self, const Token *token, const Cell *head, int words, bint is_between
    ) except -1 nogil:
        """Along a node's arcs. The token looks ahead to `words`, and may be between two words."""
        cdef const Cell *arc
        cdef Token moved
        cdef double score, fit
        for arc in head[1:head.target + 1]:
            score = token.score + arc.weight
            if arc.column == NONE:
                if score > self.lowest.at_null and self.may_sound(score, arc.target):
                    self.cross(token, arc, words, is_between)
            elif self.scores:
                fit = self.score_of(arc.column)
                if score + (1 + TREND) * fit > self.threshold:  # fewer words cannot raise it
                    moved = token[0]
                    moved.node, moved.score = arc.target, score + fit
                    moved.acoustic += arc.weight
                    if arc.words != words:
                        self.look_ahead(&moved, arc.words)
                    self.arrive(&moved, fit)
        return 0

    cdef inline bint may_sound(self, double score, int null) noexcept nogil:
        """Whether a state just past a null node fits the frame, which is cheap to ask first."""
        cdef const Cell *head = self.space.cells + null
        cdef const Cell *arc
        cdef double best = -INFINITY
        if head[head.target].column == NONE or not self.scores:
            return True
        for arc in head[1:head.target + 1]:
            best = max(best, arc.weight + (1 + TREND) * self.score_of(arc.column))
        return score + best > self.threshold

    cdef inline int arrive(self, Token *token, double fit) except -1 nogil:
        token.promise = token.score + TREND * fit
        if not token.promise > self.threshold:
            return 0
        self.threshold = max(self.threshold, token.promise - self.width)
        cdef Token *place = self.place_for(token)
        if token.score > place.score:
            if self.traces:
                token.history = self.crossed.add(token, self.frames, NONE)
            token.acoustic += fit
            place[0] = token[0]
        return 0

    cdef int cross(
        self, const Token *token, const Cell *arc, int words, bint is_between
    ) except -1 nogil:
        cdef Token moved = token[0]
        cdef int entry = (<const Null *>(self.space.cells + arc.target)).chooses
        moved.node = arc.target
        moved.score, moved.acoustic = token.score + arc.weight, token.acoustic + arc.weight
        if entry != NONE:
            moved.score += self.space.scale * step(&self.space.table, &moved.state, entry)
            moved.score += self.space.bonuses[entry] - moved.ahead
            moved.ahead, moved.entry, words = 0, entry, NO_WORDS
        elif arc.words != words:
            words = arc.words
            self.look_ahead(&moved, words)
        return self.enter(moved, words, is_between) if moved.score > self.lowest.at_null else 0

    cdef int enter(self, Token token, int words, bint is_between) except -1 nogil:
        """The null node at which it stands."""
        cdef int node = token.node
        cdef const Null *null = <const Null *>(self.space.cells + node)
        cdef Token *place
        cdef int entry = token.entry if null.ends == CHOSEN else null.ends
        if is_between:
            token.junction = node
        if entry != NONE:
            if not token.score > self.lowest.at_end:
                return 0
            token.history = self.crossed.add(&token, self.frames, entry)
            token.entry, token.junction, is_between = NONE, node, True
        elif null.chooses == NONE and self.space.origins[node].is_marked:
            token.history = self.crossed.add(&token, self.frames, NONE)
        elif null.chooses == NONE and null.count:
            place = self.place_for(&token)
            if not token.score > place.score:
                return 0
            place[0] = token
            place.promise = -INFINITY  # it stays only to meet its rivals
        if node == self.space.final and not self.scores:
            self.note_last(&token)
        return self.leave(&token, <const Cell *>null, words, is_between)

    cdef inline void look_ahead(self, Token *token, int words) noexcept nogil:
        cdef Outlook outlook = Outlook(0, token.state, 0, 0, 0)
        if words != NO_WORDS:
            outlook = self.outlook(words, token.state)
        token.score += <double>outlook.paid + outlook.ahead - token.ahead
        token.state, token.ahead = outlook.state, outlook.ahead

    cdef inline Outlook outlook(self, int words, int state) noexcept nogil:
        cdef uint64_t key = <uint64_t>words << 32 | state
        cdef Outlook *cached = self.outlooks + (key * SPREAD >> 64 - OUTLOOK_BITS)
        if cached.key != key:
            cached[0] = self.new_outlook(words, state)
            cached.key = key
        return cached[0]

    cdef Outlook new_outlook(self, int words, int state) noexcept nogil:
        cdef const Table *table = &self.space.table
        cdef const int *edges = &self.space.set_edges[0]
        cdef int first = table.offsets[state], end = table.offsets[state + 1], after, edge
        cdef bint is_listed = not state
        cdef double mass = 0
        cdef Outlook found
        for edge in range(self.space.set_offsets[words], self.space.set_offsets[words + 1], 2):
            if state:
                first = first_from(table.words, first, end, edges[edge])
                if first == end:
                    break
                if table.words[first] >= edges[edge + 1]:
                    continue
                after = first_from(table.words, first, end, edges[edge + 1])
            else:
                first, after = edges[edge], edges[edge + 1]
            mass += self.space.masses[after] - self.space.masses[first]
            first, is_listed = after, True
        if state:
            found = self.outlook(words, table.lower[state])
            mass += expf(table.back_offs[state]) * found.mass
        if is_listed:
            return Outlook(0, state, 0, self.space.scale * logf(max(mass, LEAST_MASS)), mass)
        found.paid += self.space.scale * table.back_offs[state]
        found.mass = mass
        return found

    cdef int make_room(self, Py_ssize_t count) except -1 nogil:
        """For at least so many arrivals, in a table that they leave mostly empty."""
        self.slot_bits = 8
        while 1 << self.slot_bits < 4 * count:
            self.slot_bits += 1
        cdef Py_ssize_t slots = 1 << self.slot_bits
        reserve(<void **>&self.slots, &self.slot_capacity, slots, sizeof(int))
        reserve(<void **>&self.arrivals, &self.arrival_capacity, slots // 2 + 1, sizeof(Token))
        memset(self.slots, 0, slots * sizeof(int))
        return 0

    cdef inline Py_ssize_t first_slot(self, const Token *token) noexcept nogil:
        cdef uint64_t key = (<uint64_t>token.node << 32 | token.state) + (token.entry * SPREAD >> 8)
        return key * SPREAD >> 64 - self.slot_bits

    cdef void index_arrivals(self) noexcept nogil:
        cdef Py_ssize_t i, slot, mask = (1 << self.slot_bits) - 1
        for i in range(self.arrived):
            slot = self.first_slot(self.arrivals + i)
            while self.slots[slot]:
                slot = slot + 1 & mask
            self.slots[slot] = i + 1

    cdef inline Token *place_for(self, const Token *token) except NULL nogil:
        """Its rival among the arrivals, or else a new place with the lowest score."""
        if 2 * self.arrived >= 1 << self.slot_bits:
            self.make_room(self.arrived)
            self.index_arrivals()
        cdef Py_ssize_t slot = self.first_slot(token), mask = (1 << self.slot_bits) - 1
        cdef Token *place
        while self.slots[slot]:
            place = self.arrivals + self.slots[slot] - 1
            if place.node == token.node and place.state == token.state:
                if place.entry == token.entry:
                    return place
            slot = slot + 1 & mask
        place = self.arrivals + self.arrived
        self.arrived += 1
        self.slots[slot], place.score = self.arrived, -INFINITY
        return place
