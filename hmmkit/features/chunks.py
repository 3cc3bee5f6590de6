"""Moves whole chunks of rows past HDF5's checksum filter, which takes longer than the disk.

The bytes are those that the filter would store, and whatever is unusual is left to HDF5.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import h5py
import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.kernels.frames import fletcher32

CHUNK_FRAMES = 512


def create_rows(file: h5py.File, name: str, shape: tuple[int, ...]) -> None:
    """`shape` is that of one row."""
    sizes = {"shape": (0, *shape), "maxshape": (None, *shape), "chunks": (CHUNK_FRAMES, *shape)}
    file.create_dataset(name, dtype=np.float32, fletcher32=True, **sizes)


def write_rows(dataset: h5py.Dataset, first: int, rows: Floats) -> None:
    """Ends the dataset with these rows. `first` is the start of a chunk."""
    dataset.resize(first + len(rows), axis=0)
    whole, corner = len(rows) - len(rows) % CHUNK_FRAMES, (0,) * (rows.ndim - 1)
    for at in range(0, whole, CHUNK_FRAMES):
        chunk = rows[at : at + CHUNK_FRAMES].data.cast("B")
        stored = b"".join([chunk, fletcher32(chunk).to_bytes(4, "little")])
        dataset.id.write_direct_chunk((first + at, *corner), stored)
    if whole < len(rows):
        dataset[first + whole :] = rows[whole:]


def read_rows(
    dataset: h5py.Dataset, first: int, end: int, on_zeros: Callable[[], object] = lambda: None
) -> Floats:
    """A chunk that is wiped to zeros passes its checksum, so `on_zeros` is told of any such."""
    rows: Floats | None = None
    if dataset.chunks == (CHUNK_FRAMES, *dataset.shape[1:]) and _is_only_checked(dataset):
        with suppress(OSError, RuntimeError, ValueError):  # as for a chunk that was never written
            rows = _from_chunks(dataset, first, end)
    if rows is None:
        rows = dataset[first:end]
        if dataset.fletcher32 and dataset.chunks and _has_wiped_chunk(dataset, first, end):
            on_zeros()
    return rows


def is_written(dataset: h5py.Dataset, row: int) -> bool:
    """Whether the chunk that begins with this row is stored."""
    return bool(dataset.id.get_chunk_info_by_coord((row, *(0,) * (dataset.ndim - 1))).size)


def _has_wiped_chunk(dataset: h5py.Dataset, first: int, end: int) -> bool:
    step, corner = dataset.chunks[0], (0,) * (dataset.ndim - 1)
    starts = (at for at in range(first - first % step, end, step) if is_written(dataset, at))
    return any(not dataset.id.read_direct_chunk((at, *corner))[1].strip(b"\0") for at in starts)


def _is_only_checked(dataset: h5py.Dataset) -> bool:
    filters = dataset.id.get_create_plist().get_nfilters()
    return bool(dataset.dtype == np.float32 and dataset.fletcher32 and filters == 1)


def _from_chunks(dataset: h5py.Dataset, first: int, end: int) -> Floats | None:
    shape, starts = dataset.shape[1:], range(first - first % CHUNK_FRAMES, end, CHUNK_FRAMES)
    size, corner = 4 * CHUNK_FRAMES * math.prod(shape), (0,) * len(shape)
    buffer = np.empty(len(starts) * size + 4, np.uint8)  # each chunk overwrites the last checksum
    for number, start in enumerate(starts):
        room = buffer.data[number * size :][: size + 4]
        _, stored = dataset.id.read_direct_chunk((start, *corner), out=room)
        checksum = int.from_bytes(room[-4:], "little")
        if len(stored) != len(room) or not checksum or fletcher32(room[:-4]) != checksum:
            return None
    return buffer[:-4].view(np.float32).reshape(-1, *shape)[first - starts[0] : end - starts[0]]
