"""A speaker's transform: what it does to frames and their uncertainty, and its file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.features.transform import frame_blocks
from hmmkit.labels.labels import Speaker
from hmmkit.model.shifts import MeanShifts

_ARRAYS = {
    "matrices": "matrix",
    "biases": "bias",
    "usual_frames": "usual_frame",
    "deviations": "deviation",
}
# In the speaker's deviations. An error this wide hides all that lies along it, and yet leaves
# single precision enough digits for the other directions.
_WIDEST_ERROR = 1e3
_VAGUE = 1e4  # times the speaker's variance


class Talker(NamedTuple):
    """Whom one adaptation serves."""

    owner: str  # the recording's speaker, or else the recording
    tier: str = ""  # one of several speakers in it

    @classmethod
    def of(cls, owner: str, speaker: Speaker | None) -> "Talker":
        return cls(owner, speaker.name if speaker else "")

    def __str__(self) -> str:
        return " - ".join(filter(None, self))


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A frame f becomes matrix @ f + bias."""

    matrix: Doubles
    bias: Doubles
    # The speaker's mean and deviation, which stand in for a value as far as it is in doubt.
    usual_frame: Doubles
    deviation: Doubles
    shifts: MeanShifts | None = None  # of one model's means, for the frames that this gives

    @classmethod
    def identity(cls, size: int) -> "Adaptation":
        return cls(np.eye(size), np.zeros(size), np.zeros(size), np.ones(size))

    @cached_property
    def inverse(self) -> Doubles:
        return np.asarray(np.linalg.inv(self.matrix))

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        """Correlated errors are carried exactly. Others stay unrelated, and so cheap to score."""
        if features.rank:
            adapted = FeatureArrays.joined(list(map(self._correlated, _blocks(features))))
        elif features.variances is None:
            adapted = FeatureArrays(self._mapped(features.values))
        else:
            adapted = self._unrelated(features.values, features.variances)
        return adapted.lasting(features.duration, features.start)

    def _mapped(self, values: Any) -> Any:
        return values @ self.matrix.T.astype(values.dtype) + self.bias.astype(values.dtype)

    def _correlated(self, features: FeatureArrays) -> FeatureArrays:
        values, roots, _ = tamed(features, self.usual_frame, self.deviation)
        values, factors = self._mapped(values).astype(np.float32), self.matrix @ roots
        return FeatureArrays(values, np.zeros_like(values), factors=factors.astype(np.float32))

    def _unrelated(self, values: Floats, variances: Floats) -> FeatureArrays:
        """A value keeps its error in its own dimension, and enters the others by its posterior."""
        trust, gains = self._trust_and_gains(variances)
        likely = trust * values + (1 - trust) * self.usual_frame.astype(np.float32)
        moved = self._mapped(likely) + gains * (values - likely)
        spills = np.float32(self.matrix * self.deviation * (1 - np.eye(len(self.bias)))).T
        with np.errstate(over="ignore"):
            variances = variances * gains**2 + (1 - trust) @ spills**2
        return FeatureArrays(np.where(np.isinf(variances), 0, moved), variances)

    def _trust_and_gains(self, variances: Floats) -> tuple[Floats, Floats]:
        """The slopes of each value's posterior mean, and of what the value adds to that.

        The gain tends to 1, so that what is as good as missing scores as it would unadapted.
        """
        spread, diagonal = np.array([self.deviation**2, np.diagonal(self.matrix)], np.float32)
        nearness = spread / (spread + variances / np.float32(_VAGUE))
        return spread / (spread + variances), 1 + nearness * (diagonal - 1)

    def log_jacobians(self, features: FeatureArrays) -> Doubles:
        """Added to each adapted frame's log likelihood, they make that of the frame as it was."""
        whole = np.linalg.slogdet(self.matrix)[1]
        if features.rank:
            parts = (tamed(x, self.usual_frame, self.deviation) for x in _blocks(features))
            return np.concatenate([whole + logs[0] for *_, logs in parts])
        if features.variances is None:
            return np.full(features.frames, whole)
        trust, gains = self._trust_and_gains(features.variances[0])
        slopes = np.diagonal(self.matrix) * trust + gains * (1 - trust)
        return np.asarray((np.log(np.abs(slopes)) + trust * (trust @ self._pair_logs)).sum(axis=1))

    @cached_property
    def _pair_logs(self) -> Doubles:
        """What each pair of trusted columns adds to the log determinant of the diagonal.

        A determinant for each frame would double the time. This is exact for frames that are
        certain or missing throughout, and errs otherwise by products of three of A's other entries.
        """
        diagonal = np.diagonal(self.matrix)
        others = (self.matrix - np.diag(diagonal)) * self.deviation / self.deviation[:, None]
        logs = np.log(np.abs(1 - others * others.T / np.outer(diagonal, diagonal))) / 2
        rest = np.linalg.slogdet(self.matrix)[1] - np.log(np.abs(diagonal)).sum() - logs.sum()
        return np.asarray(logs + rest * others**2 / max((others**2).sum(), 1e-300))


def _blocks(features: FeatureArrays) -> Iterator[FeatureArrays]:
    return map(features.part, frame_blocks(features.frames, features.values.shape[2] ** 2))


def tamed(
    features: FeatureArrays, centre: Doubles, deviation: Doubles
) -> tuple[Doubles, Doubles, Doubles]:
    """Frames that say the same with no huge or infinite error, and square roots of their errors.

    Each frame is squeezed along its widest errors. The third result is the log of that map's slope.
    """
    variances = features.variances_or_zeros
    missing = np.isinf(variances)
    gaps = np.where(missing, 0, (features.values - centre) / deviation)
    unrelated = np.where(missing, _WIDEST_ERROR, np.sqrt(variances, dtype=float) / deviation)
    roots = unrelated[..., None] * np.eye(len(centre))[:, unrelated.any(axis=(0, 1))]
    roots = np.concatenate([roots, features.factors_of_rank(features.rank) / deviation[:, None]], 3)
    logs = missing @ np.log(np.sqrt(2 * np.pi) * _WIDEST_ERROR * deviation)
    both = np.concatenate([roots, gaps[..., None]], axis=3)
    for column in np.flatnonzero((np.linalg.norm(roots, axis=2) > _WIDEST_ERROR).any(axis=(0, 1))):
        widths = np.linalg.norm(both[..., column], axis=2)
        wide = widths > _WIDEST_ERROR
        frames, shrink = both[wide], _WIDEST_ERROR / widths[wide][:, None, None]
        direction = frames[..., column, None] / widths[wide][:, None, None]
        along = direction * (direction.swapaxes(1, 2) @ frames)
        frames = frames - along + shrink * along
        frames[..., column] = _WIDEST_ERROR * direction[..., 0]  # free of the subtraction's error
        both[wide] = frames
        logs[wide] += np.log(shrink[:, 0, 0])
    return centre + deviation * both[..., -1], deviation[:, None] * both[..., :-1], logs


class Adaptations(dict[Talker, Adaptation]):
    """They suit any model of the same features, so the file names the features and no model."""

    def save(self, path: PathLike, front_end: FrontEnd, settings: Mapping[str, object]) -> None:
        with hdf5.creating(path, hdf5.SPEAKER_TRANSFORMS, settings) as file:
            write_front_end(file, front_end)
            hdf5.write_strings(file, "speakers", (talker.owner for talker in self))
            hdf5.write_strings(file, "tiers", (talker.tier for talker in self))
            for name, field in _ARRAYS.items():
                hdf5.write_array(file, name, [getattr(x, field) for x in self.values()], np.float64)
            for number, each in enumerate(self.values()):
                if each.shifts:
                    hdf5.write_array(file, f"shifts/{number}", each.shifts.rows, np.float64)
                    file[f"shifts/{number}"].attrs["model"] = each.shifts.model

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
                if whole.shape != (size, size + 3) or not np.isfinite(whole).all():
                    raise ValueError(f"the transform of {talker.owner} is not {size} finite rows")
                if (arrays[-1] <= 0).any():
                    raise ValueError(f"a deviation of {talker.owner} is not above 0")
                np.linalg.inv(arrays[0])  # a singular matrix would make every score infinite
                shifts = None
                if (rows := file.get(f"shifts/{len(found)}")) is not None:
                    if rows.shape[1:] != (size,) or not np.isfinite(rows[:]).all():
                        raise ValueError(f"the shifts of {talker.owner} are not finite rows")
                    shifts = MeanShifts(rows[:], int(rows.attrs["model"]))
                found[talker] = replace(Adaptation(*arrays), shifts=shifts)
        return found
