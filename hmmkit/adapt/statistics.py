"""The sums over a speaker's frames from which a transform is estimated."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from hmmkit.adapt.shares import Block, shared_blocks
from hmmkit.adapt.transforms import Adaptation, tamed
from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.adaptation import averages, pair_products
from hmmkit.model.mixtures import Mixtures

_MOST_BLOCKS = 500  # of correlated frames, that are held for one speaker
_HEADROOM = 1e3  # double precision can keep errors so much wider than `tamed` would leave them
_MISSING = 1e100  # a variance that acts as an infinite one, but leaves ratios of sums defined


class _Correlated(NamedTuple):
    """A block, with the Gaussian of each of its rows."""

    block: Block
    means: Doubles
    variances: Doubles

    def posteriors(self, guess: Adaptation) -> tuple[Doubles, Doubles]:
        """Of each row's clean frame, the mean and the covariance.

        The error is its square root times unit causes, whose posterior is well conditioned.
        """
        centre = guess.inverse @ (self.means[0] - guess.bias)
        widths = _HEADROOM * np.sqrt(self.variances[0] + self.means.var(axis=0))
        features, frames = self.block.features, self.block.frames
        values, roots, _ = (x[0, frames] for x in tamed(features, centre, widths))
        deviations = np.sqrt(self.variances)
        effects = guess.matrix @ roots / deviations[..., None]
        misfits = (values @ guess.matrix.T + guess.bias - self.means) / deviations
        precisions = effects.swapaxes(1, 2) @ effects + np.eye(roots.shape[2])
        gains = np.linalg.solve(precisions, roots.swapaxes(1, 2))
        return values - (misfits[:, None] @ effects @ gains)[:, 0], roots @ gains

    def worth(self) -> float:
        """That of the best known column, in certain frames."""
        _, covariances = self.posteriors(Adaptation.identity(self.means.shape[1]))
        reliabilities = 1 - np.einsum("rii->ri", covariances) / self.variances
        return float(max(self.block.shares @ reliabilities))


@dataclass(eq=False)
class SpeakerStatistics:
    """x is a clean frame followed by 1, and m and s are its Gaussian's mean and variance.

    In column i, a value of variance c has the reliability r = s / (s + c) and the precision
    p = r / s. Row i of the best [A b] is the w for which G w = k + β * (column i of A's inverse),
    where G is the scatter with `noise_terms` added to its column i, k the target, and β the counts.
    """

    counts: Doubles  # (columns + 1, columns + 1): the sum of r r', with r followed by 1
    scatters: Doubles  # (columns, pairs): the upper triangle of the sum of p x x'
    targets: Doubles  # (columns, columns + 1): the sum of p m x
    noise_terms: Doubles  # (columns, columns + 1); 0 for certain frames
    # Correlated frames are not yet in the sums, because their posteriors depend on the answer.
    correlated_frames: int = 0
    sample: list[_Correlated] = field(default_factory=list)  # which stands for them all

    @classmethod
    def empty(cls, dimensions: int) -> "SpeakerStatistics":
        size = dimensions + 1
        counts, scatters = np.zeros((size, size)), np.zeros((dimensions, size * (size + 1) // 2))
        return cls(counts, scatters, np.zeros((dimensions, size)), np.zeros((dimensions, size)))

    def __add__(self, other: "SpeakerStatistics") -> "SpeakerStatistics":
        names = (each.name for each in fields(self))
        total = SpeakerStatistics(*(getattr(self, name) + getattr(other, name) for name in names))
        total._thin()
        return total

    def _thin(self) -> None:
        """A checksum draws lots, in which early and late frames have the same chance."""
        if len(self.sample) > _MOST_BLOCKS:
            self.sample.sort(key=lambda held: zlib.crc32(held.block.features.values.tobytes()))
            del self.sample[_MOST_BLOCKS:]

    @property
    def frames(self) -> float:
        """What the best known column of the sums is worth, in certain frames."""
        return float(self.counts[-1, :-1].max())

    @property
    def is_worth_a_frame(self) -> bool:
        worths = accumulate((held.worth() for held in self.sample), initial=self.frames)
        return any(worth >= 1 for worth in worths)

    def whole_scatters(self) -> Doubles:
        columns, size = self.targets.shape
        upper, lower = np.triu_indices(size)
        whole = np.empty((columns, size, size))
        whole[:, upper, lower] = whole[:, lower, upper] = self.scatters
        whole[range(columns), :, range(columns)] += self.noise_terms
        return whole

    def completed(self, guess: Adaptation) -> "SpeakerStatistics":
        """With the correlated frames' clean values as `guess` expects them: a step of EM."""
        size = len(self.targets)
        total, lacks_the_1 = self.empty(size), np.triu_indices(size + 1)[1] < size
        scale = self.correlated_frames / sum(held.block.features.frames for held in self.sample)
        for held in self.sample:
            clean, covariances = held.posteriors(guess)
            weights = scale * held.block.shares[:, None] / held.variances
            total._add_frames(clean, weights, weights * held.means)
            total.scatters[:, lacks_the_1] += weights.T @ covariances[:, *np.triu_indices(size)]
        total.counts += self.correlated_frames
        return self + total

    def _add_frames(self, frames: Any, precisions: Doubles, pulls: Doubles) -> None:
        extended = _extended(frames)
        self.scatters += precisions.T @ pair_products(extended)
        self.targets += pulls.T @ extended

    def _add_certain(self, blocks: Iterable[Block], mixtures: Mixtures) -> None:
        terms = 1 / mixtures.variances, mixtures.means / mixtures.variances
        for features, frames, gaussians, shares in blocks:
            precisions, pulls = (averages(frames, shares, gaussians, x) for x in terms)
            self._add_frames(features.values[0], precisions, pulls)
            self.counts += features.frames

    def _add_correlated(self, blocks: Iterable[Block], mixtures: Mixtures) -> None:
        for block in blocks:
            rows = block.gaussians
            self.sample.append(_Correlated(block, mixtures.means[rows], mixtures.variances[rows]))
            self.correlated_frames += block.features.frames
        self._thin()

    def _add_unrelated(
        self, blocks: Iterable[Block], mixtures: Mixtures, so_far: Adaptation
    ) -> None:
        """In its own row a value counts as it is, less the part of its square that noise adds.

        In other rows its posterior mean stands for it. Unlike EM, which would need many passes
        where the noise is large, this leaves errors only of second order in A's other entries.
        """
        matrix, bias, inverse = so_far.matrix, so_far.bias, so_far.inverse
        unadapted = (mixtures.means - bias) @ inverse.T, mixtures.variances @ inverse.T**2
        for features, frames, gaussians, shares in blocks:
            means, spreads = (x[gaussians] for x in unadapted)
            noise = np.minimum(features.variances_or_zeros[0], _MISSING, dtype=float)[frames]
            gaps, reliabilities = features.values[0, frames] - means, spreads / (spreads + noise)
            moves, precisions = reliabilities * gaps, reliabilities / mixtures.variances[gaussians]
            clean, weights = _extended(means + moves), shares[:, None] * precisions
            # The scatter of each frame's average is cheaper than that of its rows, and the targets
            # make up for the difference.
            averaged = partial(averages, frames, shares, np.arange(len(frames)))
            centres, precisions = averaged(clean)[:, :-1], averaged(precisions)
            self._add_frames(centres, precisions, precisions * (centres @ matrix.T + bias))
            self.targets -= (weights * (moves @ matrix.T)).T @ clean
            doubts = weights * (1 - reliabilities)
            self.noise_terms += (doubts * gaps).T @ clean
            self.noise_terms[:, :-1] -= np.diag(np.einsum("ri,ri->i", doubts, spreads))
            roots = np.sqrt(shares)[:, None] * _extended(reliabilities)
            self.counts += roots.T @ roots


def _extended(rows: Any) -> Doubles:
    return np.column_stack([rows, np.ones(len(rows))])


def speaker_statistics(
    mixtures: Mixtures, features: FeatureArrays, states: Ints, so_far: Adaptation | None = None
) -> SpeakerStatistics:
    """`states` has the model's state for each frame. What has the state -1 is left out.

    The features are always those before adaptation. An earlier estimate, `so_far`, shares them
    better among each state's Gaussians, and gives better posteriors of uncertain values.
    """
    if mixtures.is_full:
        raise HmmkitError("Only a model with diagonal covariances can be adapted to a speaker.")
    size = features.values.shape[2]
    total = SpeakerStatistics.empty(size)
    kept = np.flatnonzero((states >= 0) & _informative(features))
    if not len(kept):
        return total
    used, places = np.unique(states[kept], return_inverse=True)
    mixtures = mixtures.of_states(used.tolist())
    if not features.rank and not features.variances_or_zeros.any():
        features = FeatureArrays(features.values)
    features = features.mapped(lambda array: array.take(kept, axis=1))
    adapted = so_far.apply(features) if so_far else features
    blocks = shared_blocks(mixtures, features, adapted, places)
    if features.rank:
        total._add_correlated(blocks, mixtures)
    elif features.variances is None:
        total._add_certain(blocks, mixtures)
    else:
        total._add_unrelated(blocks, mixtures, so_far or Adaptation.identity(size))
    return total


def _informative(features: FeatureArrays) -> Flags:
    """Not the repeated frames of digital silence, nor those that are missing altogether."""
    values = features.values[0]
    kept = np.ones(features.frames, bool)
    kept[1:] = (values[1:] != values[:-1]).any(axis=1)
    if features.variances is not None:
        kept &= np.isfinite(features.variances).any(axis=(0, 2))
    return kept
