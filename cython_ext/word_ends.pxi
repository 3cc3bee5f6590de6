# What the tokens of composed.pyx leave behind, from which come the best path and a lattice's links.

cdef enum:
    STARTED = -3  # in place of an entry, the two ends of an utterance
    FINISHED = -4
    SPARE_FRAMES = 300  # so that a short utterance may be denser

cdef double LEAST_SLACK = 0.1  # some links have none


cdef struct Token:
    double score, acoustic  # with the language model and its look ahead, and without
    int node, state
    int entry  # that it has chosen and not yet ended
    int history  # its last crossing
    int junction  # the last null node before the first frame of its word
    float ahead
    double promise  # what it is pruned by


cdef struct Crossing:
    double score, acoustic
    int previous, node, frame
    int entry, junction  # of the word that ends here, if one does
    float slack  # how far the best path through it lies below the best of all


cdef struct Link:
    long long source, target  # a frame in the upper half, and the graph's node in the lower
    long long entry
    double acoustic, weight  # of the word, and of the null arcs that lead to it


LINK = np.dtype([(x, np.int64) for x in ("source", "target", "entry")] + [
    (x, float) for x in ("acoustic", "weight")
])


@cython.final
cdef class Crossings:
    """A word may follow any other that ends when it begins, and that leads to its junction.

    So a lattice gains the paths that a better token had shut out. Those within `most_slack` of the
    best are kept, and none if it is 0. It shrinks where it leaves over `density` links a frame.
    """

    cdef ComposedSpace space
    cdef Crossing *items
    cdef Link *found
    cdef Py_ssize_t count, capacity, kept, linked, link_capacity
    cdef double most_slack, density
    cdef dict ways

    def __init__(self, ComposedSpace space, double most_slack, double density):
        cdef Token first = Token(0, 0, 0, 0, NONE, 0, 0, 0, 0)
        self.space, self.most_slack, self.ways = space, min(most_slack, 1e30), {}
        self.density = density
        self.add(&first, 0, STARTED)

    def __dealloc__(self):
        free(self.items)
        free(self.found)

    cdef inline int add(self, const Token *token, int frame, int entry) except -1 nogil:
        return self.append(Crossing(
            token.score - token.ahead, token.acoustic, token.history, token.node, frame, entry,
            token.junction, INFINITY,
        ))

    cdef inline int append(self, Crossing crossing) except -1 nogil:
        reserve(<void **>&self.items, &self.capacity, self.count + 1, sizeof(Crossing))
        self.items[self.count] = crossing
        self.count += 1
        return self.count - 1

    cdef tuple path(self, int last):
        """Each crossing's node in the graph, entry, frame and acoustic score."""
        cdef list steps = []
        while last:
            crossing = self.items + last
            if crossing.entry != FINISHED:
                node = self.space.origins[crossing.node].node
                steps.append((node, crossing.entry, crossing.frame, crossing.acoustic))
            last = crossing.previous
        return tuple(reversed(steps))

    cdef int collect(self, Token *tokens, Py_ssize_t count) except -1:
        """Drops those that no path can still use, so that memory follows the beam and not time."""
        cdef int[::1] places = np.zeros(self.count, np.intc)
        cdef Py_ssize_t i
        for i in range(self.count):
            self.items[i].slack = INFINITY
        for i in range(count):
            places[tokens[i].history] = True
            if self.most_slack:
                self.look_back(tokens[i].history, tokens[i].junction, 0, self.count, False)
        self.spread_slack(False)
        for i in range(self.count - 1, -1, -1):
            if places[i] or self.items[i].slack <= self.most_slack or not i:
                places[i] = places[self.items[i].previous] = True
        self.kept = 0
        for i in range(self.count):
            if places[i]:
                self.items[self.kept], places[i] = self.items[i], self.kept
                self.items[self.kept].previous = places[self.items[i].previous]
                self.kept += 1
        for i in range(count):
            tokens[i].history = places[tokens[i].history]
        self.count = self.kept
        return 0

    cdef links(self, int best):
        """An array of LINK. Those into the last node have a negative entry."""
        cdef Py_ssize_t i
        cdef Crossing last
        for i in range(self.count):
            last = self.items[i]
            self.items[i].slack = INFINITY
            if last.entry == FINISHED:  # a copy comes after all the words that may lead to it
                last.slack = self.items[best].score - last.score
                self.append(last)
        self.spread_slack(True)
        return np.frombuffer((<char *>self.found)[:self.linked * sizeof(Link)], LINK)

    cdef int spread_slack(self, bint links) except -1:
        cdef Py_ssize_t i
        cdef double most = self.density * (self.items[self.count - 1].frame + SPARE_FRAMES)
        self.linked = 0
        for i in range(self.count - 1, 0, -1):
            word = self.items + i
            if word.slack <= self.most_slack:
                self.look_back(word.previous, word.junction, word.slack, i, links)
            if self.linked > most and self.most_slack > LEAST_SLACK:
                self.most_slack *= 0.7
                return self.spread_slack(links)
        return 0

    cdef int look_back(self, int last, int junction, float slack, int word, bint links) except -1:
        """Hands a word's slack on to those that may come before it, and perhaps links them."""
        while self.items[last].entry == NONE:
            last = self.items[last].previous
        cdef const Crossing *own = self.items + last
        cdef Crossing *other
        cdef double own_weight = self.way(own.node, junction), weight, further
        while last and self.items[last - 1].frame == own.frame:
            last -= 1
        for other in self.items[last:word]:
            if other.frame != own.frame:
                break
            further = own.score + own_weight - other.score
            if slack + further > self.most_slack or other.entry == NONE or other.entry == FINISHED:
                continue
            weight = self.way(other.node, junction)
            further = slack + max(further - weight, 0)
            if further > self.most_slack:
                continue
            other.slack = min(other.slack, further)
            if links:
                reserve(<void **>&self.found, &self.link_capacity, self.linked + 1, sizeof(Link))
                self.found[self.linked] = Link(
                    self.place_of(other), self.place_of(self.items + word), self.items[word].entry,
                    self.items[word].acoustic - own.acoustic - own_weight, weight,
                )
            self.linked += 1
        return 0

    cdef inline long long place_of(self, const Crossing *end) noexcept:
        node = 0x7fffffff if end.entry == FINISHED else self.space.origins[end.node].node
        return <long long>end.frame << 32 | node

    cdef double way(self, int node, int junction) except? 1:
        """The best weight from a null node to another, with no frame and no word's end between."""
        if node == junction:
            return 0
        key = <long long>node << 32 | junction
        if (known := self.ways.get(key)) is not None:
            return known
        cdef const Cell *head = self.space.cells + node
        cdef const Cell *arc
        cdef double best = -INFINITY
        for arc in head[1:head.target + 1]:
            if arc.target == junction:
                best = max(best, arc.weight)
            elif arc.column == NONE and self.leads_on(arc.target):
                best = max(best, arc.weight + self.way(arc.target, junction))
        self.ways[key] = best
        return best

    cdef inline bint leads_on(self, int node) noexcept:
        """Whether it has arcs to null nodes, which come last, and no word ends at it."""
        cdef const Null *null = <const Null *>(self.space.cells + node)
        return null.ends == NONE and self.space.cells[node + null.count].column == NONE
