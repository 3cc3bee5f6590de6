"""Features that users made themselves, in .npy and .npz files."""

import io
import threading
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from hmmkit.base import limits
from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.text import read_bytes
from hmmkit.features.features import ARRAY_NAMES, FeatureArrays

# NumPy reads headers with Python's parser, which in 3.11 can fail if two threads are in it.
_parsing = threading.Lock()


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
