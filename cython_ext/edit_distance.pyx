"""The cheapest way to turn one label sequence into another."""

from libc.stdlib cimport calloc, free


cdef struct Cell:
    int cost, substitutions, deletions, insertions


def count_errors(
    const int[::1] reference,
    const int[::1] hypothesis,
    int substitution_cost,
    int deletion_cost,
    int insertion_cost,
):
    """(substitutions, deletions, insertions). Ties go in that order, as they do in HResults."""
    cdef Py_ssize_t size = reference.shape[0], i, j
    cdef Cell *row = <Cell *>calloc(size + 1, sizeof(Cell))
    cdef Cell matched, deleted, inserted, diagonal
    if row == NULL:
        raise MemoryError
    with nogil:
        for j in range(size + 1):
            row[j] = Cell(j * deletion_cost, 0, j, 0)
        for i in range(hypothesis.shape[0]):
            diagonal = row[0]
            row[0].cost += insertion_cost
            row[0].insertions += 1
            for j in range(size):
                matched, deleted, inserted = diagonal, row[j], row[j + 1]
                diagonal = row[j + 1]
                if reference[j] != hypothesis[i]:
                    matched.cost += substitution_cost
                    matched.substitutions += 1
                deleted.cost += deletion_cost
                deleted.deletions += 1
                inserted.cost += insertion_cost
                inserted.insertions += 1
                if matched.cost <= min(deleted.cost, inserted.cost):
                    row[j + 1] = matched
                else:
                    row[j + 1] = deleted if deleted.cost <= inserted.cost else inserted
    matched = row[size]
    free(row)
    return matched.substitutions, matched.deletions, matched.insertions
