# Copies a graph's nodes for the phones around them (see hmmkit.decode.expand).

cdef enum:
    SILENCE = 0
    FEW_ARRIVALS = 4  # where more paths meet, sets are split into single phones, to share copies


cdef inline uint64_t joined(uint64_t high, uint64_t low) noexcept:
    return high << 32 | low


@cython.final
cdef class Sets:
    """Numbers sets of phones, which are the bits of Python's integers. The empty one is 0."""

    cdef list bits, parts
    cdef dict numbers
    cdef Numbering commons

    def __init__(self):
        self.bits, self.parts, self.numbers, self.commons = [0], [[]], {0: 0}, Numbering()

    cdef int number(self, bits) except -1:
        if bits not in self.numbers:
            self.numbers[bits] = len(self.bits)
            self.bits.append(bits)
            self.parts.append(None)
        return self.numbers[bits]

    cdef inline int common(self, int a, int b) except -1:
        cdef int *known = self.commons.at(joined(a, b))
        if not known[0]:
            known[0] = 1 + self.number(self.bits[a] & self.bits[b])
        return known[0] - 1

    cdef list members(self, int number):
        """As sets of one."""
        if self.parts[number] is None:
            bits, found = self.bits[number], []
            while bits:
                found.append(self.number(bits & -bits))
                bits &= bits - 1
            self.parts[number] = found
        return self.parts[number]


cdef class InContext:
    """The fields of a PhoneGraph."""

    cdef readonly list marks
    cdef readonly Links hmm_arcs, null_arcs
    cdef readonly int final


def put_in_context(graph, list following, table, choose):
    """`following` has the set of phones that can come after each node, with a last bit for the end.

    `choose(left, phone, set)` gives each HMM that the phone then needs, with the part of the set
    that it serves. A phone that is no context of the table has only one.
    """
    return Expansion(graph, following, table, choose).result()


@cython.final
cdef class Expansion:
    cdef InContext new
    cdef object choose, numbers
    cdef int contexts, final
    cdef list marks
    cdef Links null_arcs, hmm_arcs
    cdef int[:] following, arrivals, alone, centres
    cdef int[:, ::1] firsts  # of each node's null arcs and HMMs, which `nexts` chains
    cdef int[:, ::1] nexts
    cdef Sets sets
    cdef dict kinds  # numbers each (HMM, left phone, set)
    cdef list choices  # lists of (HMM, left phone, set, the number of all three)
    cdef Numbering situations, copies, chosen, uses
    cdef Links reached  # (copy, old node, situation)
    cdef Links surroundings  # for each situation, from 1: (left phone, set)
    cdef Links users  # beside each new HMM arc: the old arc, and whether several copies enter it

    def __init__(self, graph, list following, table, choose):
        cdef int arc, kind, contexts = table.contexts
        cdef Links arcs
        every_bit = (<object>2 << contexts) - 1
        self.marks, self.final, self.contexts = graph.marks, graph.final, contexts
        self.null_arcs, self.hmm_arcs = as_links(graph.null_arcs), as_links(graph.hmm_arcs)
        self.choose, self.numbers, self.sets = choose, table.numbers, Sets()
        self.centres = np.array(table.centres, np.intc)
        self.following = np.array([self.sets.number(x) for x in following], np.intc)
        self.alone = np.array(self.sets.members(self.sets.number(every_bit)), np.intc)
        self.arrivals = np.zeros(len(following), np.intc)
        self.firsts = np.full((2, len(following)), -1, np.intc)
        self.nexts = np.empty((2, max(self.null_arcs.count, self.hmm_arcs.count)), np.intc)
        for kind, arcs in enumerate((self.null_arcs, self.hmm_arcs)):
            for arc in range(arcs.count - 1, -1, -1):
                self.nexts[kind, arc] = self.firsts[kind, arcs.items[arc].source]
                self.firsts[kind, arcs.items[arc].source] = arc
                self.arrivals[arcs.items[arc].target] += 1
        self.kinds, self.choices = {}, [None]
        self.situations, self.copies = Numbering(), Numbering()
        self.chosen, self.uses = Numbering(), Numbering()
        self.reached, self.surroundings, self.users = Links(), Links(), Links()
        self.new = InContext()
        self.new.marks, self.new.final = [None, None], 1
        self.new.hmm_arcs, self.new.null_arcs = Links(), Links()

    cdef InContext result(self):
        cdef Py_ssize_t done = 0, i
        self.link(0, 0, SILENCE, self.following[0], 0)
        while done < self.reached.count:  # which grows meanwhile
            self.leave(self.reached.items[done])
            done += 1
        # In the order of the old arcs, which keeps a transcript's states in the order of its words.
        cdef int[::1] old_arcs = np.empty(self.users.count, np.intc)
        for i in range(self.users.count):
            old_arcs[i] = self.users.items[i].source
        cdef Links found = self.new.hmm_arcs
        self.new.hmm_arcs = Links()
        for i in np.argsort(old_arcs, kind="stable").tolist():
            arc = found.items[i]
            self.new.hmm_arcs.add(arc.source, arc.target, arc.value)
        return self.new

    cdef int leave(self, Link reached) except -1:
        cdef int copy = reached.source, node = reached.target, situation = <int>reached.value
        cdef Link around = self.surroundings.items[situation - 1], old
        cdef int left = around.source, following = around.target, allowed, arc
        if node == self.final and self.sets.common(following, self.alone[self.contexts]):
            self.new.null_arcs.add(copy, self.new.final, 0)
        arc = self.firsts[0, node]
        while arc >= 0:
            old, arc = self.null_arcs.items[arc], self.nexts[0, arc]
            allowed = self.sets.common(following, self.following[old.target])
            self.link(copy, old.target, left, allowed, old.value)
        arc = self.firsts[1, node]
        while arc >= 0:
            self.cross(copy, arc, left, following)
            arc = self.nexts[1, arc]
        return 0

    cdef int cross(self, int copy, int arc, int left, int following) except -1:
        cdef Link old = self.hmm_arcs.items[arc]
        cdef int target = old.target, phone = <int>old.value
        cdef int allowed = self.following[target], hmm, kind, after
        cdef int *use
        if self.centres[phone] >= self.contexts:
            allowed = self.sets.common(following, allowed)
        elif not self.sets.common(following, self.alone[self.centres[phone]]):
            return 0
        for hmm, left, allowed, kind in self.choices_for(left, phone, allowed):
            use = self.uses.at(joined(arc, kind))
            if use[0]:
                self.join(copy, use[0] - 1)
                continue
            use[0] = self.users.count + 1
            if self.is_split(target, allowed):
                after = self.add(None)
                self.link(after, target, left, allowed, 0)
            else:
                after = self.copy(target, left, allowed)
            self.new.hmm_arcs.add(copy, after, hmm)
            self.users.add(arc, False, 0)
        return 0

    cdef list choices_for(self, int left, int phone, int allowed):
        cdef int *known = self.chosen.at(joined(self.situation(left, allowed), phone))
        cdef int centre = self.centres[phone]
        if not known[0]:
            if centre < self.contexts:
                served = self.choose(left, phone, self.sets.bits[allowed])
                needed = [(hmm, centre, self.sets.number(bits)) for hmm, bits in served]
            else:
                needed = [(int(self.numbers[phone][0, 0]), left, allowed)] if allowed else []
            known[0] = len(self.choices)
            self.choices.append([(*x, self.kinds.setdefault(x, len(self.kinds))) for x in needed])
        return self.choices[known[0]]

    cdef int join(self, int copy, int use) except -1:
        """Copies that need the same HMM on their way to the same place share it."""
        cdef Link *shared = &self.new.hmm_arcs.items[use]
        if not self.users.items[use].target:
            self.users.items[use].target = True
            self.new.null_arcs.add(shared.source, len(self.new.marks), 0)
            shared.source = self.add(None)
        return self.new.null_arcs.add(copy, shared.source, 0)

    cdef inline int add(self, mark) except -1:
        self.new.marks.append(mark)
        return len(self.new.marks) - 1

    cdef inline bint is_split(self, int node, int following) except -1:
        return self.arrivals[node] > FEW_ARRIVALS and len(self.sets.members(following)) > 1

    cdef int link(self, int copy, int node, int left, int following, double weight) except -1:
        if self.is_split(node, following):
            for following in self.sets.members(following):
                self.new.null_arcs.add(copy, self.copy(node, left, following), weight)
        elif following:
            self.new.null_arcs.add(copy, self.copy(node, left, following), weight)
        return 0

    cdef inline int situation(self, int left, int following) except -1:
        cdef int *known = self.situations.at(joined(left, following))
        if not known[0]:
            self.surroundings.add(left, following, 0)
            known[0] = self.surroundings.count
        return known[0]

    cdef int copy(self, int node, int left, int following) except -1:
        cdef int situation = self.situation(left, following)
        cdef int *known = self.copies.at(joined(node, situation))
        if not known[0]:
            known[0] = self.add(self.marks[node])
            self.reached.add(known[0], node, situation)
        return known[0]
