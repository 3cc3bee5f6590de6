# A set of graph nodes as bits: adding needs no branch, and nodes come out in order.

from libc.stdint cimport uint64_t
from libc.stdlib cimport realloc


cdef extern from * nogil:
    int __builtin_ctzll(unsigned long long)


cdef inline void activate(uint64_t *active, Py_ssize_t node) noexcept nogil:
    active[node >> 6] |= (<uint64_t>1) << (node & 63)


cdef inline Py_ssize_t take_next(
    uint64_t *active, Py_ssize_t node, Py_ssize_t stop
) noexcept nogil:
    """Removes and returns the lowest member, known not to be below node; stop if none is below."""
    cdef Py_ssize_t word = node >> 6
    while active[word] == 0:
        word += 1
        if word << 6 >= stop:
            return stop
    node = (word << 6) + __builtin_ctzll(active[word])
    if node >= stop:
        return stop
    active[word] &= active[word] - 1
    return node


cdef inline int reserve(
    void **items, Py_ssize_t *capacity, Py_ssize_t needed, size_t item_size
) except -1 nogil:
    cdef void *grown
    if needed > capacity[0]:
        grown = realloc(items[0], 2 * needed * item_size)
        if grown == NULL:
            with gil:
                raise MemoryError
        items[0] = grown
        capacity[0] = 2 * needed
    return 0
