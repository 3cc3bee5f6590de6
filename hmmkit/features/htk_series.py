"""A short cut through many HTK parameter files that have the same header as the first."""

import os
from pathlib import Path

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.signatures import first_bytes
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.htk_features import HEADER_SIZE, is_htk_features, read_htk_features
from hmmkit.kernels.frames import checksum, whole_vectors
from hmmkit.sound.dynamics import difference_weights

_MOST_BYTES = 1 << 26


class HtkSeries:
    """Whatever is unusual or faulty is left to the general reader, which can name the cause."""

    def __init__(self, path: str, front_end: FrontEnd) -> None:
        stored, kind = read_htk_features(Path(path)), front_end.config.targetkind
        self._header = first_bytes(Path(path), HEADER_SIZE)[4:]
        self._width, self._period = stored.values.shape[1], front_end.frame_period
        self._compressed, self._trailer = "C" in stored.storage, 2 * ("K" in stored.storage)
        self._row_bytes = self._width * (2 if self._compressed else 4)
        self._centred = (self._width - kind.has("E")) * (kind.has("Z") > stored.kind.has("Z"))
        self._weights = (
            np.zeros((0, 1)) if stored.kind.orders else difference_weights(front_end.config)
        )

    @classmethod
    def like(cls, path: str, features: FeatureArrays, front_end: FrontEnd) -> "HtkSeries | None":
        """None unless the short cut gives these features, which the general reader made of it."""
        if features.variances is not None or not Path(path).is_file():
            return None
        if not is_htk_features(Path(path)) or features.frames < 10 or front_end.transforms:
            return None
        series = cls(path, front_end)
        found, known = series._values(path), features.values
        if found is None or found.shape != known.shape or not np.ptp(known, axis=1).all():
            return None
        return series if (np.abs(found - known) <= 1e-5 * np.ptp(known, axis=1)).all() else None

    def read(self, path: str) -> FeatureArrays | None:
        values = self._values(path)
        return (
            None if values is None else FeatureArrays(values, None, len(values[0]) * self._period)
        )

    def _values(self, path: str) -> Floats | None:
        try:
            data = _contents(path)
        except (OSError, ValueError):
            return None
        end = HEADER_SIZE + int.from_bytes(data[:4]) * self._row_bytes
        if data[4:HEADER_SIZE] != self._header or len(data) != end + self._trailer:
            return None
        body = memoryview(data)[HEADER_SIZE:end]
        if self._trailer and checksum(body) != int.from_bytes(data[end:]):
            return None
        return whole_vectors(body, self._width, self._compressed, self._centred, self._weights)


def _contents(path: str) -> bytes:
    """Python's file objects take as long to make as a short file takes to read."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        return os.pread(descriptor, min(os.fstat(descriptor).st_size, _MOST_BYTES), 0)
    finally:
        os.close(descriptor)
