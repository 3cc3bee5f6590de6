from libc.stdlib cimport calloc, realloc


cdef enum:
    CACHE_LINE = 64


cdef inline void *zeroed(size_t count, size_t size) except NULL nogil:
    """With room to begin at a cache line, and to read a little past the end."""
    cdef void *memory = calloc(count * size + CACHE_LINE, 1)
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef inline int reserve(
    void **items, Py_ssize_t *capacity, Py_ssize_t needed, size_t item_size
) except -1 nogil:
    """Grows a C array to hold at least `needed` items."""
    cdef void *grown
    if needed > capacity[0]:
        grown = realloc(items[0], 2 * needed * item_size)
        if grown == NULL:
            with gil:
                raise MemoryError
        items[0] = grown
        capacity[0] = 2 * needed
    return 0
