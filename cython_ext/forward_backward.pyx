"""Occupancies of a graph's states and arcs (see hmmkit.decode.graph.Graph).

The nodes of a transcript's graph lie in the order of its words, so those within the beam form a
band. Step t holds the band of emitting nodes that used frame t - 1, then that of the null nodes.
"""

from libc.math cimport INFINITY, exp, log1p
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from hmmkit.kernels.score_table cimport ScoreTable, need
from memory cimport reserve, zeroed


cdef enum:
    NEGLIGIBLE_LOG = 25  # exp of minus this vanishes beside 1
    STEPS_PER_UNIT = 64


cdef double NEGLIGIBLE = 1e-10
cdef double LEAST_UNIT_SHARE = exp(-10)
# Taylor coefficients of log(1 + exp(-gap)) at the middle of each step; good to 1e-11.
cdef double SOFTPLUS[NEGLIGIBLE_LOG * STEPS_PER_UNIT + 1][4]


cdef void fill_softplus() noexcept:
    cdef int step
    cdef double ratio, p, h = 1.0 / STEPS_PER_UNIT
    for step in range(NEGLIGIBLE_LOG * STEPS_PER_UNIT):
        ratio = exp(-(step + 0.5) * h)
        p = ratio / (1 + ratio)
        SOFTPLUS[step][0] = log1p(ratio)
        SOFTPLUS[step][1] = -p * h
        SOFTPLUS[step][2] = p * (1 - p) * h**2 / 2
        SOFTPLUS[step][3] = -p * (1 - p) * (1 - 2 * p) * h**3 / 6


fill_softplus()


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double gap = abs(a - b) * STEPS_PER_UNIT, limit = NEGLIGIBLE_LOG * STEPS_PER_UNIT
    gap = gap if gap < limit else limit  # also where both are -inf, and the gap is NaN
    cdef Py_ssize_t step = <Py_ssize_t>gap
    cdef double x = gap - step - 0.5
    cdef const double *terms = SOFTPLUS[step]
    return max(a, b) + (terms[0] + x * (terms[1] + x * (terms[2] + x * terms[3])))


cdef struct Band:
    Py_ssize_t low, high, stored


ctypedef int ByKind[2]


cdef struct Incoming:
    double weight
    int source, arc


cdef inline void widen(Band *band, Py_ssize_t node) noexcept nogil:
    band.low, band.high = min(band.low, node), max(band.high, node + 1)


cdef class Trellis:
    cdef const int[::1] columns
    cdef ScoreTable scores
    cdef Py_ssize_t nulls, nodes, start, final
    cdef int *first_incoming
    cdef Incoming *incoming
    # [node][kind], kind 1 for emitting: the lowest target of this node or a later one of its own
    # kind, and one past the highest target of this node or an earlier one.
    cdef ByKind *lowest
    cdef ByKind *highest
    cdef Band *bands  # [2 * step + kind]
    cdef double *stored
    cdef Py_ssize_t capacity
    cdef double *steps  # two steps, with a place for every node
    cdef const int[:, ::1] units
    cdef bint by_units
    cdef double *peaks  # for each node: its occupancy a step ago, or what is entering its unit

    def __init__(self, graph, const double[::1] weights, scores, units):
        cdef const int[::1] offsets = graph.arc_offsets, targets = graph.arc_targets
        cdef Py_ssize_t node, arc, target, kind
        self.columns, self.start, self.final = graph.columns, graph.start, graph.final
        self.scores, self.units, self.by_units = scores, units, units is not None
        self.nulls, self.nodes = len(graph.marks), offsets.shape[0] - 1
        self.incoming = <Incoming *>zeroed(targets.shape[0], sizeof(Incoming))
        self.bands = <Band *>zeroed(2 * self.scores.frames + 2, sizeof(Band))
        self.steps = <double *>zeroed(3 * self.nodes, sizeof(double))
        self.first_incoming = <int *>zeroed(5 * self.nodes + 2, sizeof(int))
        self.peaks = self.steps + 2 * self.nodes
        self.lowest = <ByKind *>(self.first_incoming + self.nodes + 2)
        self.highest = self.lowest + self.nodes
        for arc in range(targets.shape[0]):
            self.first_incoming[targets[arc] + 2] += 1
        for node in range(self.nodes):
            self.first_incoming[node + 2] += self.first_incoming[node + 1]
        for node in range(self.nodes):
            for kind in range(2):
                self.lowest[node][kind] = self.nodes
                self.highest[node][kind] = (
                    0 if node == 0 or node == self.nulls else self.highest[node - 1][kind]
                )
            for arc in range(offsets[node], offsets[node + 1]):
                target, kind = targets[arc], targets[arc] >= self.nulls
                self.incoming[self.first_incoming[target + 1]] = Incoming(weights[arc], node, arc)
                self.first_incoming[target + 1] += 1
                self.lowest[node][kind] = min(self.lowest[node][kind], target)
                self.highest[node][kind] = max(self.highest[node][kind], target + 1)
        for node in range(self.nodes - 2, -1, -1):
            for kind in range(2 * (node + 1 != self.nulls)):
                self.lowest[node][kind] = min(self.lowest[node][kind], self.lowest[node + 1][kind])

    def __dealloc__(self):
        free(self.stored)
        free(self.incoming)
        free(self.bands)
        free(self.first_incoming)
        free(self.steps)

    cdef inline double arriving(self, Py_ssize_t node, const double *values) noexcept nogil:
        cdef const Incoming *arc = self.incoming + self.first_incoming[node]
        cdef const Incoming *end = self.incoming + self.first_incoming[node + 1]
        if arc == end:
            return -INFINITY
        cdef double total = values[arc.source] + arc.weight
        while arc + 1 < end:
            arc += 1
            total = log_add(total, values[arc.source] + arc.weight)
        return total

    cdef inline void reach(self, Band *band, Band sources, int kind) noexcept nogil:
        if sources.low < sources.high:
            band.low = min(band.low, self.lowest[sources.low][kind])
            band.high = max(band.high, self.highest[sources.high - 1][kind])

    cdef inline int keep(
        self, Py_ssize_t index, Band band, double *values, double threshold
    ) except -1 nogil:
        """Trims the ends of the band to the beam, and stores the rest."""
        while band.low < band.high and not values[band.low] > threshold:
            values[band.low] = -INFINITY
            band.low += 1
        while band.low < band.high and not values[band.high - 1] > threshold:
            band.high -= 1
            values[band.high] = -INFINITY
        band.high = max(band.low, band.high)
        cdef Py_ssize_t size = band.high - band.low
        reserve(<void **>&self.stored, &self.capacity, band.stored + size + 1, sizeof(double))
        memcpy(self.stored + band.stored, values + band.low, size * sizeof(double))
        self.bands[index] = band
        return size

    cdef inline Py_ssize_t frontier(self, Py_ssize_t high) noexcept nogil:
        """The end of the unit after that of node `high` - 1, and of any that take no time then."""
        cdef const int *units = &self.units[0, 0] - 3 * self.nulls
        cdef Py_ssize_t end = self.nulls + units[3 * (high - 1) + 1]
        if end < self.nodes:
            end = self.nulls + units[3 * end + 1]
        while end < self.nodes and units[3 * end + 2] == units[3 * (end - 1) + 2]:
            end = self.nulls + units[3 * end + 1]
        return end

    cdef inline void arrive_by_units(
        self, Band *band, const double *earlier, double *values, double beam, Py_ssize_t left
    ) noexcept nogil:
        """Trims whole units off the band, before the frame's scores count.

        A unit goes if none of its nodes is in the beam, or if too few frames are `left` after it.
        """
        cdef Py_ssize_t node, low = band.low, high = band.high
        cdef const int *units = &self.units[0, 0] - 3 * self.nulls
        cdef double best = -INFINITY
        for node in range(low, high):
            values[node] = self.arriving(node, earlier)
            best = max(best, values[node])
        while low < high and (values[low] < best - beam or units[3 * low + 2] > left):
            low += 1
        while low < high and values[high - 1] < best - beam:
            high -= 1
        if low < high:
            low = max(band.low, self.nulls + units[3 * low])
            high = min(band.high, self.nulls + units[3 * (high - 1) + 1])
        for node in range(band.low, low):
            values[node] = -INFINITY
        for node in range(high, band.high):
            values[node] = -INFINITY
        band.low, band.high = low, high

    cdef int forward(self, double beam) except -1 nogil:
        """`values` and `earlier` hold a step each, and are -inf outside its bands."""
        cdef double *values = self.steps
        cdef double *earlier = self.steps + self.nodes
        cdef Py_ssize_t step, node, column, index, stored = 0
        cdef double best, threshold = -INFINITY
        cdef Band band, last
        cdef const float *scores
        for node in range(2 * self.nodes):
            self.steps[node] = -INFINITY
        self.scores.rewind()
        for step in range(self.scores.frames + 1):
            band = Band(self.nodes, 0, stored)
            if step:
                self.reach(&band, self.bands[2 * step - 2], 1)
                self.reach(&band, self.bands[2 * step - 1], 1)
                best, scores = -INFINITY, self.scores.cells + (step - 1) * self.scores.columns
                if self.by_units:
                    last = self.bands[2 * step - 1]
                    if last.low < last.high and beam < INFINITY:  # a beam moves a unit at a time
                        band.high = min(band.high, self.frontier(last.high))
                    self.arrive_by_units(&band, earlier, values, beam, self.scores.frames - step)
                for node in range(band.low, band.high):
                    if not self.by_units:
                        values[node] = self.arriving(node, earlier)
                    column = self.columns[node - self.nulls]
                    if self.scores.ready and values[node] > -INFINITY:
                        need(self.scores, step - 1, column)
                    values[node] += scores[column]
                    best = max(best, values[node])
                threshold = -INFINITY if self.by_units else best - beam
            stored += self.keep(2 * step + 1, band, values, threshold)

            band = Band(self.nodes, 0, stored) if step else Band(self.start, self.start + 1, stored)
            self.reach(&band, self.bands[2 * step + 1], 0)
            node = band.low
            while node < band.high:
                values[node] = self.arriving(node, values) if step or node != self.start else 0
                if values[node] > threshold:
                    band.high = max(band.high, self.highest[node][0])
                node += 1
            stored += self.keep(2 * step, band, values, threshold)

            for index in range(max(2 * step - 2, 0), 2 * step):
                for node in range(self.bands[index].low, self.bands[index].high):
                    earlier[node] = -INFINITY
            values, earlier = earlier, values
        return 0

    cdef inline double value(self, Py_ssize_t step, Py_ssize_t node) noexcept nogil:
        cdef const Band *band = &self.bands[2 * step + (node >= self.nulls)]
        if band.low <= node < band.high:
            return self.stored[band.stored + node - band.low]
        return -INFINITY

    cdef inline void hand_back(
        self,
        Py_ssize_t node,
        double occupancy,
        double arrived,
        Py_ssize_t step,
        double *held,
        Band *live,
        double *arc_counts,
    ) noexcept nogil:
        """Shares a node's occupancy among its sources at `step`, by what each brought."""
        cdef Py_ssize_t i, first = self.first_incoming[node], end = self.first_incoming[node + 1]
        cdef double share
        cdef Incoming arc
        for i in range(first, end):
            arc, share = self.incoming[i], occupancy
            if end - first > 1:
                share = self.value(step, arc.source) + arc.weight - arrived
                if not share > -NEGLIGIBLE_LOG:
                    continue
                share = occupancy * exp(min(share, 0.0))
            if share > NEGLIGIBLE:
                arc_counts[arc.arc] += share
                held[arc.source] += share
                if node < self.nulls:
                    self.peaks[arc.source] = max(self.peaks[arc.source], occupancy)
                widen(&live[arc.source >= self.nulls], arc.source)

    cdef inline bint drop_if_faint(self, Py_ssize_t node, double *held) noexcept nogil:
        """Empties the unit of this node, unless it held a share of the last frame."""
        cdef const int *unit = &self.units[node - self.nulls, 0]
        for node in range(self.nulls + unit[0], self.nulls + unit[1]):
            if self.peaks[node] >= LEAST_UNIT_SHARE:
                return False
        memset(held + self.nulls + unit[0], 0, (unit[1] - unit[0]) * sizeof(double))
        return True

    cdef inline void drop_faint_ends(self, Band *band, Band last, double *held) noexcept nogil:
        cdef Py_ssize_t node, low = min(band.low, last.low), high = max(band.high, last.high)
        while band.low < band.high and self.drop_if_faint(band.low, held):
            band.low += 1
        while band.low < band.high and self.drop_if_faint(band.high - 1, held):
            band.high -= 1
        for node in range(low, high):
            self.peaks[node] = held[node]

    cdef void backward(self, float[:, ::1] occupancy, double *arc_counts) noexcept nogil:
        """Follows only the few nodes that hold any occupancy."""
        cdef double *held = self.steps
        cdef double *earlier = self.steps + self.nodes
        cdef Py_ssize_t step, node, column
        cdef Band live[2]
        cdef Band emitting, empty = Band(self.nodes, 0, 0)
        cdef double arrived
        emitting = empty
        live[0], live[1] = Band(self.final, self.final + 1, 0), empty
        memset(self.steps, 0, 2 * self.nodes * sizeof(double))
        held[self.final] = 1
        for step in range(self.scores.frames, -1, -1):
            node = live[0].high - 1
            while node >= live[0].low:
                if held[node]:
                    arrived = self.value(step, node)
                    self.hand_back(node, held[node], arrived, step, held, live, arc_counts)
                    held[node] = 0
                node -= 1
            if self.by_units:
                self.drop_faint_ends(&live[1], emitting, held)
            emitting, live[0], live[1] = live[1], empty, empty
            for node in range(emitting.low, emitting.high):
                if held[node]:
                    column = self.columns[node - self.nulls]
                    occupancy[step - 1, column] += held[node]
                    arrived = self.value(step, node)
                    arrived -= self.scores.cells[(step - 1) * self.scores.columns + column]
                    self.hand_back(node, held[node], arrived, step - 1, earlier, live, arc_counts)
                    held[node] = 0
            held, earlier = earlier, held


def find_occupancies(
    graph,
    arc_weights,
    scores,
    double beam,
    float[:, ::1] occupancy,
    double[::1] arc_counts,
    units=None,
):
    """Fills occupancy[frame, column] and arc_counts, and returns the log likelihood.

    Without a path, it gives -inf.
    `units` has a row for each emitting node of a chain of HMMs: the first of its HMM's nodes, one
    past the last, and the fewest frames that the later HMMs take. The beam then keeps whole HMMs,
    and those with hardly any occupancy are dropped too.
    """
    cdef Trellis trellis = Trellis(graph, arc_weights, scores, units)
    cdef double total
    with nogil:
        trellis.forward(beam)
        total = trellis.value(occupancy.shape[0], trellis.final)
        if total > -INFINITY:
            occupancy[:] = 0
            arc_counts[:] = 0
            trellis.backward(occupancy, &arc_counts[0])
    return total
