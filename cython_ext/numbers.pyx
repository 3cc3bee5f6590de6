"""Reads the long runs of numbers in model files, several times faster than float() does."""

from cpython.unicode cimport Py_UNICODE_ISSPACE
from libc.math cimport isfinite

import numpy as np


cdef enum:
    EXACT_POWERS = 23
    EXACT_DIGITS = 15


cdef double TENS[EXACT_POWERS]
TENS[:] = [float(f"1e{power}") for power in range(EXACT_POWERS)]


cdef inline bint is_space(Py_UCS4 letter) noexcept:
    return not " " < letter <= "~" and Py_UNICODE_ISSPACE(letter)


cdef double number_at(str text, Py_ssize_t at, Py_ssize_t end) except? -1:
    """Few digits and a small exponent take one exact operation; float() does the rest."""
    cdef Py_ssize_t i = at
    cdef double digits = 0, sign = 1
    cdef int count = 0, power = 0, exponent = 0, exponent_sign
    cdef bint fraction = False
    cdef Py_UCS4 letter = text[i]
    if letter == "-":
        sign, i = -1, i + 1
    while i < end:
        letter = text[i]
        if "0" <= letter <= "9":
            digits, count, power = 10 * digits + (<int>letter - 48), count + 1, power - fraction
        elif letter == "." and not fraction:
            fraction = True
        else:
            break
        i += 1
    if i + 4 == end and letter == "e" and (text[i + 1] == "+" or text[i + 1] == "-"):
        exponent_sign, i = -1 if text[i + 1] == "-" else 1, i + 2
        while i < end and "0" <= <Py_UCS4>text[i] <= "9":
            exponent, i = 10 * exponent + (<int><Py_UCS4>text[i] - 48), i + 1
        power += exponent_sign * exponent
    if i < end or not 0 < count <= EXACT_DIGITS or abs(power) >= EXACT_POWERS:
        return float(text[at:end])
    return sign * (digits * TENS[power] if power >= 0 else digits / TENS[-power])


cdef Py_ssize_t fill(double[::1] numbers, str text, Py_ssize_t at) except -1:
    cdef Py_ssize_t size = len(text), end, i
    cdef Py_UCS4 letter
    for i in range(numbers.shape[0]):
        while at < size and is_space(text[at]):
            at += 1
        end = at
        while end < size:
            letter = text[end]
            if letter == "<" or letter == "~" or is_space(letter):
                break
            end += 1
        if end == at:
            raise ValueError("too few numbers")
        numbers[i], at = number_at(text, at, end), end
        if not isfinite(numbers[i]):
            raise ValueError("a number is not finite")
    return at


def read_numbers(str text, Py_ssize_t at, Py_ssize_t count):
    """`count` finite numbers from `at` on, and where they end. Raises ValueError otherwise."""
    if not 0 <= count <= len(text) - at:
        raise ValueError("the text is too short")
    numbers = np.empty(count)
    return numbers, fill(numbers, text, at)


def read_plain_gaussians(str text, Py_ssize_t at, Py_ssize_t dimensions):
    """Reads Gaussians for as long as they are numbered, diagonal, unshared and as HTK spells them.

    Gives (weight, mean, variance) for each, and where the last ends.
    """
    gaussians = []
    if dimensions > len(text) - at:
        return gaussians, at
    mean, variance = np.empty((2, dimensions))
    cdef double[::1] head = np.empty(2), means = mean, variances = variance
    cdef Py_ssize_t end
    mean_mark, variance_mark = f"\n<MEAN> {dimensions}\n", f"\n<VARIANCE> {dimensions}\n"
    try:
        while text.startswith("\n<MIXTURE> ", at):
            end = fill(head, text, at + len("\n<MIXTURE> "))
            end = fill(means, text, after(text, end, mean_mark))
            end = fill(variances, text, after(text, end, variance_mark))
            at = fill(head[:1], text, after(text, end, "\n<GCONST> "))
            gaussians.append((head[1], mean.copy(), variance.copy()))
    except ValueError:
        pass
    return gaussians, at


cdef Py_ssize_t after(str text, Py_ssize_t at, str mark) except -1:
    if not text.startswith(mark, at):
        raise ValueError("another spelling")
    return at + len(mark)
