"""Copies a graph's nodes for the phones around them (see hmmkit.graph.in_context)."""

from array import array


cdef enum:
    SILENCE = 0
    # Where more paths than this meet, sets are split into single phones, to share more copies.
    FEW_ARRIVALS = 4


cdef class NullArcs:
    """Stands in for a list of (source, target, weight), in a tenth of its memory."""

    cdef object sources, targets, weights

    def __init__(self):
        self.sources, self.targets, self.weights = array("i"), array("i"), array("d")

    cdef add(self, source, target, weight):
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(weight)

    def __len__(self):
        return len(self.sources)

    def __iter__(self):
        return zip(self.sources, self.targets, self.weights)


cdef class Expansion:
    """Sets of phones are the bits of Python's integers, so there may be any number of phones.

    `following` has the set that can come after each node. `choose(left, phone, set)` gives each HMM
    that the phone then needs with the part of the set that it serves. A phone that is no context has
    the HMM `plain(phone)`.
    """

    cdef readonly list marks, hmm_arcs
    cdef readonly int final
    cdef readonly NullArcs null_arcs
    cdef object choose, plain, end
    cdef Py_ssize_t contexts, old_final
    cdef list old_marks, old_arcs, following, leaving, entering, arrivals, waiting
    cdef dict copies  # by set, and then by node and left phone
    cdef list uses  # for each old arc, by (HMM, left, set): the node after it, and those before

    def __init__(self, graph, list following, Py_ssize_t contexts, choose, plain):
        self.old_marks, self.old_arcs, self.old_final = graph.marks, graph.hmm_arcs, graph.final
        self.following, self.choose, self.plain = following, choose, plain
        self.contexts, self.end = contexts, (<object>1) << contexts
        self.marks, self.hmm_arcs, self.null_arcs = [None, None], [], NullArcs()
        self.final = 1
        self.leaving, self.entering = [[] for _ in following], [[] for _ in following]
        self.arrivals, self.waiting, self.copies = [0] * len(following), [], {}
        self.uses = [{} for _ in self.old_arcs]
        for link in graph.null_arcs:
            self.leaving[link[0]].append(link)
            self.arrivals[link[1]] += 1
        for arc, (source, target, _) in enumerate(self.old_arcs):
            self.entering[source].append(arc)
            self.arrivals[target] += 1
        self.link(0, 0, SILENCE, following[0], 0.0)
        while self.waiting:
            reached, self.waiting = self.waiting, []
            for copy, node, left, allowed in reached:
                self.leave(copy, node, left, allowed)
        self.copies = None
        self.join_uses()

    cdef leave(self, copy, Py_ssize_t node, Py_ssize_t left, following):
        if node == self.old_final and following & self.end:
            self.null_arcs.add(copy, self.final, 0.0)
        for _, target, weight in <list>self.leaving[node]:
            allowed = following & self.following[target]
            if allowed:
                self.link(copy, target, left, allowed, weight)
        for arc in <list>self.entering[node]:
            self.cross(copy, arc, left, following)

    cdef cross(self, copy, Py_ssize_t arc, Py_ssize_t left, following):
        cdef dict uses = self.uses[arc]
        _, target, phone = self.old_arcs[arc]
        if phone >= self.contexts:
            allowed = following & self.following[target]
            choices = [(self.plain(phone), allowed)] if allowed else []
        elif following >> phone & 1:
            choices, left = self.choose(left, phone, self.following[target]), phone
        else:
            return
        for hmm, allowed in <list>choices:
            use = uses.get((hmm, left, allowed))
            if use is None:
                if self.is_split(target, allowed):
                    after = self.add(None)
                    self.link(after, target, left, allowed, 0.0)
                else:
                    after = self.copy(target, left, allowed)
                use = uses[hmm, left, allowed] = [after]
            (<list>use).append(copy)

    cdef join_uses(self):
        """In the order of the old arcs, which keeps a transcript's states in that of its words."""
        for arc in range(len(self.uses)):
            for (hmm, _, _), (after, *sources) in sorted(self.uses[arc].items()):
                entry = sources[0]
                if len(sources) > 1:
                    entry = self.add(None)
                    for source in sources:
                        self.null_arcs.add(source, entry, 0.0)
                self.hmm_arcs.append((entry, after, hmm))
            self.uses[arc] = None

    cdef add(self, mark):
        self.marks.append(mark)
        return len(self.marks) - 1

    cdef bint is_split(self, Py_ssize_t node, following) except -1:
        return <long>self.arrivals[node] > FEW_ARRIVALS and bool(following & following - 1)

    cdef link(self, copy, Py_ssize_t node, Py_ssize_t left, following, weight):
        cdef bint is_split = self.is_split(node, following)
        while following:
            part = following & -following if is_split else following
            self.null_arcs.add(copy, self.copy(node, left, part), weight)
            following ^= part

    cdef copy(self, Py_ssize_t node, Py_ssize_t left, following):
        cdef dict own = self.copies.get(following)
        if own is None:
            own = self.copies[following] = {}
        key = <long long>node * self.contexts + left
        copy = own.get(key)
        if copy is None:
            copy = own[key] = self.add(self.old_marks[node])
            self.waiting.append((copy, node, left, following))
        return copy
