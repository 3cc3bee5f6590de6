"""A speaker's transform: its file, the sums over the speaker's frames, and its estimate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.labels.labels import Speaker
from hmmkit.model.mixtures import Mixtures

_ARRAYS = {"matrices": "matrix", "biases": "bias", "usual_frames": "usual_frame"}
_LEAST_OCCUPANCY = 1e-4  # smaller shares of a frame are many, and teach nothing
_BLOCK_FRAMES = 128  # so that a block's Gaussians stay in the cache
# How many frames the prior counts for. A few seconds move the bias, and it takes more to move the
# whole matrix.
_BIAS_FRAMES, _DIAGONAL_FRAMES, _OTHER_FRAMES = 100.0, 300.0, 1000.0
_MOST_SWEEPS = 40
_SETTLED = 1e-4  # the gain in log likelihood per frame at which the sweeps end
_LARGEST_STRETCH = 5.0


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


@dataclass(frozen=True, eq=False)
class SpeakerStatistics:
    """With x a frame followed by 1, and m and p its Gaussian's mean and precision in column i."""

    frames: float
    scatters: Doubles  # (columns, pairs): the upper triangle of the sum of p x x'
    targets: Doubles  # (columns, columns + 1): the sum of p m x

    @classmethod
    def empty(cls, dimensions: int) -> "SpeakerStatistics":
        pairs = (dimensions + 1) * (dimensions + 2) // 2
        return cls(0, np.zeros((dimensions, pairs)), np.zeros((dimensions, dimensions + 1)))

    def __add__(self, other: "SpeakerStatistics") -> "SpeakerStatistics":
        return SpeakerStatistics(
            self.frames + other.frames, self.scatters + other.scatters, self.targets + other.targets
        )

    def whole_scatters(self) -> Doubles:
        columns, size = self.targets.shape
        upper, lower = np.triu_indices(size)
        whole = np.empty((columns, size, size))
        whole[:, upper, lower] = whole[:, lower, upper] = self.scatters
        return whole


def speaker_statistics(
    mixtures: Mixtures,
    features: FeatureArrays,
    states: Ints,
    so_far: Adaptation | None = None,
    occupancies: Floats | None = None,
) -> SpeakerStatistics:
    """`states` has the model's state for each frame of a path, or for each column of `occupancies`.

    What has the state -1 is left out. The features are always those before adaptation. An earlier
    estimate, `so_far`, only shares them better among each state's Gaussians.
    """
    if mixtures.is_full:
        raise HmmkitError("Only a model with diagonal covariances can be adapted to a speaker.")
    frames, shares = np.arange(len(states)), np.ones(len(states), np.float32)
    if occupancies is not None:
        frames, columns = np.nonzero(occupancies > _LEAST_OCCUPANCY)
        states, shares = states[columns], occupancies[frames, columns]
    kept = np.flatnonzero((states >= 0) & _informative(features)[frames])
    total = SpeakerStatistics.empty(features.values.shape[2])
    kept = kept[np.argsort(states[kept], kind="stable")]
    frames, shares = frames[kept], shares[kept, None]
    used, rows = np.unique(states[kept], return_inverse=True)
    gaussians = _PaddedGaussians(mixtures, used)
    scatters, targets = total.scatters, total.targets
    for first in range(0, len(frames), _BLOCK_FRAMES):
        block = slice(first, first + _BLOCK_FRAMES)
        part = features.part(frames[block])
        choices, precisions, pulls = gaussians.expected(
            part if so_far is None else so_far.apply(part), rows[block].astype(np.int32)
        )
        extended = np.ones((targets.shape[1], part.frames))
        extended[:-1] = part.values[choices, np.arange(part.frames)].T
        products = np.concatenate([row * extended[n:] for n, row in enumerate(extended)])
        scatters += (precisions * shares[block]).T.astype(np.float64) @ products.T
        targets += (pulls * shares[block]).T @ extended.T
    return SpeakerStatistics(float(shares.sum(dtype=np.float64)), scatters, targets)


def _informative(features: FeatureArrays) -> Flags:
    """Not frames with a missing value, nor the repeated frames of digital silence."""
    values = features.values[0]
    kept = np.ones(features.frames, bool)
    kept[1:] = (values[1:] != values[:-1]).any(axis=1)
    if features.variances is not None:
        kept &= np.isfinite(features.variances).all(axis=(0, 2))
    return kept


class _PaddedGaussians:
    """Arrays of shape (states, Gaussians, columns); small states are padded with no weight."""

    def __init__(self, mixtures: Mixtures, states: Ints) -> None:
        sizes = mixtures.sizes[states][:, None]
        places = np.arange(sizes.max(initial=1))
        members = mixtures.offsets[states][:, None] + np.minimum(places, sizes - 1)
        means = mixtures.means[members].astype(np.float32)
        # Means are kept about each state's first, where single precision loses nothing.
        self._centres = means[:, 0]
        self._means = means - means[:, :1]
        self._variances = mixtures.variances[members].astype(np.float32)
        with np.errstate(divide="ignore"):
            weights = mixtures.weights[members] * (places < sizes)
            self._log_weights = np.log(weights, dtype=np.float32)
        self._certain: tuple[Floats, Floats] | None = None

    def expected(self, features: FeatureArrays, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """Each frame's best alternative, and there p and p m averaged over its Gaussians."""
        centres, frames = self._centres[rows], np.arange(len(rows))
        if features.variances is None:
            self._certain = self._certain or self._terms(slice(None), np.float32(0))
            factors, constants = (each[rows][None] for each in self._certain)
        else:
            factors, constants = self._terms(rows, features.variances[:, :, None])
        values = features.values - centres
        powers = np.concatenate([values, -0.5 * values**2], axis=2)
        scores = constants + (factors @ powers[..., None])[..., 0]
        choices = np.zeros(len(rows), np.int32)
        if features.choices > 1:
            choices[:] = np.logaddexp.reduce(scores, axis=2).argmax(axis=0)
        scores = scores[choices, frames]
        # The floor keeps the shares clear of denormal numbers, which are slow.
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))
        shares /= shares.sum(axis=1, keepdims=True)
        averages = (shares[:, None] @ factors)[:, :, 0]
        pulls, precisions = np.hsplit(averages[choices % len(averages), frames], 2)
        return choices, precisions, pulls + precisions * centres

    def _terms(self, rows: Any, added_variances: Any) -> tuple[Floats, Floats]:
        """A Gaussian's log density is (p m, p) . (f, -f^2 / 2) plus a constant."""
        means, precisions = self._means[rows], 1 / (self._variances[rows] + added_variances)
        pulls = precisions * means
        halves = np.einsum("...i->...", np.log(precisions) - pulls * means) / 2
        return np.concatenate([pulls, precisions], axis=-1), self._log_weights[rows] + halves


def estimate_adaptation(statistics: SpeakerStatistics) -> Adaptation:
    """Safe with any amount of speech: with none, it is the identity."""
    size = len(statistics.targets)
    if not statistics.frames:
        return Adaptation(np.eye(size), np.zeros(size), np.zeros(size))
    scatters = statistics.whole_scatters()
    # The work is done about the speaker's mean, in units of the Gaussians' deviations, where one
    # prior suits any kind of feature.
    precisions = scatters[:, -1, -1]
    mean = np.diagonal(scatters[:, -1]) / precisions
    scales = np.sqrt(precisions / statistics.frames)
    standardise = np.diag(np.append(scales, 1))
    standardise[:-1, -1] = -scales * mean
    targets = (statistics.targets - mean[:, None] * scatters[:, -1]) @ standardise.T
    targets /= scales[:, None]
    scatters = standardise @ scatters @ standardise.T / scales[:, None, None] ** 2

    prior = np.full((size, size + 1), _OTHER_FRAMES)
    np.fill_diagonal(prior, _DIAGONAL_FRAMES)
    prior[:, -1] = _BIAS_FRAMES
    while True:
        rows = _best_rows(
            scatters + prior[:, None] * np.eye(size + 1),
            targets + prior * np.eye(size, size + 1),
            statistics.frames,
        )
        # Frames that hardly vary, such as those of a hum, would be stretched without end.
        if np.linalg.norm(rows[:, :-1], 2) <= _LARGEST_STRETCH:
            break
        prior *= 8
    whole = rows @ standardise / scales[:, None]
    return Adaptation(whole[:, :-1], whole[:, -1] + mean, mean)


def _best_rows(scatters: Doubles, targets: Doubles, frames: float) -> Doubles:
    """Maximises frames * log det A - sum(w G w / 2 - w k) over the rows w of [A b], one by one."""
    size = len(targets)
    inverses = np.linalg.inv(scatters)
    regressions = np.einsum("ijk,ik->ij", inverses, targets)
    rows, previous = np.eye(size, size + 1), -math.inf
    for _ in range(_MOST_SWEEPS):
        cofactors = np.linalg.inv(rows[:, :-1]).T  # up to a factor, which cancels
        for index in range(size):
            cofactor = cofactors[index].copy()
            direction = inverses[index, :, :-1] @ cofactor
            square, linear = cofactor @ direction[:-1], cofactor @ regressions[index, :-1]
            # Of the two roots, this one keeps the determinant positive.
            step = (math.sqrt(linear**2 + 4 * square * frames) - linear) / (2 * square)
            row = regressions[index] + step * direction
            change = cofactors @ (row - rows[index])[:-1]
            cofactors -= change[:, None] * (cofactor / (1 + change[index]))
            rows[index] = row
        fit = (rows * (targets - 0.5 * np.einsum("ijk,ik->ij", scatters, rows))).sum()
        objective = np.linalg.slogdet(rows[:, :-1])[1] + fit / frames
        if objective - previous < _SETTLED:
            break
        previous = objective
    return rows
