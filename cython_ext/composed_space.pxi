# A graph laid out for composed.pyx, with the words that can come next from each node.

cdef enum:
    NONE = -1
    CHOSEN = -2  # a word's end has whichever entry the token chose on its way
    NO_WORDS = 0  # the number of the empty set


# A node is a row of these: its head, and then its arcs. An emitting node's head is its self-loop.
cdef struct Cell:
    int target  # the place of a head. In a head, the count of arcs
    int column  # of the target's scores; NONE for a null node
    int words  # the set that can come next from the target
    float weight


cdef struct Null:  # the head of a null node
    int count
    int column
    int chooses  # an entry of the table, or NONE
    int ends  # an entry, CHOSEN or NONE


cdef struct Origin:
    int node  # in the graph
    bint is_marked


cdef struct Way:  # an arc of the graph, led on through the null nodes that are bypassed
    int target, column
    float weight, stay


cdef int by_sound(const void *first, const void *second) noexcept nogil:
    cdef const Way *a = <const Way *>first
    cdef const Way *b = <const Way *>second
    if a.column != b.column:
        return b.column - a.column
    if a.stay != b.stay or a.weight != b.weight:
        return 1 if a.stay > b.stay or (a.stay == b.stay and a.weight > b.weight) else -1
    return a.target - b.target


@cython.final
cdef class Merger:
    """Makes one node of those that a node leads to and that score alike.

    The many triphones that can begin a word have only a few first states among them.
    """

    cdef const int[::1] offsets, targets, columns
    cdef const double[::1] weights
    cdef char[::1] is_kept
    cdef int[::1] numbers  # of the graph's nodes that stand alone, from 1
    cdef dict merged  # likewise, of several
    cdef list members  # for each number, its node or its tuple of them
    cdef Way *ways
    cdef Py_ssize_t count, capacity, nulls

    def __init__(self, graph, weights, is_needed):
        self.offsets, self.targets = graph.arc_offsets, graph.arc_targets
        self.columns, self.weights, self.nulls = graph.columns, weights, len(graph.marks)
        self.numbers = np.zeros(len(graph.arc_offsets), np.intc)
        self.merged, self.members, self.is_kept = {}, [], is_needed.astype(np.int8)
        cdef long[::1] arriving = np.bincount(graph.arc_targets, minlength=self.nulls)
        cdef long[::1] leaving = np.zeros(self.nulls, int)
        cdef int node, target
        for node in range(self.nulls - 1, -1, -1):
            for target in self.targets[self.offsets[node]:self.offsets[node + 1]]:
                leaving[node] += leaving[target] if self.is_bypassed(target) else 1
            self.is_kept[node] |= arriving[node] > 1 and leaving[node] > 1

    def __dealloc__(self):
        free(self.ways)

    cdef inline bint is_bypassed(self, int node) noexcept:
        return node < self.nulls and not self.is_kept[node]

    cdef Way way_to(self, int node, double weight) noexcept:
        cdef Way way = Way(node, NONE, weight, -INFINITY)
        cdef int arc
        if node >= self.nulls:
            way.column = self.columns[node - self.nulls]
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                if self.targets[arc] == node:
                    way.stay = self.weights[arc]
        return way

    cdef int gather(self, int node, double weight) except -1:
        cdef int arc, target
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            target = self.targets[arc]
            if self.is_bypassed(target):
                self.gather(target, weight + self.weights[arc])
            elif target != node:
                reserve(<void **>&self.ways, &self.capacity, self.count + 1, sizeof(Way))
                self.ways[self.count] = self.way_to(target, weight + self.weights[arc])
                self.count += 1
        return 0

    cdef int number(self, const Way *ways, int count) except -1:
        if ways[0].target == ways[count - 1].target:
            if not self.numbers[ways[0].target]:
                self.members.append(ways[0].target)
                self.numbers[ways[0].target] = len(self.members)
            return self.numbers[ways[0].target] - 1
        nodes = tuple([way.target for way in ways[:count]])
        if nodes not in self.merged:
            self.merged[nodes] = len(self.members)
            self.members.append(nodes)
        return self.merged[nodes]

    cdef int lay_out(self, ComposedSpace space, int start) except -1:
        cdef Way own = self.way_to(start, 0)
        cdef Py_ssize_t first, end, head, cell
        cdef list heads = []
        self.number(&own, 1)
        for nodes in self.members:  # which grows meanwhile
            self.count = 0
            for node in nodes if type(nodes) is tuple else (nodes,):
                self.gather(node, 0)
            qsort(self.ways, self.count, sizeof(Way), by_sound)
            own, head, first = self.way_to(node, 0), space.size, 0
            heads.append(head)
            space.add(Cell(0, own.column, NO_WORDS, own.stay), own.target)
            while first < self.count:
                end, own = first + 1, self.ways[first]
                while (
                    end < self.count and self.ways[end].column == own.column != NONE
                    and self.ways[end].weight == own.weight and self.ways[end].stay == own.stay
                ):
                    end += 1
                space.cells[head].target += 1
                number = self.number(self.ways + first, end - first)
                space.add(Cell(number, own.column, NO_WORDS, own.weight), NONE)
                first = end
        for head in heads:
            for cell in range(head + 1, head + 1 + space.cells[head].target):
                space.cells[cell].target = heads[space.cells[cell].target]
        return 0


@cython.final
cdef class WordSets:
    """Numbers the sets of entries that can come next. Each is a few ranges: (first, end, ...)."""

    cdef Cell *cells
    cdef list sets
    cdef dict numbers, unions
    cdef int[::1] found, visits  # by head
    cdef int visit
    cdef bint has_grown

    def __init__(self, ComposedSpace space):
        cdef Py_ssize_t head, cell
        self.cells, self.sets, self.numbers, self.unions = space.cells, [()], {(): NO_WORDS}, {}
        self.found, self.visits = np.zeros((2, space.size), np.intc)
        self.has_grown = True
        while self.has_grown:  # more than once, for the sake of HMMs with arcs that lead back
            self.has_grown, self.visit, head = False, self.visit + 1, 0
            while head < space.size:
                if self.cells[head].column != NONE:
                    self.cells[head].words = self.set_of(head)
                for cell in range(head + 1, head + 1 + self.cells[head].target):
                    self.cells[cell].words = self.set_of(self.cells[cell].target)
                head += 1 + self.cells[head].target

    cdef int number(self, tuple edges) except -1:
        if edges not in self.numbers:
            self.numbers[edges] = len(self.sets)
            self.sets.append(edges)
        return self.numbers[edges]

    cdef int set_of(self, int head) except -1:
        if self.visits[head] == self.visit:
            return self.found[head]
        self.visits[head] = self.visit
        cdef Cell *node = self.cells + head
        cdef int entry = (<Null *>node).chooses if node.column == NONE else NONE, words
        if entry != NONE:
            words = self.found[head] or self.number((entry, entry + 1))
        elif node.column == NONE and (<Null *>node).ends != NONE:
            words = NO_WORDS  # looking past a word's end costs more than it prunes
        elif node.target == 1:
            words = self.set_of(node[1].target)
        else:
            parts = frozenset([self.set_of(arc.target) for arc in node[1:node.target + 1]])
            if parts not in self.unions:
                self.unions[parts] = self.united(parts)
            words = self.unions[parts]
        self.has_grown |= words != self.found[head]
        self.found[head] = words
        return words

    cdef int united(self, parts) except -1:
        cdef list edges = [], ranges = []
        for part in parts:
            ranges += zip(self.sets[part][::2], self.sets[part][1::2])
        for first, end in sorted(ranges):
            if edges and first <= edges[len(edges) - 1]:
                edges.append(max(edges.pop(), end))
            else:
                edges += first, end
        return self.number(tuple(edges))


@cython.final
cdef class ComposedSpace:
    """For any number of searches at once. See `ComposedGraph` for the arguments."""

    cdef Cell *cells
    cdef Origin *origins  # by head
    cdef Py_ssize_t size, capacity, origin_capacity
    cdef int columns, final, start_state
    cdef object kept_table
    cdef Table table
    cdef double scale
    cdef const double[::1] bonuses
    cdef double[::1] masses  # before each arc of the table: what the listed ones add to a back-off
    cdef const int[::1] set_offsets, set_edges

    def __init__(self, graph, weights, roles, table, double scale, bonuses):
        cdef const int[::1] is_marked = roles[0], chooses = roles[1], ends = roles[2]
        cdef Py_ssize_t head = 0
        cdef Origin *origin
        cdef Null *null
        is_needed = np.array(is_marked, bool)
        is_needed[[graph.start, graph.final]] = True
        (<Merger>Merger(graph, weights, is_needed)).lay_out(self, graph.start)
        self.columns, self.final, self.scale = len(graph.states), NONE, scale
        while head < self.size:
            null, origin = <Null *>(self.cells + head), self.origins + head
            if null.column == NONE:
                null.chooses, null.ends = chooses[origin.node], ends[origin.node]
                origin.is_marked = is_marked[origin.node]
                self.final = head if origin.node == graph.final else self.final
            head += 1 + null.count
        if table is not None:
            self.kept_table, self.table, self.bonuses = table, table_of(table), bonuses
            self.start_state = table.start
            self.sum_masses(len(table.lower))
            sets = (<WordSets>WordSets(self)).sets
            self.set_offsets = np.cumsum([0, *map(len, sets)], dtype=np.intc)
            self.set_edges = np.fromiter(chain(*sets, [0]), np.intc)

    def __dealloc__(self):
        free(self.cells)
        free(self.origins)

    cdef int add(self, Cell cell, int node) except -1:
        reserve(<void **>&self.cells, &self.capacity, self.size + 1, sizeof(Cell))
        reserve(<void **>&self.origins, &self.origin_capacity, self.size + 1, sizeof(Origin))
        self.cells[self.size], self.origins[self.size] = cell, Origin(node, False)
        self.size += 1
        return 0

    cdef int sum_masses(self, int states) except -1:
        cdef const Table *table = &self.table
        cdef int state, arc, lower
        cdef double mass
        self.masses = np.zeros(table.offsets[states] + 1)
        for state in range(states):
            for arc in range(table.offsets[state], table.offsets[state + 1]):
                mass, lower = expf(table.log_probabilities[arc]), table.lower[state]
                if state:
                    mass -= expf(table.back_offs[state] + step(table, &lower, table.words[arc]))
                self.masses[arc + 1] = self.masses[arc] + max(mass, 0)
        return 0

    def log_probabilities(self, entries):
        """Of each of a sentence's entries, after those before it."""
        cdef int state = self.start_state
        return [step(&self.table, &state, entry) for entry in entries]
