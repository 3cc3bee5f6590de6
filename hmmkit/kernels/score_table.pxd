cdef class ScoreTable:
    cdef readonly object array
    cdef float *cells
    cdef Py_ssize_t frames, columns
    cdef int *ready  # per column: the frame at which its filled stretch ends; NULL if all is filled

    cdef void fill(self, Py_ssize_t frame, Py_ssize_t column) noexcept nogil
    cdef void rewind(self) noexcept nogil


cdef inline void need(ScoreTable table, Py_ssize_t frame, Py_ssize_t column) noexcept nogil:
    """For a table with `ready`. Frames must be asked for in order, from the last rewind."""
    if table.ready[column] <= frame:
        table.fill(frame, column)
