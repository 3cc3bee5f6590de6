"""What a speaker's transform leaves over: shifts of the model's means, for each kind of sound."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.gaussians import sums_shape
from hmmkit.labels.phones import centre_phone
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer

# How many frames the prior of no shift counts for, in the linear map and in a sound's own shift.
_MAP_FRAMES, _SOUND_FRAMES = 500.0, 200.0
_FEWEST_FRAMES = 1500  # less speech would not repay the time of a scorer of its own
_LEAST_COUNT = 0.05
_BLOCK = 256  # frames


@dataclass(frozen=True, eq=False)
class MeanShifts:
    rows: Doubles  # (columns of the basis, dimensions)
    model: int  # the checksum of the states that they are for


class Shifter:
    """The means move by basis @ rows: a linear map of all speech (MLLR), and each sound's shift.

    A sound is a phone, or a state of silence, which the speaker's transform does not attend to.
    """

    def __init__(self, model: DiscreteModel) -> None:
        self._model, self._mixtures = model, model.mixtures

    @cached_property
    def checksum(self) -> int:
        """The same for a model that was trained further without growing."""
        sizes = zip(self._model.state_names, self._mixtures.sizes.tolist(), strict=True)
        return zlib.crc32("".join(f"{name} {size}\n" for name, size in sizes).encode())

    @cached_property
    def _basis(self) -> Floats:
        """A row for each Gaussian. Its means are in usual deviations, so one prior suits all."""
        model, mixtures, silence = self._model, self._mixtures, self._model.phone_set.silence
        sounds, numbers = np.zeros(len(model.state_names), int), dict[object, int]()
        is_speech = np.ones(len(sounds), bool)
        for name in model.hmms:
            for states in model.states_in_context(name):
                sound = states[0] if name in silence else centre_phone(name)
                sounds[states] = numbers.setdefault(sound, len(numbers))
                is_speech[states] &= name not in silence
        means = (mixtures.means - mixtures.means.mean(axis=0)) / mixtures.variances.mean(0) ** 0.5
        linear = np.column_stack([means, np.ones(len(means))])
        linear *= np.repeat(is_speech, mixtures.sizes)[:, None]
        own = np.eye(len(numbers), dtype=np.float32)[np.repeat(sounds, mixtures.sizes)]
        return np.hstack([linear, own], dtype=np.float32)

    def estimate(
        self, scorer: Scorer, paths: Iterable[tuple[FeatureArrays, Ints]]
    ) -> MeanShifts | None:
        """From adapted frames, each with its state. An uncertain value counts as in training."""
        count, size = self._mixtures.means.shape
        counts, sums = np.zeros(count), np.zeros(sums_shape(count, size))
        for features, states in paths:
            method = "em" if features.rank else "2"  # which would need the errors' correlations
            for first in range(0, features.frames, _BLOCK):
                part = features.part(block := slice(first, first + _BLOCK))
                used, columns = np.unique(states[block], return_inverse=True)
                shares = np.eye(len(used), dtype=np.float32)[columns]
                choices = scorer.score(part, used).choices if part.choices > 1 else None
                scorer.accumulate(part, used, shares, choices, method, counts, sums)
        if counts.sum() < _FEWEST_FRAMES:
            return None
        heard, variances = np.flatnonzero(counts > _LEAST_COUNT), self._mixtures.variances
        basis, precisions = self._basis[heard], variances.mean(axis=0) / variances[heard]
        weights = (sums[heard, 2, :size] + counts[heard, None]).clip(0) * precisions
        prior = np.diag(np.where(np.arange(basis.shape[1]) <= size, _MAP_FRAMES, _SOUND_FRAMES))
        rooted = (basis * root[:, None] for root in np.sqrt(weights.T, dtype=np.float32))
        scatters = np.array([each.T @ each for each in rooted]) + prior
        pulls = (sums[heard, 0, :size] * precisions).T @ basis
        return MeanShifts(np.linalg.solve(scatters, pulls[..., None])[..., 0].T, self.checksum)

    def suits(self, shifts: MeanShifts) -> bool:
        return shifts.model == self.checksum and len(shifts.rows) == self._basis.shape[1]

    @lru_cache(maxsize=2)  # noqa: B019  # a speaker's utterances mostly come together
    def scorer(self, shifts: MeanShifts) -> Scorer:
        moves = self._basis @ shifts.rows.astype(np.float32)
        return Scorer(replace(self._mixtures, means=self._mixtures.means + moves))
