"""Looks words up in a LanguageTable (see hmmkit.language.table)."""

ctypedef struct Table:
    const int *offsets
    const int *words
    const float *log_probabilities
    const int *next_states
    const float *back_offs
    const int *lower


cdef inline Table table_of(table) except *:
    """It points into the table's arrays, which the caller must keep."""
    cdef const int[::1] offsets = table.offsets, words = table.arc_words
    cdef const int[::1] next_states = table.next_states, lower = table.lower
    cdef const float[::1] logs = table.log_probabilities, back_offs = table.back_offs
    return Table(&offsets[0], &words[0], &logs[0], &next_states[0], &back_offs[0], &lower[0])


cdef inline int first_from(const int *words, int first, int end, int word) noexcept nogil:
    """The first of these arcs whose word is not below `word`, or `end`. It has no branches."""
    cdef int count = end - first, half
    while count > 1:
        half = count >> 1
        first += half * (words[first + half - 1] < word)
        count -= half
    return first + (count == 1 and words[first] < word)


cdef inline double step(const Table *table, int *state, int word) noexcept nogil:
    """Returns the word's log probability, and moves the state past it."""
    cdef double paid = 0
    cdef int here = state[0], arc = word
    while here:
        arc = first_from(table.words, table.offsets[here], table.offsets[here + 1], word)
        if arc < table.offsets[here + 1] and table.words[arc] == word:
            break
        paid += table.back_offs[here]
        here, arc = table.lower[here], word
    state[0] = table.next_states[arc]
    return paid + table.log_probabilities[arc]
