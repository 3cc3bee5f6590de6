"""Each speaker's map from features to features, and the file that holds a set of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.labels.labels import Speaker

_ARRAYS = {"matrices": "matrix", "biases": "bias", "usual_frames": "usual_frame"}


class Talker(NamedTuple):
    """Whom one adaptation serves."""

    owner: str  # the recording's speaker, or else the recording
    tier: str = ""  # one of several speakers in it

    @classmethod
    def of(cls, owner: str, speaker: Speaker | None) -> "Talker":
        return cls(owner, speaker.name if speaker else "")


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A frame f becomes matrix @ f + bias."""

    matrix: Doubles
    bias: Doubles
    usual_frame: Doubles  # the speaker's mean, which stands in for missing values

    @property
    def log_determinant(self) -> float:
        """Added to each adapted frame's log likelihood, it makes that of the frame as it was."""
        return float(np.linalg.slogdet(self.matrix)[1])

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        """A missing value stays missing, but unlike in a `Transform` it spares its neighbours."""
        weights, bias = self.matrix.T.astype(np.float32), self.bias.astype(np.float32)
        values, variances = features.values, features.variances
        if variances is not None:
            missing = np.isinf(variances)
            values = np.where(missing, self.usual_frame.astype(np.float32), values)
            with np.errstate(over="ignore"):
                variances = np.where(missing, np.inf, np.where(missing, 0, variances) @ weights**2)
        adapted = values @ weights
        adapted += bias
        if variances is not None:
            adapted[np.isinf(variances)] = 0
        return FeatureArrays(adapted, variances, features.duration, features.start)


class Adaptations(dict[Talker, Adaptation]):
    """They suit any model of the same features, so the file names the features and no model."""

    def save(self, path: PathLike, front_end: FrontEnd, settings: Mapping[str, object]) -> None:
        with hdf5.creating(path, hdf5.SPEAKER_TRANSFORMS, settings) as file:
            write_front_end(file, front_end)
            hdf5.write_strings(file, "speakers", (talker.owner for talker in self))
            hdf5.write_strings(file, "tiers", (talker.tier for talker in self))
            for name, field in _ARRAYS.items():
                hdf5.write_array(file, name, [getattr(x, field) for x in self.values()], np.float64)

    @classmethod
    def load(cls, path: PathLike, front_end: FrontEnd) -> "Adaptations":
        """For features of this front end, and no others."""
        with hdf5.open_checked(path, hdf5.SPEAKER_TRANSFORMS) as file, hdf5.reporting_damage(path):
            if differences := read_front_end(file).differences(front_end):
                raise HmmkitError(
                    f"{path}: its transforms are for other features: {'; '.join(differences)}. "
                    "Estimate them again with these."
                )
            talkers = map(Talker, *(hdf5.read_strings(file, x) for x in ("speakers", "tiers")))
            size, found = len(front_end.names), cls()
            for talker, *arrays in zip(talkers, *(file[name][:] for name in _ARRAYS), strict=True):
                whole = np.column_stack(arrays)
                if whole.shape != (size, size + 2) or not np.isfinite(whole).all():
                    raise ValueError(f"the transform of {talker.owner} is not {size} finite rows")
                np.linalg.inv(arrays[0])  # a singular matrix would make every score infinite
                found[talker] = Adaptation(*arrays)
        return found
