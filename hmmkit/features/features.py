"""One utterance's features, and those that users bring as NumPy's arrays and files."""

import io
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.text import read_bytes

ARRAY_NAMES = ("values", "variances", "alternatives", "alternative_variances")
_LARGEST = 1e15
# NumPy reads headers with Python's parser, which in 3.11 can fail if two threads are in it.
_parsing = threading.Lock()


class Uncertainty(NamedTuple):
    """Whether the features' variances and alternatives are used."""

    confidence: bool = True
    alternatives: bool = True


@dataclass(frozen=True)
class FeatureArrays:
    """Arrays of shape (choices, frames, dimensions).

    Choice 0 is the first choice; the others repeat it in frames that have no alternative.
    A variance of 0 means certain, and an infinite one missing.
    """

    values: Floats
    variances: Floats | None = None
    duration: float = 0.0  # the recording's, in seconds; set on a whole utterance
    start: float | None = None  # the time of a table's first row, likewise

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "FeatureArrays":
        """From arrays named and shaped as files keep them, frames first."""

        def stacked(first: str, others: str) -> Floats:
            choices = arrays[first][None]
            if others in arrays:
                choices = np.concatenate([choices, arrays[others].swapaxes(0, 1)])
            return np.ascontiguousarray(choices, np.float32)

        values = stacked("values", "alternatives")
        if "variances" not in arrays:
            return cls(values)
        variances = stacked("variances", "alternative_variances")
        if variances.shape != values.shape:
            raise ValueError("its variances do not fit its values")
        return cls(values, variances)

    @classmethod
    def joined(cls, parts: Sequence["FeatureArrays"]) -> "FeatureArrays":
        """End to end. A part that has fewer alternatives than others repeats its last."""
        choices = np.arange(max(part.choices for part in parts))

        def join(arrays: Iterable[Floats]) -> Floats:
            return np.concatenate([x.take(choices, axis=0, mode="clip") for x in arrays], axis=1)

        is_certain = all(part.variances is None for part in parts)
        variances = None if is_certain else join(part.variances_or_zeros for part in parts)
        return cls(join(part.values for part in parts), variances)

    def arrays(self) -> dict[str, Floats]:
        arrays = {"values": self.values[0]}
        if self.variances is not None:
            arrays["variances"] = self.variances[0]
        if self.choices > 1:
            arrays["alternatives"] = self.values[1:].swapaxes(0, 1)
            if self.variances is not None:
                arrays["alternative_variances"] = self.variances[1:].swapaxes(0, 1)
        return arrays

    @property
    def choices(self) -> int:
        return len(self.values)

    @property
    def frames(self) -> int:
        return int(self.values.shape[1])

    @property
    def variances_or_zeros(self) -> Floats:
        return np.zeros_like(self.values) if self.variances is None else self.variances

    def choice(self, index: int, frames: Any = slice(None)) -> tuple[Floats, Floats | None]:
        variances = None if self.variances is None else self.variances[index, frames]
        return self.values[index, frames], variances

    def mapped(self, change: Callable[[Floats], Floats]) -> "FeatureArrays":
        """With the values and their variances rearranged alike."""
        variances = None if self.variances is None else change(self.variances)
        return FeatureArrays(change(self.values), variances)

    def part(self, frames: Any) -> "FeatureArrays":
        return self.mapped(lambda array: array[:, frames])

    def backwards(self) -> "FeatureArrays":
        return self.mapped(lambda array: array[:, ::-1].copy())

    def lasting(self, duration: float, start: float | None = None) -> "FeatureArrays":
        return FeatureArrays(self.values, self.variances, duration, start)

    def restricted(self, uses_variances: bool, alternatives: bool) -> "FeatureArrays":
        """Without its variance every value is certain, but what is missing stays missing."""
        kept = slice(None if alternatives else 1)
        variances = None if self.variances is None else self.variances[kept]
        if variances is not None and not uses_variances:
            missing = np.isinf(variances)
            variances = np.where(missing, variances, 0) if missing.any() else None
        return FeatureArrays(self.values[kept], variances, self.duration, self.start)

    def checked(self) -> "FeatureArrays":
        """Refuses what cannot be scored, and sets missing values to 0."""
        values = self.values
        if self.variances is None and -_LARGEST < values.min() <= values.max() < _LARGEST:
            return self
        if self.variances is not None:
            _refuse(~(self.variances >= 0), "a negative or NaN variance", "Give 0 or more.")
            values = np.where(np.isinf(self.variances), 0, values)
        _refuse(
            ~(np.abs(values) < _LARGEST),
            "a value that is NaN or beyond 1e15",
            "To mark a value as missing, give it an infinite variance.",
        )
        return FeatureArrays(values, self.variances)


def _refuse(wrong: Any, what: str, advice: str) -> None:
    if wrong.any():
        _, frame, dimension = np.argwhere(wrong)[0]
        raise UtteranceError(f"has {what} at frame {frame}, column {dimension}. {advice}")


def read_numpy_features(path: Path) -> tuple[FeatureArrays, tuple[str, ...]]:
    """The features, and the names of their dimensions if the file gives them."""
    stream = io.BytesIO(read_bytes(path, UtteranceError))
    with _parsing:
        arrays = _load(path, stream)
    return features_of_arrays(arrays, path)


def features_of_arrays(
    arrays: dict[str, Any], path: object
) -> tuple[FeatureArrays, tuple[str, ...]]:
    """From arrays that are named as in an .npz file. `path` stands for them in messages."""
    names = tuple(str(name) for name in np.ravel(arrays.pop("names", [])))
    if len(arrays) == 1 and "variances" not in arrays:
        arrays = {"values": arrays.popitem()[1]}
    if "values" not in arrays or arrays.keys() - ARRAY_NAMES:
        raise UtteranceError(
            f"{path} holds the arrays {listing(arrays)}. Name them values and, if present, "
            f"{listing(ARRAY_NAMES[1:])} and names."
        )
    for name, array in arrays.items():
        if array.dtype.kind not in "fiu":
            raise UtteranceError(f"{path}: {name} holds {array.dtype}. Save real numbers.")
    _check_shapes(path, arrays)
    dimensions = arrays["values"].shape[1]
    if names and not len(names) == len(set(names)) == dimensions:
        raise UtteranceError(f"{path}: names needs {dimensions} different names, one a column.")
    with np.errstate(over="ignore"):  # too large for float32 is as good as infinite
        return FeatureArrays.from_arrays(arrays), names


def _load(path: Path, stream: io.BytesIO) -> dict[str, Any]:
    from tokenize import TokenError
    from zipfile import BadZipFile

    damage = ValueError, EOFError, OSError, RuntimeError, SyntaxError, TypeError, OverflowError
    try:
        loaded = np.load(stream, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"values": loaded}
        if sum(member.file_size for member in loaded.zip.infolist()) > limits.FILE_BYTES:
            raise UtteranceError(
                f"{path} passes the limit of {limits.FILE_BYTES:,} bytes. Split it."
            )
        return {name: np.asarray(array) for name, array in loaded.items()}
    except (*damage, MemoryError, TokenError, BadZipFile, zlib.error):
        raise UtteranceError(
            f"{path} is damaged or holds pickled objects. "
            "Save plain arrays with numpy.save or numpy.savez."
        ) from None


def _check_shapes(path: object, arrays: dict[str, Any]) -> None:
    """Also gives each array its full number of axes."""
    shape = arrays["values"].shape
    if len(shape) not in (1, 2) or 0 in shape:
        raise UtteranceError(f"{path}: values has shape {shape}. Save (frames, dimensions).")
    frames, dimensions = shape[0], arrays["values"].size // shape[0]
    all_needed = "alternative_variances" in arrays or {"alternatives", "variances"} <= arrays.keys()
    if all_needed and (absent := [name for name in ARRAY_NAMES if name not in arrays]):
        raise UtteranceError(f"{path}: each set needs its variances. Add {listing(absent)}.")
    given = arrays.get("alternatives", arrays["values"]).shape
    sets = (frames, max(given[1], 1) if len(given) == 3 else 1, dimensions)
    for name, array in arrays.items():
        wanted = sets if name.startswith("alternative") else (frames, dimensions)
        if array.shape not in (shape, wanted) or array.size != np.prod(wanted):
            raise UtteranceError(f"{path}: {name} has shape {array.shape}. Save {wanted}.")
        arrays[name] = array.reshape(wanted)
