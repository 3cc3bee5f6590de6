"""The HDF5 feature archive; docs/reference/formats.md gives the layout."""

import math
import os
import threading
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.text import PathLike
from hmmkit.features.features import ARRAY_NAMES, FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.kernels.frames import fletcher32

CHUNK_FRAMES = 512
_WINDOW_FRAMES = 12 * CHUNK_FRAMES
_MOST_OPEN_FILES = 8
_current = threading.local()


class _Source:
    def __init__(self, path: Path, digest: str, version: tuple[int, int]) -> None:
        self.path, self.digest, self.version, self.zeros_are_real = path, digest, version, False

    def arrays(self) -> dict[str, h5py.Dataset]:
        if (arrays := _open_sources.get(self)) is None:
            file = hdf5.open_checked(self.path, "features")
            with hdf5.reporting_damage(self.path):
                arrays = {name: file[name] for name in ARRAY_NAMES if name in file}
            if len(_open_sources) >= _MOST_OPEN_FILES:
                _open_sources.clear()
            _open_sources[self] = arrays
        return arrays

    def read(self, first: int, end: int) -> FeatureArrays:
        arrays = self.arrays()
        with hdf5.reporting_damage(self.path):
            try:
                quick = {name: read_rows(dataset, first, end) for name, dataset in arrays.items()}
                rows = {x: arrays[x][first:end] if y is None else y for x, y in quick.items()}
                suspects = (
                    _has_wiped_chunk(arrays[x], first, rows[x]) for x in rows if quick[x] is None
                )
                # Only the digest of the whole archive tells real zeros from a hole in the file.
                if not self.zeros_are_real and any(suspects):
                    if _digest(arrays) != self.digest:
                        raise ValueError("a stretch that is all zeros is not what was written")
                    self.zeros_are_real = True
            finally:
                if _version(arrays["values"]) != self.version:
                    raise HmmkitError(f"{self.path}: changed while it was in use. Run this again.")
            return FeatureArrays.from_arrays(rows)


def read_rows(dataset: h5py.Dataset, first: int, end: int) -> Floats | None:
    """Past HDF5's slow checksum filter. None leaves what is unusual, or fails ours, to HDF5."""
    shape, starts = dataset.shape[1:], range(first - first % CHUNK_FRAMES, end, CHUNK_FRAMES)
    size, usual = 4 * CHUNK_FRAMES * math.prod(shape), ((CHUNK_FRAMES, *shape), np.float32)
    is_only_checked = dataset.fletcher32 and dataset.id.get_create_plist().get_nfilters() == 1
    with suppress(OSError, RuntimeError, ValueError):  # as for a chunk that was never written
        if is_only_checked and (dataset.chunks, dataset.dtype) == usual:
            buffer = np.empty(len(starts) * size + 4, np.uint8)  # each covers the last's checksum
            for number, start in enumerate(starts):
                room = buffer.data[number * size :][: size + 4]
                dataset.id.read_direct_chunk((start, *(0,) * len(shape)), out=room)
                if fletcher32(room[:-4].cast("H")) != int.from_bytes(room[-4:], "little"):
                    return None
            rows = buffer[:-4].view(np.float32).reshape(-1, *shape)
            return rows[first % CHUNK_FRAMES :][: end - first]
    return None


def _stored_chunk(dataset: h5py.Dataset, row: int) -> bytes:
    """The one that begins with this row. Nothing, if it was never written."""
    corner = row, *(0,) * (dataset.ndim - 1)
    is_written = dataset.id.get_chunk_info_by_coord(corner).size
    return bytes(dataset.id.read_direct_chunk(corner)[1]) if is_written else b""


def _has_wiped_chunk(dataset: h5py.Dataset, first: int, rows: Floats) -> bool:
    """A chunk that is wiped to zeros passes HDF5's checksum. `rows` were read from `first` on."""
    step = dataset.chunks[0] if dataset.fletcher32 else 0
    starts = range(first - first % step, first + len(rows), step) if step else ()
    stored = (_stored_chunk(dataset, at) for at in starts if not rows[max(at - first, 0)].any())
    return any(chunk and not chunk.strip(b"\0") for chunk in stored)


def _version(part: h5py.HLObject) -> tuple[int, int]:
    """Of the file that is open, which a new file of its name leaves as it was."""
    status = os.fstat(h5py.h5i.get_file_id(part.id).get_vfd_handle())
    return status.st_size, status.st_mtime_ns


def _digest(arrays: dict[str, h5py.Dataset]) -> str:
    """Sums the rows in the order in which `ArchiveWriter` did."""
    checksum, ends = 0, [0]
    for offset in arrays["values"].file["offsets"][:].tolist():
        ends += [offset - offset % CHUNK_FRAMES] if offset - ends[-1] >= _WINDOW_FRAMES else []
    for first, end in pairwise([*ends, offset]):
        for dataset in arrays.values():
            if first < end and _stored_chunk(dataset, first):
                checksum = _summed(dataset.name, dataset[first:end], checksum)
    return f"{checksum:08x}"


def _summed(name: str, rows: Floats, checksum: int) -> int:
    """Columns of zeros do not count, since factors gain them when a higher rank comes."""
    rows = rows[..., : _rank_of(rows)] if name.endswith("factors") else rows
    return zlib.crc32(np.ascontiguousarray(rows).data, checksum)


def _rank_of(factors: Floats) -> int:
    used = factors.reshape(-1, factors.shape[-1]).any(axis=0)
    return int(np.flatnonzero(used).max(initial=-1)) + 1


class Window:
    """The rows of a few neighbouring utterances, which are read from the file together."""

    def __init__(self, source: _Source, first_row: int, end_row: int) -> None:
        self.source, self.first_row, self.end_row = source, first_row, end_row
        self._is_sound = False  # all of it, so that no utterance needs a check of its own

    def read(
        self, first_row: int, end_row: int, duration: float, start: float | None
    ) -> FeatureArrays:
        rows = known() if (known := _windows_in_use.get(self)) else None
        if rows is None:  # no lock: reading twice costs less than keeping other threads waiting
            rows = self.source.read(self.first_row, self.end_row)
            with suppress(UtteranceError):
                self._is_sound = rows.variances is None and rows.checked() is rows
            _windows_in_use[self] = ref(rows)
        _current.rows = rows
        part = rows.part(slice(first_row - self.first_row, end_row - self.first_row))
        if part.factors is not None and (rank := _rank_of(part.factors)) < part.rank:
            part = replace(part, factors=part.factors[..., :rank].copy() if rank else None)
        return (part if self._is_sound else part.checked()).lasting(duration, start)


# A window stays in memory while it is some thread's current one, and other threads share it.
# Its key is weak too, or the main thread's last window would keep a file open for ever.
_windows_in_use: WeakKeyDictionary[Window, ref[FeatureArrays]] = WeakKeyDictionary()
# A file stays open until its corpus is dropped, or too many others have been opened.
_open_sources: WeakKeyDictionary[_Source, dict[str, h5py.Dataset]] = WeakKeyDictionary()


class Archive(NamedTuple):
    """An archive's index."""

    path: Path
    digest: str
    version: tuple[int, int]
    front_end: FrontEnd
    ids: list[str]
    offsets: list[int]
    array_names: list[str]
    durations: list[float]
    starts: list[float | None]

    def readers(self) -> list[tuple[str, Callable[[], FeatureArrays]]]:
        """Each utterance's id, and what reads its features."""
        window = Window(_Source(self.path, self.digest, self.version), 0, 0)
        readers: list[tuple[str, Callable[[], FeatureArrays]]] = []
        entries = zip(self.ids, pairwise(self.offsets), self.durations, self.starts, strict=True)
        for name, (first, end), duration, start in entries:
            if end > window.end_row:
                last = self.offsets[bisect_right(self.offsets, first + _WINDOW_FRAMES) - 1]
                window = Window(window.source, first, max(last, end))
            readers.append((name, partial(window.read, first, end, duration, start)))
        return readers


def read_archive(path: Path) -> Archive:
    with hdf5.open_checked(path, "features") as file, hdf5.reporting_damage(path):
        front_end, ids = read_front_end(file), hdf5.read_strings(file, "ids")
        offsets: list[int] = file["offsets"][:].tolist()
        if len(offsets) != len(ids) + 1 or offsets[0] or (np.diff(offsets) <= 0).any():
            raise ValueError("its index is out of order")
        shapes = {name: file[name].shape for name in ARRAY_NAMES if name in file}
        sizes = {(x[0], x[-1 - name.endswith("factors")]) for name, x in shapes.items()}
        if ids and ("values" not in shapes or sizes != {(offsets[-1], len(front_end.names))}):
            raise ValueError("its arrays do not fit its index")
        durations = np.diff(offsets) * front_end.frame_period
        if "durations" in file:
            durations = file["durations"][:].reshape(len(ids))
        if not ((durations > 0) & (durations < np.inf)).all():
            raise ValueError("a duration is not above 0")
        identity = path, hdf5.read_text(file, "digest"), _version(file)
        times = durations.tolist(), _starts(file, front_end, len(ids))
        return Archive(*identity, front_end, ids, offsets, list(shapes), *times)


def _starts(file: h5py.File, front_end: FrontEnd, count: int) -> list[float | None]:
    if "starts" in file:
        return [x if math.isfinite(x) else None for x in file["starts"][:].reshape(count).tolist()]
    common = float(file.attrs.get("first_frame_centre", front_end.first_frame_centre))
    return [None if common == front_end.first_frame_centre else common] * count


class ArchiveWriter:
    def __init__(self, file: h5py.File, origin: Origin) -> None:
        self._file, self._origin = file, origin
        self._ids: list[str] = []
        self._offsets = [0]
        self._durations: list[float] = []
        self._starts: list[float] = []
        self._choices, self._rank, self._has_variances = 0, 0, False  # the most so far
        self._waiting: list[FeatureArrays] = []
        self._written = 0
        self._checksum = 0

    def add(self, utterance_id: str, features: FeatureArrays) -> None:
        self._choices = self._choices or features.choices
        if features.choices != self._choices:
            raise UtteranceError(
                f"has {features.choices - 1} alternatives, but {self._ids[0]} has "
                f"{self._choices - 1}. Give all utterances the same arrays."
            )
        self._rank = max(self._rank, features.rank)
        self._has_variances |= features.variances is not None
        self._ids.append(utterance_id)
        self._durations.append(features.duration)
        self._starts.append(math.nan if features.start is None else features.start)
        self._offsets.append(self._offsets[-1] + features.frames)
        self._waiting.append(features)
        if self._offsets[-1] - self._written >= _WINDOW_FRAMES:
            self._flush(self._offsets[-1] - self._offsets[-1] % CHUNK_FRAMES)

    def finish(self) -> None:
        self._flush(self._offsets[-1])
        hdf5.write_texts(self._file, digest=f"{self._checksum:08x}")
        hdf5.write_array(self._file, "durations", self._durations, np.float64)
        if not np.isnan(self._starts).all():
            if self._origin is Origin.IMPORTED and np.ptp(self._starts) == 0:
                self._file.attrs["first_frame_centre"] = self._starts[0]  # as format version 1 can
            else:
                hdf5.write_array(self._file, "starts", self._starts, np.float64)
        hdf5.write_strings(self._file, "ids", self._ids)
        hdf5.write_array(self._file, "offsets", self._offsets, np.int64)

    def _flush(self, end: int) -> None:
        """Writes the rows up to `end`. Earlier rows of an array that is new read as 0."""
        if not self._waiting:
            return
        joined = FeatureArrays.joined([*self._waiting, self._empty_like(self._waiting[0])])
        count = end - self._written
        for name, rows in joined.part(slice(count)).arrays().items():
            (dataset := self._dataset(name, rows.shape[1:])).resize(end, axis=0)
            dataset[self._written :] = rows
            self._checksum = _summed(name, rows, self._checksum)
        self._file.check_writes()
        self._waiting = [joined.part(slice(count, None))] if count < joined.frames else []
        self._written = end

    def _empty_like(self, features: FeatureArrays) -> FeatureArrays:
        """No frames, but all the arrays that any utterance has had."""
        none = FeatureArrays(features.values[:, :0])
        factors = none.factors_of_rank(self._rank) if self._rank else None
        return replace(
            none, variances=none.values if self._has_variances else None, factors=factors
        )

    def _dataset(self, name: str, shape: tuple[int, ...]) -> h5py.Dataset:
        """Factors move to a wider one when a higher rank comes."""
        if (old := self._file.get(name)) is not None and old.shape[1:] == shape:
            return old
        layout = {"maxshape": (None, *shape), "chunks": (CHUNK_FRAMES, *shape), "fletcher32": True}
        self._file.pop(name, None)
        new = self._file.create_dataset(name, (self._written, *shape), np.float32, **layout)
        for row in range(0, 0 if old is None else self._written, CHUNK_FRAMES):
            if _stored_chunk(old, row):
                new[row : row + CHUNK_FRAMES, ..., : old.shape[-1]] = old[row : row + CHUNK_FRAMES]
        return new


@contextmanager
def writing_archive(path: PathLike, front_end: FrontEnd) -> Iterator[ArchiveWriter]:
    with hdf5.creating(path, "features", front_end.settings) as file:
        write_front_end(file, front_end)
        file.attrs["frame_period"] = front_end.frame_period
        file.attrs["first_frame_centre"] = front_end.first_frame_centre
        writer = ArchiveWriter(file, front_end.origin)
        yield writer
        writer.finish()
