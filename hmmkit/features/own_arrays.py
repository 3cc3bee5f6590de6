"""Features that users bring as NumPy's arrays."""

import math
from collections.abc import Set
from typing import Any

import numpy as np

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.features.covariances import uncertainty_of
from hmmkit.features.features import ARRAY_NAMES, FeatureArrays


def features_of_arrays(
    arrays: dict[str, Any], path: object
) -> tuple[FeatureArrays, tuple[str, ...]]:
    """From arrays that are named as in an .npz file. `path` stands for them in messages."""
    names = tuple(map(str, np.ravel(arrays.pop("names")))) if "names" in arrays else ()
    if "covariances" in arrays and "variances" not in arrays:
        arrays["variances"] = arrays.pop("covariances")
    if len(arrays) == 1 and not arrays.keys() & {"variances", "factors"}:
        arrays = {"values": arrays.popitem()[1]}
    if "values" not in arrays or arrays.keys() - ARRAY_NAMES:
        raise UtteranceError(
            f"{path} holds the arrays {listing(arrays)}. Name them values and, if present, "
            f"{listing(ARRAY_NAMES[1:])} and names."
        )
    masks = {}
    for name, array in arrays.items():
        if array.dtype.kind not in "fiu":
            raise UtteranceError(f"{path}: {name} holds {array.dtype}. Save real numbers.")
        if hasattr(array, "mask"):  # numpy.ma is slow to import
            masks[name], arrays[name] = array.mask, array.astype(float).filled(np.inf)
    with np.errstate(over="ignore"):  # too large for float32 is as good as infinite
        _fit_shapes(path, arrays)
        if np.any(masks.get("values", False)):
            missing = masks["values"].reshape(arrays["values"].shape)
            arrays["variances"] = np.where(missing, np.inf, arrays.get("variances", 0))
        dimensions = arrays["values"].shape[1]
        if names and not len(names) == len(set(names)) == dimensions:
            raise UtteranceError(f"{path}: names needs {dimensions} different names, one a column.")
        return FeatureArrays.from_arrays(arrays), names


def with_uncertainty(features: FeatureArrays, given: dict[str, Any], path: object) -> FeatureArrays:
    """These `variances` and `factors` take the place of their own, but what is missing stays so.

    The result is not yet checked.
    """
    new = features_of_arrays({"values": features.values[0], **given}, path)[0]
    new = new.mapped(lambda array: array.repeat(features.choices, axis=0))
    kept = np.where(np.isinf(features.variances_or_zeros), np.inf, new.variances_or_zeros)
    return FeatureArrays(features.values, kept, factors=new.factors)


def _fit_shapes(path: object, arrays: dict[str, Any]) -> None:
    """Gives each array its full number of axes, and puts factors in place of matrices."""
    shape = arrays["values"].shape
    if len(shape) not in (1, 2) or 0 in shape:
        raise UtteranceError(f"{path}: values has shape {shape}. Save (frames, dimensions).")
    frames, dimensions = shape[0], arrays["values"].size // shape[0]
    if (factors := arrays.get("factors")) is not None:
        if factors.shape[:-1] not in ((dimensions,), (frames, dimensions)) or not factors.size:
            raise UtteranceError(
                f"{path}: factors has shape {factors.shape}. Save ({frames}, {dimensions}, rank)."
            )
        arrays["factors"] = np.broadcast_to(factors, (frames, dimensions, factors.shape[-1]))
    if "variances" in arrays:
        found = uncertainty_of(arrays["variances"], frames, dimensions, path)
        if factors is not None and "factors" in found:
            raise UtteranceError(f"{path}: has both matrices and factors. Give only one of them.")
        arrays |= found
    if any(name.startswith("alternative") for name in arrays):
        _require_whole_sets(path, arrays.keys())
    given = arrays.get("alternatives", arrays["values"]).shape
    sets = max(given[1], 1) if len(given) == 3 else 1
    for name, array in arrays.items():
        wanted = [frames, sets, dimensions] if "alternative" in name else [frames, dimensions]
        if name.endswith("factors"):
            wanted.append(arrays["factors"].shape[2])
        is_like_values = array.shape == shape and array.size == math.prod(wanted)
        if list(array.shape) != wanted and not is_like_values:
            raise UtteranceError(f"{path}: {name} has shape {array.shape}. Save {tuple(wanted)}.")
        arrays[name] = array.reshape(wanted)


def _require_whole_sets(path: object, names: Set[str]) -> None:
    needed = {"alternatives"}
    for pair in {"variances", "alternative_variances"}, {"factors", "alternative_factors"}:
        if pair & names:
            needed |= pair
    if absent := sorted(needed - names):
        raise UtteranceError(f"{path}: each set needs its variances. Add {listing(absent)}.")
