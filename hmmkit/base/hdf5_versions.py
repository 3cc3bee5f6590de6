"""Which format version an HDF5 file needs: the lowest whose readers all get it right."""

from collections.abc import Iterable

import h5py
import numpy as np

FORMAT_VERSION = 3  # the newest that is read
# The kinds, datasets and settings that readers of version 1 would refuse or misread.
_SECOND = {"speaker-transforms", "starts", "factors", "couplings", "variance_scale"}
_THIRD = ("trees/positions",)  # the same for version 2, by their paths
_THIRD_KEYS = {"FORMANTANALYSER", "VARIANCEWEIGHTS", "ROBUSTWEIGHTS"}  # of the front end


def needed_version(file: h5py.File, kind: str, settings: Iterable[str]) -> int:
    transforms = file.get("front_end/transforms", {}).values()
    if any(path in file for path in _THIRD) or any("steps" in x for x in transforms):
        return 3
    stated = file["front_end/settings"].attrs if "front_end" in file else {}
    if _THIRD_KEYS & stated.keys() or stated.get("FORMANTVARIANCE") == b"BALANCED":
        return 3
    parts = {kind, *file, *settings}
    correlates = any(x.attrs.get("covariance", b"diagonal") != b"diagonal" for x in transforms)
    is_new = parts & _SECOND or correlates or _is_plain(file) or not _is_within_first_ranges(file)
    return 2 if is_new else 1


def _is_plain(file: h5py.File) -> bool:
    """Readers of version 1 would find no path through an HMM that has no exit."""
    if "hmms" not in file or len(file["hmms/names"]) != 1:
        return False
    size = int(file["transitions/sizes"][0])
    return not file["transitions/probabilities"][size - 1 : size * size : size].any()


def _is_within_first_ranges(file: h5py.File) -> bool:
    """Readers of version 1 take a frame period or a Gaussian beyond these for damage."""
    stated = file["front_end/settings"].attrs if "front_end" in file else {}
    if not 1e3 <= float(stated.get("TARGETRATE", 1e5)) <= 1e7:
        return False
    if "gaussians" not in file:
        return True
    means, variances = file["gaussians/means"][:], file["gaussians/variances"][:]
    diagonals = variances if variances.ndim == 2 else np.diagonal(variances, axis1=1, axis2=2)
    return bool(((np.abs(means) < 1e15) & (diagonals > 1e-30) & (diagonals < 1e30)).all())
