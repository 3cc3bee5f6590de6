"""All that a search knows of the speech: a score for each frame and column."""

from libc.string cimport memset


cdef class ScoreTable:
    """Holds finished scores. A subclass may fill them in only as a search comes to need them."""

    def __init__(self, array):
        cdef float[:, ::1] view = array
        self.array, self.frames, self.columns = array, view.shape[0], view.shape[1]
        self.cells = &view[0, 0] if self.frames and self.columns else NULL

    def __len__(self):
        return self.frames

    def filled(self):
        """The array, with every score in it."""
        cdef Py_ssize_t frame, column
        with nogil:
            self.rewind()
            for frame in range(self.frames if self.ready else 0):
                for column in range(self.columns):
                    need(self, frame, column)
        return self.array

    cdef void fill(self, Py_ssize_t frame, Py_ssize_t column) noexcept nogil:
        pass

    cdef void rewind(self) noexcept nogil:
        if self.ready:
            memset(self.ready, 0, self.columns * sizeof(int))
