"""The cheapest way to turn one label sequence into another.

A cell of the table holds what its best path *saves* on deleting and inserting every label. So a
deletion or an insertion adds nothing, and a row never falls from left to right.
"""

from libc.stdlib cimport free, malloc


cdef enum:
    MATCH = 67  # the letters C, S, D and I
    SUBSTITUTION = 83
    DELETION = 68
    INSERTION = 73
    ROWS = 256

BLOCK = ROWS


cdef struct Block:
    Py_ssize_t first, low, width  # its first row and column, and how many columns it has
    int *top  # the row before it


cdef struct Savings:
    int match, substitution


cdef void advance(
    const int *above, int *row, const int *reference, Py_ssize_t width, int label, Savings savings
) noexcept nogil:
    """Takes a row past one more label of the hypothesis."""
    cdef Py_ssize_t j
    cdef int best = above[0], saved
    row[0] = best
    for j in range(1, width):  # apart from the next loop, so that it is vectorised
        saved = savings.match if reference[j - 1] == label else savings.substitution
        row[j] = max(above[j - 1] + saved, above[j])
    for j in range(1, width):
        best = max(best, row[j])
        row[j] = best


cdef void fill_tops(
    Block *blocks, Py_ssize_t count, int *rows, const int *reference, const int *hypothesis,
    Savings savings,
) noexcept nogil:
    """`rows` has room for two."""
    cdef Py_ssize_t i, j
    cdef Block block, after
    cdef int *row
    for j in range(blocks[0].width):
        blocks[0].top[j] = 0
    for i in range(count - 1):
        block, after = blocks[i], blocks[i + 1]
        row = block.top
        for j in range(ROWS):
            advance(
                row, rows + j % 2 * block.width, reference + block.low, block.width,
                hypothesis[block.first + j], savings,
            )
            row = rows + j % 2 * block.width
        for j in range(after.width):
            after.top[j] = row[min(after.low + j - block.low, block.width - 1)]


def cheapest_edits(
    const int[::1] reference,
    const int[::1] hypothesis,
    int substitution,
    int deletion,
    int insertion,
    bint insertions_first,
    corridor=None,
):
    """A letter for each step: Correct, Substituted, Deleted or Inserted.

    Working back from the end, ties go to a match, and then to a deletion or an insertion.
    For each BLOCK labels of the hypothesis, `corridor` has the first and the last place in the
    reference that the path may visit. Both never fall, and neighbouring blocks overlap.
    Only one row of each block is kept, and the others are found again when needed.
    """
    cdef Savings savings = Savings(deletion + insertion, deletion + insertion - substitution)
    cdef Py_ssize_t size = reference.shape[0], count = hypothesis.shape[0]
    if not size or not count:
        return "D" * size + "I" * count
    cdef Py_ssize_t total = (count - 1) // ROWS + 1, place = size + count, kept = 0, widest = 0
    cdef Py_ssize_t b, i, j, low, high, width
    cdef Block *blocks = <Block *>malloc(total * sizeof(Block))
    cdef char *edits = <char *>malloc(place)
    cdef int *rows = NULL
    cdef int *cell
    cdef int saved = 0
    cdef bint is_right
    cdef Block block
    try:
        if blocks == NULL or edits == NULL:
            raise MemoryError
        for b in range(total):
            low, high = (0, size) if corridor is None else corridor[b]
            blocks[b] = Block(b * ROWS, low, high - low + 1, NULL)
            kept, widest = kept + blocks[b].width, max(widest, blocks[b].width)
        rows = <int *>malloc((kept + (min(count, ROWS) + 1) * widest) * sizeof(int))
        if rows == NULL:
            raise MemoryError
        cell = rows + (min(count, ROWS) + 1) * widest
        for b in range(total):
            blocks[b].top = cell
            cell += blocks[b].width
        with nogil:
            fill_tops(blocks, total, rows, &reference[0], &hypothesis[0], savings)
            j = size
            for b in range(total - 1, -1, -1):
                block = blocks[b]
                while j >= block.low + block.width:
                    place, j = place - 1, j - 1
                    edits[place] = DELETION
                low = block.low
                # From further left, not even a block of matches would reach what the path saves.
                while block.top[low - block.low] + ROWS * savings.match < saved:
                    low += 1
                width = j - low + 1
                for i in range(width):
                    rows[i] = block.top[low - block.low + i]
                for i in range(count - block.first):
                    advance(
                        rows + i * width, rows + (i + 1) * width, &reference[0] + low, width,
                        hypothesis[block.first + i], savings,
                    )
                while count > block.first:
                    cell = rows + (count - block.first) * width + j - low
                    place -= 1
                    is_right = j > low and reference[j - 1] == hypothesis[count - 1]
                    if j == low:
                        edits[place] = INSERTION
                    elif is_right:
                        edits[place] = MATCH
                    elif cell[0] == (cell - width - 1)[0] + savings.substitution:
                        edits[place] = SUBSTITUTION
                    elif (cell - width)[0] + insertions_first > (cell - 1)[0]:
                        edits[place] = INSERTION
                    else:
                        edits[place] = DELETION
                    count -= edits[place] != DELETION
                    j -= edits[place] != INSERTION
                saved = rows[j - low]
        return "D" * j + edits[place : size + hypothesis.shape[0]].decode("ascii")
    finally:
        free(blocks)
        free(edits)
        free(rows)
