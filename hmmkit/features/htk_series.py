"""A short cut through many HTK parameter files that have the same header as the first."""

import os
from pathlib import Path

import numpy as np

from hmmkit.base.signatures import first_bytes
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.htk_features import HEADER_SIZE, is_htk_features, read_htk_features
from hmmkit.kernels.frames import checksum, completed, decoded
from hmmkit.sound.dynamics import difference_weights

_MOST_BYTES = 1 << 26


class HtkSeries:
    """Whatever is unusual or faulty is left to the general reader, which can name the cause."""

    def __init__(self, path: Path, front_end: FrontEnd) -> None:
        stored, kind = read_htk_features(path), front_end.config.targetkind
        self._header = first_bytes(path, HEADER_SIZE)[4:]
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
        known, ranges, file = features.values, np.ptp(features.values, axis=1), Path(path)
        is_telling = features.frames >= 10 and ranges.all()
        is_plain = features.variances is None and not front_end.transforms
        if not (is_telling and is_plain and file.is_file() and is_htk_features(file)):
            return None
        series = cls(file, front_end)
        if (found := series.read(path)) is None or found.values.shape != known.shape:
            return None
        return series if (np.abs(found.values - known) <= 1e-5 * ranges).all() else None

    def read(self, path: str) -> FeatureArrays | None:
        try:
            data = _contents(path)
        except (OSError, ValueError):
            return None
        end = HEADER_SIZE + int.from_bytes(data[:4]) * self._row_bytes
        body = memoryview(data)[HEADER_SIZE:end]
        if (
            data[4:HEADER_SIZE] != self._header
            or len(data) != end + self._trailer
            or (self._trailer and checksum(body) != int.from_bytes(data[end:]))
            or (values := decoded(body, self._width, self._compressed)) is None
        ):
            return None
        is_whole = not (self._centred or len(self._weights))
        whole = values[None] if is_whole else completed(values, self._centred, self._weights)
        return FeatureArrays(whole, None, len(values) * self._period)


def _contents(path: str) -> bytes:
    """Python's file objects take as long to make as a short file takes to read."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        return os.pread(descriptor, min(os.fstat(descriptor).st_size, _MOST_BYTES), 0)
    finally:
        os.close(descriptor)
