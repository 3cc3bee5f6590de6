# Growing tables for graphs with millions of arcs, which Python's objects would make far larger.

from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from memory cimport reserve, zeroed

cimport cython


cdef struct Link:
    int source, target
    double value  # a weight, or an HMM's number


@cython.final
cdef class Links:
    cdef Link *items
    cdef Py_ssize_t count, capacity

    def __dealloc__(self):
        free(self.items)

    cdef inline int add(self, int source, int target, double value) except -1:
        reserve(<void **>&self.items, &self.capacity, self.count + 1, sizeof(Link))
        self.items[self.count] = Link(source, target, value)
        self.count += 1
        return 0


cdef Links as_links(given):
    if isinstance(given, Links):
        return given
    cdef Links links = Links()
    for source, target, value in <list>given:
        links.add(source, target, value)
    return links


cdef struct Slot:
    uint64_t key
    int value


@cython.final
cdef class Numbering:
    """Maps keys to numbers above 0."""

    cdef Slot *slots
    cdef size_t count, size

    def __dealloc__(self):
        free(self.slots)

    cdef inline int *at(self, uint64_t key) except NULL:
        """The key's number, or a 0 that the caller must replace before the next call."""
        if 3 * self.count >= 2 * self.size:
            self.grow()
        cdef size_t place = key * <uint64_t>0x9E3779B97F4A7C15ULL >> 32 & self.size - 1
        while self.slots[place].value and self.slots[place].key != key:
            place = place + 1 & self.size - 1
        self.count += not self.slots[place].value
        self.slots[place].key = key
        return &self.slots[place].value

    cdef int grow(self) except -1:
        cdef Slot *old = self.slots
        cdef size_t i, size = self.size
        self.size, self.count = 2 * size if size else 256, 0
        self.slots = <Slot *>zeroed(self.size, sizeof(Slot))
        for i in range(size):
            if old[i].value:
                self.at(old[i].key)[0] = old[i].value
        free(old)
        return 0
