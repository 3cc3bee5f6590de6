"""Kaldi's archives of matrices, and the lines of its scp files that point into them.

kaldi-native-io packs and unpacks the compressed kinds. Like Kaldi, it would run a file name as a
command and believe any size in a header, so it gets only descriptors, and sizes that were checked.
"""

import io
import math
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.file_types import plain_name
from hmmkit.base.paths import Member
from hmmkit.base.text import composed

_KEY = re.compile(rb"\s*([^\s\0]+)[ \t]")
_PLAIN = re.compile(rb"\0B([FD])(?:M \x04(....)|V )\x04(....)", re.DOTALL)
_COMPRESSED = re.compile(rb"\0BCM([23]?) .{8}(....)(....)", re.DOTALL)
_TEXT = re.compile(rb"\s*\[")
_HEADER_BYTES, _BLOCK_BYTES = 32, 1 << 16
_LONGEST_KEY = 4 * limits.ID_LENGTH
_OVERRUN_ROWS = 3  # Kaldi lets a range end so far past its matrix, as times are rounded


class _Matrix(NamedTuple):
    """Where its numbers lie in the file. Those that are text or compressed have no `dtype`."""

    start: int
    end: int
    shape: tuple[int, ...] | None  # None for text
    dtype: str | None = None


def _located(file: BinaryIO, offset: int) -> _Matrix:
    """Raises ValueError with the cause."""
    file.seek(offset)
    header = file.read(_HEADER_BYTES)
    if plain := _PLAIN.match(header):
        shape = tuple(int.from_bytes(x, "little") for x in plain.groups()[1:] if x)
        width, start = 4 if plain[1] == b"F" else 8, offset + plain.end()
        matrix = _Matrix(start, start + width * math.prod(shape), shape, f"<f{width}")
    elif packed := _COMPRESSED.match(header):
        rows, columns = struct.unpack("<II", packed[2] + packed[3])
        size = columns * {b"": rows + 8, b"2": 2 * rows, b"3": rows}[packed[1]]
        matrix = _Matrix(offset, offset + packed.end() + size, (rows, columns))
    elif text := _TEXT.match(header):
        matrix = _Matrix(offset + text.end(), _end_of_text(file, offset), None)
    else:
        raise ValueError("is cut short" if len(header) < 22 else "is no matrix of real numbers")
    if matrix.end > os.fstat(file.fileno()).st_size:
        raise ValueError("is cut short")
    if matrix.end - matrix.start > limits.FILE_BYTES:
        raise ValueError(f"passes the limit of {limits.FILE_BYTES:,} bytes")
    return matrix


def _end_of_text(file: BinaryIO, offset: int) -> int:
    file.seek(offset)
    while block := file.read(_BLOCK_BYTES):
        if b"]" in block:
            return file.tell() - len(block) + block.index(b"]") + 1
    raise ValueError("is cut short")


def _numbers(file: BinaryIO, matrix: _Matrix) -> NDArray[Any]:
    if matrix.shape is not None and 0 in matrix.shape:
        raise ValueError("is empty")
    if matrix.shape is not None and matrix.dtype is None:
        from kaldi_native_io import FloatMatrix

        return np.array(FloatMatrix.read(f"/dev/fd/{file.fileno()}:{matrix.start}").numpy())
    file.seek(matrix.start)
    if matrix.shape is not None:
        numbers = np.empty(matrix.shape, matrix.dtype)
        file.readinto(numbers.data)  # type: ignore[attr-defined]
        return numbers
    if not (text := file.read(matrix.end - matrix.start - 1)).strip():
        raise ValueError("is empty")
    try:  # a vector has no line break
        return np.loadtxt(io.BytesIO(text), comments=None, ndmin=2 if b"\n" in text else 1)
    except ValueError:
        raise ValueError("has rows of unequal length, or more than numbers") from None


def read_matrix(path: Path, offset: int = 0, ranges: str = "") -> dict[str, NDArray[Any]]:
    """`ranges` are as in an scp file: the first and last row, and perhaps column, as 0:9,0:12."""
    with path.open("rb", buffering=0) as file:
        try:
            numbers = _numbers(file, _located(file, offset))
        except (ValueError, OverflowError, RuntimeError) as error:
            raise UtteranceError(
                f"{path}:{offset}: this entry of a Kaldi archive {error}. Make the archive, "
                "and any scp file that points into it, again."
            ) from None
    parts = [slice(None)] * 2
    for axis, (span, size) in enumerate(zip(ranges.split(","), numbers.shape, strict=False)):
        if span.strip(":"):
            first, last = map(int, span.split(":"))
            end = size + _OVERRUN_ROWS if axis == 0 else size
            if not (first <= last < end and first < size):
                raise UtteranceError(
                    f"{path}:{offset} has shape {numbers.shape}, and so no [{ranges}]. "
                    "Correct the range."
                )
            parts[axis] = slice(first, last + 1)
    return {"values": numbers[tuple(parts[: numbers.ndim])]}


def ark_members(path: Path) -> Iterator[tuple[str, Member]]:
    """They end with the first that is damaged, which says so when it is read."""
    with path.open("rb", buffering=0) as file:
        offset = 0
        while (start := os.pread(file.fileno(), _LONGEST_KEY, offset)).strip():
            if not (key := _KEY.match(start)):
                raise HmmkitError(
                    f"{path}: is a Kaldi archive that is damaged or cut short at byte {offset}. "
                    "Make it again."
                )
            offset += key.end()
            member = partial(read_matrix, path, offset)
            yield composed(key[1].decode(errors="surrogateescape")), member
            try:
                offset = _located(file, offset).end
            except ValueError:
                return


def variances_beside(path: Path) -> Path:
    """Where hcopy puts those of the features in this file."""
    stem = plain_name(path).stem
    return path.with_name(f"{stem}.variances{path.name.removeprefix(stem)}")


def with_variances(values: Member, variances: Member | None, beside: Path) -> dict[str, Any]:
    if variances is None:
        raise UtteranceError(f"has no variances in {beside}. Add them, or move that file away.")
    found: Any = values(), variances()
    return {"values": found[0]["values"], "variances": found[1]["values"]}


def text_entry(matrix: Floats) -> bytes:
    """What follows an id and its space, as do the other entries."""
    layout = "\n " + " %.9g" * matrix.shape[1]
    return f" [{''.join(layout % tuple(row) for row in matrix.tolist())} ]\n".encode()


def binary_entry(matrix: Floats) -> bytes:
    header = struct.pack("<5sbibi", b"\0BFM ", 4, len(matrix), 4, matrix.shape[1])
    return header + np.ascontiguousarray(matrix, "<f4").data


@contextmanager
def compressed_entries() -> Iterator[Callable[[Floats], bytes]]:
    """The library packs only into a file, from which each entry is read back."""
    from tempfile import TemporaryFile

    from kaldi_native_io import CompressedMatrixWriter

    def entry(matrix: Floats) -> bytes:
        start = os.fstat(scratch.fileno()).st_size + len("x ")
        writer["x"] = np.ascontiguousarray(matrix)
        writer.flush()
        return os.pread(scratch.fileno(), os.fstat(scratch.fileno()).st_size - start, start)

    try:
        with (
            TemporaryFile() as scratch,
            CompressedMatrixWriter(f"ark:/dev/fd/{scratch.fileno()}") as writer,
        ):
            yield entry
    except RuntimeError:
        raise HmmkitError("A temporary file could not be written. Make room in TMPDIR.") from None
