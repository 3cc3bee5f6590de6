"""The HDF5 feature archive; docs/formats.md gives the layout."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import h5py
import numpy as np

from hmmkit.errors import UtteranceError, listing
from hmmkit.features.features import ARRAY_NAMES, Features
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.formats import hdf5
from hmmkit.formats.text import PathLike
from hmmkit.frontend.config import Config

_CHUNK_FRAMES = 512
_BUFFERED_FRAMES = 16 * _CHUNK_FRAMES


def write_front_end(file: h5py.File, front_end: FrontEnd) -> None:
    hdf5.write_strings(file, "front_end/names", front_end.names)
    file["front_end"].attrs["origin"] = front_end.origin.value
    file.create_group("front_end/settings").attrs.update(front_end.settings)


def read_front_end(file: h5py.File) -> FrontEnd:
    return FrontEnd(
        Config.from_settings(file["front_end/settings"].attrs),
        tuple(hdf5.read_strings(file, "front_end/names")),
        Origin(file["front_end"].attrs["origin"]),
    )


class Archive:
    """An open archive. Only its index is held in memory."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._file = hdf5.open_checked(path, "features")
        with hdf5.reporting_damage(path):
            self.front_end = read_front_end(self._file)
            self.ids = hdf5.read_strings(self._file, "ids")
            self.offsets: list[int] = self._file["offsets"][:].tolist()
            self.arrays = {name: self._file[name] for name in ARRAY_NAMES if name in self._file}
            if len(self.offsets) != len(self.ids) + 1 or (np.diff(self.offsets) <= 0).any():
                raise ValueError("its index is out of order")
            size = (self.offsets[-1], len(self.front_end.names))
            if "values" not in self.arrays or any(
                (array.shape[0], array.shape[-1]) != size for array in self.arrays.values()
            ):
                raise ValueError("its arrays do not fit its index")

    def read(self, index: int) -> Features:
        rows = slice(self.offsets[index], self.offsets[index + 1])
        with hdf5.reporting_damage(self.path):
            return Features.from_arrays({name: data[rows] for name, data in self.arrays.items()})

    def close(self) -> None:
        self._file.close()


class ArchiveWriter:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._ids: list[str] = []
        self._offsets = [0]
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._waiting: list[Features] = []
        self._written = 0

    def add(self, utterance_id: str, features: Features) -> None:
        shapes = {name: array.shape[1:] for name, array in features.arrays().items()}
        self._shapes = self._shapes or shapes
        if shapes != self._shapes:
            raise UtteranceError(
                f"has {_describe(shapes.items())}, but {self._ids[0]} has "
                f"{_describe(self._shapes.items())}. Give all utterances the same arrays."
            )
        self._ids.append(utterance_id)
        self._offsets.append(self._offsets[-1] + features.frames)
        self._waiting.append(features)
        if self._offsets[-1] - self._written >= _BUFFERED_FRAMES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        hdf5.write_strings(self._file, "ids", self._ids)
        hdf5.write_array(self._file, "offsets", self._offsets, np.int64)

    def _flush(self) -> None:
        waiting = [features.arrays() for features in self._waiting]
        for name, shape in self._shapes.items() if waiting else ():
            if name not in self._file:
                self._file.create_dataset(
                    name,
                    (0, *shape),
                    np.float32,
                    maxshape=(None, *shape),
                    chunks=(_CHUNK_FRAMES, *shape),
                    fletcher32=True,
                )
            self._file[name].resize(self._offsets[-1], axis=0)
            self._file[name][self._written :] = np.concatenate([each[name] for each in waiting])
        self._waiting, self._written = [], self._offsets[-1]


def _describe(shapes: Iterable[tuple[str, tuple[int, ...]]]) -> str:
    return listing(f"{name} {list(shape)}" for name, shape in shapes)


@contextmanager
def writing_archive(path: PathLike, front_end: FrontEnd) -> Iterator[ArchiveWriter]:
    with hdf5.creating(path, "features", front_end.settings) as file:
        write_front_end(file, front_end)
        file.attrs["frame_period"] = front_end.frame_period
        file.attrs["first_frame_centre"] = front_end.first_frame_centre
        writer = ArchiveWriter(file)
        yield writer
        writer.finish()
