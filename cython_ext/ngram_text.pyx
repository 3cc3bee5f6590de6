"""Reads and writes the lines of ARPA files, and numbers the words of plain text."""

import numpy as np

from libc.math cimport INFINITY, M_LN10, NAN, lround
from libc.stdlib cimport labs
from libc.string cimport memcmp, memcpy

cdef double NEVER = -99


cdef inline bint is_blank(unsigned char byte) noexcept:
    return byte == 32 or byte == 9


cdef inline const char *past_blanks(const char *at) noexcept:
    while is_blank(at[0]):
        at += 1
    return at


cdef inline const char *past_field(const char *at) noexcept:
    while <unsigned char>at[0] > 32 or not (is_blank(at[0]) or ends_line(at)):
        at += 1
    return at


cdef inline bint ends_line(const char *at) noexcept:
    return at[0] == 10 or at[0] == 0  # Python ends its bytes with a zero


cdef double number(const char *start, const char *end) except? -1:
    """NaN if it is none. Plain decimals are read here, for strtod would take most of the time."""
    cdef const char *at = start + (start[0] == c"-")
    cdef double digits = 0, unit = 0
    while c"0" <= at[0] <= c"9" or (at[0] == c"." and not unit):
        if at[0] == c".":
            unit = 1
        else:
            digits, unit = 10 * digits + (at[0] - c"0"), 10 * unit
        at += 1
    if at == end and end - start < 30 and c"0" <= (end - 1)[0] <= c"9":
        return (-digits if start[0] == c"-" else digits) / (unit or 1)
    try:
        return NAN if b"_" in start[:end - start] else float(start[:end - start])
    except ValueError:
        return NAN


cdef inline float natural(double logarithm) noexcept:
    return -INFINITY if logarithm <= NEVER else logarithm * M_LN10


cdef class Numbering:
    """Gives each new spelling the next number. Only spaces and tabs part the words of a line."""

    cdef readonly list spellings
    cdef readonly Py_ssize_t position  # at which `ngrams` stopped
    cdef int[::1] slots  # a hash table of numbers, which is at most half full

    def __init__(self):
        self.spellings, self.slots = [], np.full(64, -1, np.int32)

    cdef int *slot(self, const char *start, Py_ssize_t size) noexcept:
        cdef size_t code = 0, mask = self.slots.shape[0] - 1
        cdef Py_ssize_t i
        cdef bytes known
        for i in range(size):
            code = (code ^ <unsigned char>start[i]) * 0x9E3779B97F4A7C15ULL
        code = (code >> 32) & mask
        while self.slots[code] >= 0:
            known = <bytes>self.spellings[self.slots[code]]
            if len(known) == size and not memcmp(<const char *>known, start, size):
                break
            code = (code + 1) & mask
        return &self.slots[code]

    cdef int add(self, const char *start, Py_ssize_t size) except -1:
        cdef int *slot = self.slot(start, size)
        cdef bytes known
        if slot[0] >= 0:
            return slot[0]
        slot[0] = len(self.spellings)
        self.spellings.append(start[:size])
        if 2 * len(self.spellings) > self.slots.shape[0]:
            self.slots = np.full(4 * self.slots.shape[0], -1, np.int32)
            for place, known in enumerate(self.spellings):
                self.slot(known, len(known))[0] = place
        return len(self.spellings) - 1

    def sentences(self, bytes text):
        """The numbers of its words, with -1 after each line that has any."""
        result = np.empty(len(text) + 2, np.int32)  # the pages that stay untouched cost nothing
        cdef int[::1] numbers = result
        cdef const char *at = text
        cdef const char *end
        cdef Py_ssize_t count = 0
        while True:
            at = past_blanks(at)
            if not ends_line(at):
                end = past_field(at)
                numbers[count] = self.add(at, end - at)
                at, count = end, count + 1
                continue
            if count and numbers[count - 1] >= 0:
                numbers[count] = -1
                count += 1
            if not at[0]:
                return result[:count]
            at += 1

    def ngrams(self, bytes text, Py_ssize_t position, int order):
        """Their words, log probabilities and back-off weights, up to a line that begins with \\.

        Only unigrams bring new words. A ValueError tells of a fault in the line at `position`.
        """
        cdef Py_ssize_t count = 0, last = text.find(b"\n\\", position)
        cdef Py_ssize_t most = text.count(b"\n", position, len(text) if last < 0 else last) + 1
        arrays = np.empty((most, order), np.int32), *(np.empty(most, np.float32) for _ in range(2))
        cdef int[:, ::1] words = arrays[0]
        cdef float[::1] logs = arrays[1], back_offs = arrays[2]
        cdef const char *first = text
        cdef const char *at = first + position
        cdef const char *end
        cdef double probability, back_off
        cdef int i
        while True:
            while is_blank(at[0]) or at[0] == 10:
                at += 1
            self.position = at - first
            if not at[0] or at[0] == c"\\":
                return tuple([array[:count] for array in arrays])
            end = past_field(at)
            probability, back_off = number(at, end), 0
            for i in range(order):
                at = past_blanks(end)
                end = past_field(at)
                if at == end:
                    break
                words[count, i] = (
                    self.add(at, end - at) if order == 1 else self.slot(at, end - at)[0]
                )
                if words[count, i] < 0:
                    raise ValueError("one of its words is not among the unigrams")
            if at != end and not ends_line(past_blanks(end)):
                at = past_blanks(end)
                end = past_field(at)
                back_off = number(at, end)
            if at == end or not ends_line(past_blanks(end)):
                wanted = f"{order} word{'s' * (order > 1)} and perhaps a back-off weight"
                raise ValueError(f"expected a log probability, {wanted}")
            if not (probability <= 5e-4 and back_off <= -NEVER):
                raise ValueError(
                    "expected a log probability of at most 0, and a number for any back-off weight"
                )
            logs[count], back_offs[count] = natural(probability), natural(back_off)
            at, count = end, count + 1


cdef char *put_logarithm(char *at, double value) noexcept:
    """To base 10, with six decimals."""
    cdef long digits = lround(min(max(value / M_LN10, NEVER), -NEVER) * 1e6)
    cdef int i, size = 8 + (labs(digits) >= 10_000_000)
    at[0] = c"-"
    at += digits < 0
    digits = labs(digits)
    for i in range(size - 1, -1, -1):
        if i == size - 7:
            at[i] = c"."
        else:
            at[i], digits = c"0" + digits % 10, digits // 10
    return at + size


def ngram_lines(list names, const int[:, ::1] rows, const float[:] logs, const float[:] back_offs):
    """As an ARPA file has them. `names` are bytes, and a back-off weight of 0 is left out."""
    cdef Py_ssize_t row, i, size = 24 * rows.shape[0]
    cdef bytes name
    for row in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            size += len(<bytes>names[rows[row, i]]) + 1
    cdef bytearray text = bytearray(size)
    cdef char *first = text
    cdef char *at = first
    for row in range(rows.shape[0]):
        at = put_logarithm(at, logs[row])
        for i in range(rows.shape[1]):
            name = names[rows[row, i]]
            at[0] = 32 if i else 9
            memcpy(at + 1, <const char *>name, len(name))
            at += len(name) + 1
        if back_offs[row]:
            at[0] = 9
            at = put_logarithm(at + 1, back_offs[row])
        at[0] = 10
        at += 1
    return first[:at - first]
