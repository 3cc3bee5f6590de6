from libc.stdlib cimport realloc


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
