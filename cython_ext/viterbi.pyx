"""Beam search for the best path through a graph (see hmmkit.graph.Graph)."""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from hmmkit.kernels.score_table cimport ScoreTable, need
from memory cimport reserve


cdef enum:
    GROUP = 8  # nodes that share one flag; a whole group is searched if any of it is alive


cdef struct Token:
    double score
    Py_ssize_t history


cdef struct Node:
    Token arriving
    double stay, step  # weights of the self-loop, and of the arc to the next node of the group
    int column_or_mark, first_arc


cdef struct Arc:
    double weight
    Py_ssize_t target


cdef struct Leaving:
    Token token
    int first_arc, end_arc


cdef struct Crossing:
    double score
    Py_ssize_t previous
    int mark, frame


cdef inline void pass_on(
    Node *nodes, char *alive, const Arc *arc, const Arc *end, Token token
) noexcept nogil:
    cdef Py_ssize_t better
    cdef double score
    cdef Token *held
    while arc < end:
        score, held = token.score + arc.weight, &nodes[arc.target].arriving
        # A mask in place of a branch, which would be mispredicted half of the time.
        better = -<Py_ssize_t>(score > held.score)
        held.history ^= (held.history ^ token.history) & better
        held.score = max(score, held.score)
        alive[<size_t>arc.target // GROUP] = True
        arc += 1


cdef inline Py_ssize_t next_alive(const char *alive, Py_ssize_t group) noexcept nogil:
    """The first flag that is set from `group` on. One past the last group always is."""
    cdef uint64_t eight
    while not alive[group]:
        memcpy(&eight, alive + group, 8)
        group += 1 if eight else 8
    return group


cdef class Search:
    """The graph laid out for speed: the commonest arcs inside nodes, idle null nodes bypassed."""

    cdef Node *nodes
    cdef Arc *arcs
    cdef Leaving *leaving
    cdef char *alive
    cdef Crossing *crossings
    cdef Py_ssize_t null_groups, groups, final, crossed, capacity

    def __init__(self, graph, const double[::1] weights):
        cdef const int[::1] columns = graph.columns
        cdef list marks = graph.marks
        cdef const int[::1] offsets = graph.arc_offsets, targets = graph.arc_targets
        cdef Py_ssize_t nulls = len(marks), place, node, arc, target, kept = 0
        cdef double weight
        self.null_groups = nulls // GROUP + 1
        self.groups = self.null_groups + columns.shape[0] // GROUP + 1
        cdef Py_ssize_t padding = self.null_groups * GROUP - nulls
        self.nodes = <Node *>calloc(self.groups * GROUP + 1, sizeof(Node))
        self.leaving = <Leaving *>calloc(self.groups * GROUP, sizeof(Leaving))
        self.arcs = <Arc *>calloc(targets.shape[0] + 1, sizeof(Arc))
        self.alive = <char *>calloc(self.groups + 8, 1)
        if not (self.nodes and self.leaving and self.arcs and self.alive):
            raise MemoryError
        self.final = graph.final
        for place in range(self.groups * GROUP + 1):
            self.nodes[place] = Node(Token(-INFINITY, -1), -INFINITY, -INFINITY, 0, kept)
            node = place if place < nulls else place - padding
            if nulls <= place < nulls + padding or node >= nulls + columns.shape[0]:
                continue
            self.nodes[place].column_or_mark = (
                columns[node - nulls] if node >= nulls else -1 if marks[node] is None else node
            )
            for arc in range(offsets[node], offsets[node + 1]):
                target, weight = targets[arc], weights[arc]
                if target == node:
                    self.nodes[place].stay = weight
                    continue
                while (
                    target < nulls and marks[target] is None and target != self.final
                    and offsets[target + 1] - offsets[target] == 1
                ):
                    weight += weights[offsets[target]]
                    target = targets[offsets[target]]
                if node >= nulls and target == node + 1 and (place + 1) % GROUP:
                    self.nodes[place].step = max(weight, self.nodes[place].step)
                    continue
                self.arcs[kept] = Arc(weight, target if target < nulls else target + padding)
                kept += 1
        self.nodes[<Py_ssize_t>graph.start].arriving.score = 0
        self.alive[graph.start // GROUP] = self.alive[self.groups] = True

    def __dealloc__(self):
        free(self.nodes)
        free(self.leaving)
        free(self.arcs)
        free(self.alive)
        free(self.crossings)

    cdef Token cross_nulls(self, int frame, double threshold) noexcept nogil:
        """Moves tokens through the nodes that take no time. Returns the one at the final node."""
        cdef Node *nodes = self.nodes
        cdef Arc *arcs = self.arcs
        cdef char *alive = self.alive
        cdef Py_ssize_t group = next_alive(alive, 0), n
        cdef Token token, at_final = Token(-INFINITY, -1)
        while group < self.null_groups:
            for n in range(group * GROUP, group * GROUP + GROUP):
                token = nodes[n].arriving
                nodes[n].arriving.score = -INFINITY
                if not token.score > threshold:
                    continue
                if nodes[n].column_or_mark >= 0:
                    self.crossings[self.crossed] = Crossing(
                        token.score, token.history, nodes[n].column_or_mark, frame
                    )
                    token.history = self.crossed
                    self.crossed += 1
                if n == self.final:
                    at_final = token
                pass_on(
                    nodes, alive, arcs + nodes[n].first_arc, arcs + nodes[n + 1].first_arc, token
                )
            alive[group] = False
            group = next_alive(alive, group + 1)
        return at_final

    cdef void ask_for_scores(self, ScoreTable scores, int frame, double threshold) noexcept nogil:
        cdef Py_ssize_t group = next_alive(self.alive, self.null_groups), n
        while group < self.groups:
            for n in range(group * GROUP, group * GROUP + GROUP):
                if self.nodes[n].arriving.score > threshold:
                    need(scores, frame, self.nodes[n].column_or_mark)
            group = next_alive(self.alive, group + 1)

    cdef double emit(self, const float *scores, double threshold) noexcept nogil:
        """Scores one frame with the tokens above the threshold. Returns the best score."""
        cdef Node *nodes = self.nodes
        cdef Arc *arcs = self.arcs
        cdef char *alive = self.alive
        cdef Leaving *leaving = self.leaving
        cdef Node *node
        cdef Token stepping
        cdef Leaving *each = self.leaving
        cdef Py_ssize_t group = next_alive(alive, self.null_groups), n, history, better
        cdef double best = -INFINITY, group_best, score
        cdef double dropped[2]
        cdef bint kept
        dropped[0], dropped[1] = -INFINITY, 0
        while group < self.groups:
            group_best, stepping = -INFINITY, Token(-INFINITY, -1)
            for n in range(GROUP):
                node = nodes + group * GROUP + n
                kept, history = node.arriving.score > threshold, node.arriving.history
                score = node.arriving.score + scores[node.column_or_mark] + dropped[kept]
                group_best = max(group_best, score)
                better = -<Py_ssize_t>(stepping.score > score + node.stay)
                node.arriving.score = max(stepping.score, score + node.stay)
                node.arriving.history = history ^ (history ^ stepping.history) & better
                stepping.score, stepping.history = score + node.step, history
                leaving.token.score, leaving.token.history = score, history
                leaving.first_arc, leaving.end_arc = node.first_arc, node[1].first_arc
                leaving += kept & (node.first_arc != node[1].first_arc)
            best, alive[group] = max(best, group_best), group_best > -INFINITY
            group = next_alive(alive, group + 1)
        while each < leaving:
            pass_on(nodes, alive, arcs + each.first_arc, arcs + each.end_arc, each.token)
            each += 1
        return best


def best_path(graph, arc_weights, ScoreTable scores not None, double beam):
    """(mark, frame, score so far) at each marked node of the best path, or None without a path."""
    cdef Search search = Search(graph, arc_weights)
    cdef Py_ssize_t frame, needed, i
    cdef double threshold = -INFINITY
    cdef Token result
    cdef Crossing crossing
    with nogil:
        scores.rewind()
        for frame in range(scores.frames + 1):
            needed = search.crossed + search.null_groups * GROUP
            reserve(<void **>&search.crossings, &search.capacity, needed, sizeof(Crossing))
            result = search.cross_nulls(frame, threshold)
            if frame == scores.frames:
                break
            if scores.ready:
                search.ask_for_scores(scores, frame, threshold)
            threshold = search.emit(scores.cells + frame * scores.columns, threshold) - beam
    if result.score == -INFINITY:
        return None
    path, i = [], result.history
    while i >= 0:
        crossing = search.crossings[i]
        path.append((graph.marks[crossing.mark], crossing.frame, crossing.score))
        i = crossing.previous
    return path[::-1]
