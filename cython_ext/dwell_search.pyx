"""The branching search of the continuous-state HMM; docs/reference/cs-hmm.md gives the method.

Every hypothesis is in a dwell, and has explained all frames so far, so they can be compared.
A transition is scored whole when it ends, from the hypotheses that left a dwell before it.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, log
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memset

from memory cimport reserve, zeroed

import numpy as np

include "dwell_filter.pxi"


cdef struct Step:  # a dwell of some hypothesis's past; shared, and freed with its last user
    Py_ssize_t previous, users
    int node, start, transition


cdef struct Hypothesis:  # its potential follows it
    double score
    Py_ssize_t step
    int node, start


cdef struct Pool:
    char *items
    Py_ssize_t count, capacity


cdef struct Offer:
    double score, weight
    Hypothesis *source
    int transition


cdef inline double *potential(const Hypothesis *hypothesis) noexcept nogil:
    return <double *>(hypothesis + 1)


cdef int descending(const void *a, const void *b) noexcept nogil:
    return ((<double *>a)[0] < (<double *>b)[0]) - ((<double *>a)[0] > (<double *>b)[0])


@cython.final
cdef class Shortlist:
    """The best few offers for each node."""

    cdef Offer *offers
    cdef int[::1] counts, nodes
    cdef double[::1] bars  # what a further offer has to beat
    cdef int width, used

    def __init__(self, Py_ssize_t nodes, int width):
        self.offers, self.width = <Offer *>zeroed(nodes * width, sizeof(Offer)), width
        self.counts, self.nodes = np.zeros((2, nodes), np.intc)
        self.bars = np.full(nodes, -INFINITY)

    def __dealloc__(self):
        free(self.offers)

    cdef void take(self, int node, Offer offer) noexcept nogil:
        cdef Offer *best = self.offers + <Py_ssize_t>node * self.width
        cdef int place = min(self.counts[node], self.width - 1)
        if not self.counts[node]:
            self.nodes[self.used] = node
            self.used += 1
        self.counts[node] = place + 1
        while place and best[place - 1].score < offer.score:
            best[place] = best[place - 1]
            place -= 1
        best[place] = offer
        if self.counts[node] == self.width:
            self.bars[node] = best[self.width - 1].score

    cdef void clear(self) noexcept nogil:
        while self.used:
            self.used -= 1
            self.counts[self.nodes[self.used]], self.bars[self.nodes[self.used]] = 0, -INFINITY


@cython.final
cdef class Search:
    cdef Filter filter
    cdef Shortlist shortlist
    cdef const int[::1] phones, offsets, targets
    cdef const double[::1] weights, finals, transitions, constants
    cdef double[::1] fits
    cdef const double[:, ::1] dwells
    cdef const int[:, ::1] windows
    cdef int frame
    cdef double[:, ::1] work
    cdef double beam, threshold
    cdef Py_ssize_t stride, most, ring, step_capacity, step_count, free_step, score_capacity
    cdef Pool alive
    cdef Pool *departed  # for each of the last frames, those that may have left a dwell after it
    cdef Step *steps
    cdef double *scores

    def __init__(self, Filter filter, network, dwells, transitions, beam, most, branches):
        self.filter, self.dwells, self.transitions = filter, dwells, transitions
        self.phones, self.offsets, self.targets, self.weights, self.finals = network[:5]
        self.windows = network.windows
        self.beam, self.most, self.free_step = beam, most, -1
        self.shortlist = Shortlist(len(self.phones), branches)
        self.work = np.zeros((2, filter.size))
        self.constants = np.array(filter.priors)[:, filter.size - 1].copy()
        self.fits = np.zeros(len(self.constants) + TILE)
        self.stride = sizeof(Hypothesis) + filter.size * sizeof(double)
        self.departed = <Pool *>zeroed(len(transitions), sizeof(Pool))
        self.ring = len(transitions)

    def __dealloc__(self):
        for i in range(self.ring):
            free(self.departed[i].items)
        free(self.departed)
        free(self.alive.items)
        free(self.steps)
        free(self.scores)

    cdef inline Hypothesis *at(self, const Pool *pool, Py_ssize_t index) noexcept nogil:
        return <Hypothesis *>(pool.items + index * self.stride)

    cdef inline Hypothesis *append(self, Pool *pool) except NULL nogil:
        pool.count += 1
        reserve(<void **>&pool.items, &pool.capacity, pool.count, self.stride)
        return self.at(pool, pool.count - 1)

    cdef Py_ssize_t record(self, Step step) except -1 nogil:
        cdef Py_ssize_t place = self.free_step
        if place < 0:
            place, self.step_count = self.step_count, self.step_count + 1
            reserve(<void **>&self.steps, &self.step_capacity, self.step_count, sizeof(Step))
        else:
            self.free_step = self.steps[place].previous
        self.steps[place] = step
        if step.previous >= 0:
            self.steps[step.previous].users += 1
        return place

    cdef void release(self, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t previous
        while place >= 0:
            self.steps[place].users -= 1
            if self.steps[place].users:
                return
            previous, self.steps[place].previous = self.steps[place].previous, self.free_step
            self.free_step, place = place, previous

    cdef inline bint is_open(self, int node) noexcept nogil:
        return self.windows[node, 0] <= self.frame < self.windows[node, 1]

    cdef void stay(self, int frame) noexcept nogil:
        cdef Hypothesis *token
        cdef Py_ssize_t index
        self.frame, self.threshold = frame, -INFINITY
        for index in range(self.alive.count):
            token = self.at(&self.alive, index)
            self.filter.dwell(potential(token), self.phones[token.node])
            token.score = -INFINITY
            if frame - token.start + 1 < self.dwells.shape[1] and self.is_open(token.node):
                token.score = self.filter.total(potential(token))
            self.threshold = max(self.threshold, token.score - self.beam)

    cdef void offer(self, const double *arriving, int node, Offer offer) noexcept nogil:
        """Scores each phone that may follow; all at once, if many do and share covariances."""
        cdef int first = self.offsets[node], end = self.offsets[node + 1], arc, phone, target
        cdef bint together = not self.filter.per_phone and end - first > 2
        cdef double *joint = &self.work[1, 0]
        cdef double *fits = &self.fits[0]
        cdef const double *constants = &self.constants[0]
        cdef const double *bars = &self.shortlist.bars[0]
        cdef double common = 0, score
        if together:
            common = self.filter.join(joint, arriving, 0)
            self.filter.fit(joint, -1, fits)
        for arc in range(first, end):
            target = self.targets[arc]
            phone = self.phones[target]
            if not together:
                common = self.filter.join(joint, arriving, phone)
                self.filter.fit(joint, phone, fits)
            score = common + offer.weight + self.weights[arc] + fits[phone] / 2 + constants[phone]
            if score > max(self.threshold, bars[target]) and self.is_open(target):
                self.shortlist.take(
                    target,
                    Offer(score, offer.weight + self.weights[arc], offer.source, offer.transition),
                )
                self.threshold = max(self.threshold, score - self.beam)

    cdef int arrive(self, int frame) except -1 nogil:
        cdef double *arriving = &self.work[0, 0]
        cdef Pool *sources
        cdef Hypothesis *token
        cdef Py_ssize_t index
        cdef int length, node, rank
        cdef Offer offer
        if not frame:
            self.offer(arriving, self.phones.shape[0], Offer(0, 0, NULL, 0))
        for length in range(min(self.ring, frame)):
            if self.transitions[length] > -INFINITY:
                self.filter.draw_line(frame, length)
                sources = &self.departed[(frame - length - 1) % self.ring]
                for index in range(sources.count):
                    token = self.at(sources, index)
                    self.filter.follow_line(arriving, potential(token))
                    offer = Offer(0, self.transitions[length], token, length)
                    self.offer(arriving, token.node, offer)
        length = -1
        for index in range(self.shortlist.used):
            node = self.shortlist.nodes[index]
            for rank in range(self.shortlist.counts[node]):
                offer = self.shortlist.offers[<Py_ssize_t>node * self.shortlist.width + rank]
                if not offer.score > self.threshold:
                    break
                if frame:
                    if offer.transition != length:
                        length = offer.transition
                        self.filter.draw_line(frame, length)
                    self.filter.follow_line(arriving, potential(offer.source))
                token = self.append(&self.alive)
                token.score, token.node, token.start = offer.score, node, frame
                token.step = self.record(
                    Step(offer.source.step if frame else -1, 1, node, frame, offer.transition)
                )
                self.filter.enter(potential(token), arriving, self.phones[node])
                potential(token)[self.filter.size - 1] += offer.weight
        self.shortlist.clear()
        return 0

    cdef int prune(self) except -1 nogil:
        cdef Py_ssize_t index, kept = 0
        cdef Hypothesis *token
        if self.alive.count > self.most:
            reserve(<void **>&self.scores, &self.score_capacity, self.alive.count, sizeof(double))
            for index in range(self.alive.count):
                self.scores[kept] = self.at(&self.alive, index).score
                kept += self.scores[kept] > self.threshold
            if kept > self.most:
                qsort(self.scores, kept, sizeof(double), descending)
                self.threshold = self.scores[self.most]
        kept = 0
        for index in range(self.alive.count):
            token = self.at(&self.alive, index)
            if not token.score > self.threshold:
                self.release(token.step)
                continue
            if kept < index:
                memcpy(self.at(&self.alive, kept), token, self.stride)
            kept += 1
        self.alive.count = kept
        return 0

    cdef inline double dwell_weight(self, const Hypothesis *token, int frame) noexcept nogil:
        return self.dwells[self.phones[token.node], frame - token.start + 1]

    cdef int depart(self, int frame) except -1 nogil:
        cdef Pool *pool = &self.departed[frame % self.ring]
        cdef Hypothesis *token
        cdef Py_ssize_t index
        cdef int node, rank
        cdef Offer offer
        while pool.count:
            pool.count -= 1
            self.release(self.at(pool, pool.count).step)
        for index in range(self.alive.count):
            token = self.at(&self.alive, index)
            offer = Offer(0, self.dwell_weight(token, frame), token, 0)
            offer.score = token.score + offer.weight
            if offer.score > self.shortlist.bars[token.node]:
                self.shortlist.take(token.node, offer)
        for index in range(self.shortlist.used):
            node = self.shortlist.nodes[index]
            for rank in range(self.shortlist.counts[node]):
                offer = self.shortlist.offers[<Py_ssize_t>node * self.shortlist.width + rank]
                token = self.append(pool)
                memcpy(token, offer.source, self.stride)
                potential(token)[self.filter.size - 1] += offer.weight
                self.steps[token.step].users += 1
        self.shortlist.clear()
        return 0


def best_dwells(
    values, variances, factors, noises, priors, int block, network, dwells, transitions,
    double beam, Py_ssize_t most, int branches,
):
    """The best score, with (node, start, length of the transition before) for each dwell; or None.

    `dwells[phone]` and `transitions` hold the log probabilities of lengths from 0 on.
    """
    cdef int longest = len(transitions) - 1
    cdef Filter filter = Filter(values, variances, factors, noises, priors, block, longest)
    cdef Search search = Search(filter, network, dwells, transitions, beam, most, branches)
    cdef int frame, frames = len(values)
    cdef Py_ssize_t index, place = -1
    cdef double score, best = -INFINITY
    cdef Hypothesis *token
    with nogil:
        for frame in range(frames):
            filter.observe(frame)
            search.stay(frame)
            search.arrive(frame)
            search.prune()
            search.depart(frame)
    for index in range(search.alive.count):
        token = search.at(&search.alive, index)
        score = token.score + search.dwell_weight(token, frames - 1) + search.finals[token.node]
        if score > best:
            best, place = score, token.step
    path = []
    while place >= 0:
        step = search.steps[place]
        path.append((step.node, step.start, step.transition))
        place = step.previous
    return (best, path[::-1]) if path else None
