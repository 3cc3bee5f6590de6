"""Beam search for the best path through a graph (see hmmkit.decode.decoder)."""

from libc.math cimport INFINITY
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy

from hmmkit.kernels.score_table cimport ScoreTable
from memory cimport reserve, zeroed
from simd cimport (
    GROUP, WORDS_PER_GROUP, Arc, Beam, Crossing, Emitters, Layout, Null, Simd, Tokens, aligned,
    choose_simd,
)

import numpy as np


cdef enum:
    BYPASSED = -1
    MOST_EXITS = 2  # of one node
    SPARE_CROSSINGS = 60_000  # between collections; more would leave the cache


cdef int likeliest_first(const void *a, const void *b) noexcept nogil:
    return ((<Arc *>a).weight < (<Arc *>b).weight) - ((<Arc *>a).weight > (<Arc *>b).weight)


cdef void fill_scores(void *table, long frame, long column) noexcept nogil:
    (<ScoreTable>table).fill(frame, column)


cdef class SearchSpace:
    """A graph with its weights, laid out for any number of searches at once."""

    cdef const Simd *simd
    cdef Layout layout
    cdef void *emitters
    cdef list marks
    cdef long start, columns
    cdef Py_ssize_t arc_count, arc_capacity, exit_count

    def __init__(self, graph, const double[::1] weights, instruction_set=None):
        cdef const int[::1] columns = graph.columns
        cdef const int[::1] offsets = graph.arc_offsets, targets = graph.arc_targets
        self.simd, self.marks = choose_simd(instruction_set), graph.marks
        cdef Py_ssize_t nulls = len(self.marks), emitting = columns.shape[0], node, lane, first
        cdef int *places = <int *>zeroed(nulls + emitting, sizeof(int))
        cdef Arc *pending = NULL
        cdef Emitters *group
        cdef Null *null
        try:
            pending = <Arc *>zeroed(targets.shape[0], sizeof(Arc))
            self.place_nodes(places, offsets, targets, graph.start, graph.final)
            self.add_arc(-INFINITY, 0, 0)  # stands for none
            for node in range(self.layout.null_groups * GROUP):
                self.layout.nulls[node].mark = -1
            for node in range(nulls):
                if places[node] != BYPASSED:
                    null = &self.layout.nulls[places[node]]
                    null.mark = -1 if self.marks[node] is None else node
                    null.first_arc = self.add_arcs(node, places, offsets, targets, weights, pending)
            for node in range((self.layout.groups - self.layout.null_groups) * GROUP):
                group, lane = &self.layout.emitters[node // GROUP], node % GROUP
                group.stay[lane] = group.step[lane] = -INFINITY
            for node in range(emitting):
                group, lane = &self.layout.emitters[node // GROUP], node % GROUP
                group.columns[lane] = columns[node]
                self.columns = max(self.columns, columns[node] + 1)
                first = self.add_arcs(nulls + node, places, offsets, targets, weights, pending)
                if lane == 0:
                    group.first_exit = self.exit_count
                if first and self.arc_count - first > MOST_EXITS:
                    self.layout.first_arcs[node] = first
                    group.fans |= 1 << lane
                elif first:
                    self.make_exits(first)
                group.end_of_exits = self.exit_count
        finally:
            free(places)
            free(pending)

    def __dealloc__(self):
        free(self.layout.nulls)
        free(self.layout.first_arcs)
        free(self.layout.arcs)
        free(self.layout.exits)
        free(self.emitters)

    cdef int place_nodes(
        self, int *places, const int[::1] offsets, const int[::1] targets, int start, int final
    ) except -1:
        """A null node without a mark is bypassed, if that does not multiply the arcs."""
        cdef Py_ssize_t nulls = len(self.marks), nodes = offsets.shape[0] - 1, node, arc
        cdef long long arriving, leaving, kept = 0
        for arc in range(targets.shape[0]):  # `places` counts arrivals at first
            places[targets[arc]] += 1
        for node in range(nulls):
            arriving, leaving = places[node], offsets[node + 1] - offsets[node]
            if (
                self.marks[node] is None and node != start and node != final
                and arriving * leaving <= arriving + leaving
            ):
                for arc in range(offsets[node], offsets[node + 1]):
                    places[targets[arc]] += arriving - 1
                places[node] = BYPASSED
            else:
                places[node], kept = kept, kept + 1
        cdef Layout *layout = &self.layout
        layout.first_emitter = nulls
        layout.null_groups = kept // GROUP + 1
        layout.groups = layout.null_groups + (nodes - nulls) // GROUP + 1
        for node in range(nulls, nodes):
            places[node] = layout.null_groups * GROUP + node - nulls
        self.start, layout.final = places[start], places[final]
        layout.nulls = <Null *>zeroed(layout.null_groups * GROUP, sizeof(Null))
        layout.first_arcs = <int *>zeroed(nodes - nulls, sizeof(int))
        layout.exits = <Arc *>zeroed(MOST_EXITS * (nodes - nulls), sizeof(Arc))
        self.emitters = zeroed(layout.groups - layout.null_groups, sizeof(Emitters))
        layout.emitters = <Emitters *>aligned(<float *>self.emitters)
        return 0

    cdef inline int add_arc(self, double weight, int target, int lane) except -1 nogil:
        reserve(<void **>&self.layout.arcs, &self.arc_capacity, self.arc_count + 1, sizeof(Arc))
        target = target // GROUP * WORDS_PER_GROUP + target % GROUP
        self.layout.arcs[self.arc_count] = Arc(weight, target, lane, False)
        self.arc_count += 1
        return 0

    cdef inline void make_exits(self, Py_ssize_t first) noexcept nogil:
        """Moves the arcs from this one on."""
        cdef Py_ssize_t count = self.arc_count - first
        memcpy(self.layout.exits + self.exit_count, self.layout.arcs + first, count * sizeof(Arc))
        self.arc_count, self.exit_count = first, self.exit_count + count

    cdef int add_arcs(
        self,
        int node,
        const int *places,
        const int[::1] offsets,
        const int[::1] targets,
        const double[::1] weights,
        Arc *pending,
    ) except -1 nogil:
        """Those of one node, led on through the bypassed ones. Returns the first."""
        cdef Py_ssize_t first = self.arc_count, depth = 1, arc
        cdef int home = places[node], lane = home % GROUP, place
        cdef long emitter = home // GROUP - self.layout.null_groups
        cdef Emitters *group = self.layout.emitters + emitter if emitter >= 0 else NULL
        cdef double weight
        cdef Arc reached
        pending[0] = Arc(0, node, 0, False)
        while depth:
            depth -= 1
            reached = pending[depth]
            for arc in range(offsets[reached.target], offsets[reached.target + 1]):
                place, weight = places[targets[arc]], reached.weight + weights[arc]
                if place == BYPASSED:
                    pending[depth] = Arc(weight, targets[arc], 0, False)
                    depth += 1
                elif group and place == home:
                    group.stay[lane] = max(weight, group.stay[lane])
                elif group and place == home + 1 and lane + 1 < GROUP:
                    group.step[lane + 1] = max(weight, group.step[lane + 1])
                else:
                    self.add_arc(weight, place, lane)
                    if not group and place // GROUP == home // GROUP:
                        self.layout.nulls[home].feeds |= 1 << place % GROUP
        if self.arc_count == first:
            return 0
        if self.arc_count > first + 1:  # a word may have thousands, of which few stay in the beam
            qsort(self.layout.arcs + first, self.arc_count - first, sizeof(Arc), likeliest_first)
        self.layout.arcs[self.arc_count - 1].is_last = True
        return first


cdef class Search:
    """One utterance's way through a space. With `traces`, it records emitting nodes too."""

    cdef SearchSpace space
    cdef Beam beam
    cdef void *tokens
    cdef Py_ssize_t capacity, kept  # crossings: room for them, and those that were last collected

    def __init__(self, SearchSpace space not None, double width, most_active, bint traces):
        cdef Beam *beam = &self.beam
        cdef long groups = space.layout.groups, group, lane
        self.space, self.tokens = space, zeroed(2 * groups, sizeof(Tokens))
        beam.tokens = <Tokens *>aligned(<float *>self.tokens)
        beam.left = beam.tokens + groups
        beam.alive, beam.scored = <char *>zeroed(groups, 1), <int *>zeroed(groups, sizeof(int))
        beam.most_groups = most_active // GROUP + 1 if most_active else groups
        beam.width, beam.traces, beam.fill, beam.threshold = width, traces, fill_scores, -INFINITY
        with nogil:
            for group in range(groups):
                for lane in range(GROUP):
                    beam.tokens[group].scores[lane] = -INFINITY
            group, lane = space.start // GROUP, space.start % GROUP
            beam.tokens[group].scores[lane], beam.alive[group], beam.crossed = 0, True, 1
            self.make_room()
            beam.crossings[0] = Crossing(0, 0, -1, 0)
            space.simd.cross_nulls(&space.layout, beam)

    def __dealloc__(self):
        free(self.tokens)
        free(self.beam.alive)
        free(self.beam.scored)
        free(self.beam.crossings)

    def advance(self, ScoreTable scores not None):
        cdef const Layout *layout = &self.space.layout
        cdef const Simd *simd = self.space.simd
        cdef Py_ssize_t frame
        if scores.columns < self.space.columns:
            raise ValueError(f"The graph needs {self.space.columns} columns of scores.")
        self.beam.ready, self.beam.table = scores.ready, <void *>scores
        with nogil:
            scores.rewind()
            for frame in range(scores.frames):
                self.make_room()
                simd.emit(layout, &self.beam, scores.cells + frame * scores.columns, frame)
                simd.cross_nulls(layout, &self.beam)

    def best(self, bint is_whole):
        """The score, the frames, and the node, frame and score of each crossing; None if no path.

        A whole path ends at the final node, and any other at a node that used the last frame.
        """
        cdef const Beam *beam = &self.beam
        cdef double score = beam.final_score
        cdef long long last = beam.final_history, history
        cdef Py_ssize_t i, count = 0
        if not is_whole:
            score, last = -INFINITY if beam.frames else 0, 0
            for i in range(beam.count * GROUP):
                if beam.left[i // GROUP].scores[i % GROUP] > score:
                    score = beam.left[i // GROUP].scores[i % GROUP]
                    last = beam.left[i // GROUP].histories[i % GROUP]
        if score == -INFINITY:
            return None
        history = last
        while history:
            history, count = beam.crossings[history].previous, count + 1
        arrays = np.empty(count, np.intc), np.empty(count, np.intc), np.empty(count)
        cdef int[::1] nodes = arrays[0], frames = arrays[1]
        cdef double[::1] scores = arrays[2]
        for i in range(count - 1, -1, -1):
            crossing = &beam.crossings[last]
            nodes[i], frames[i], scores[i] = crossing.node, crossing.frame, crossing.score
            last = crossing.previous
        return score, beam.frames, *arrays

    cdef inline int make_room(self) except -1 nogil:
        """For the crossings of one more frame."""
        cdef const Layout *layout = &self.space.layout
        if self.beam.crossed > 2 * self.kept + max(SPARE_CROSSINGS, layout.groups * GROUP):
            self.collect_crossings(layout.groups)
        cdef long groups = layout.groups if self.beam.traces else layout.null_groups
        cdef Py_ssize_t needed = self.beam.crossed + groups * GROUP
        return reserve(<void **>&self.beam.crossings, &self.capacity, needed, sizeof(Crossing))

    cdef int collect_crossings(self, long groups) except -1 nogil:
        """Drops those that no token descends from, so that memory follows the beam, not time."""
        cdef Crossing *crossings = self.beam.crossings
        cdef int *place = <int *>zeroed(self.beam.crossed, sizeof(int))
        cdef Py_ssize_t i, history, kept = 0
        cdef Tokens *group
        place[0] = True
        for i in range(groups * GROUP):
            group = &self.beam.tokens[i // GROUP]
            if group.scores[i % GROUP] == -INFINITY:
                group.histories[i % GROUP] = 0
            history = group.histories[i % GROUP]
            while not place[history]:
                place[history] = True
                history = crossings[history].previous
        for i in range(self.beam.crossed):
            if place[i]:
                crossings[kept], place[i] = crossings[i], kept
                crossings[kept].previous = place[crossings[kept].previous]
                kept += 1
        for i in range(groups * GROUP):
            group = &self.beam.tokens[i // GROUP]
            group.histories[i % GROUP] = place[group.histories[i % GROUP]]
        self.beam.crossed = self.kept = kept
        free(place)
        return 0
