"""The Gaussians of all states, in flat arrays."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hmmkit.arrays import Doubles, Ints

_SPLIT_DEVIATIONS = 0.2


@dataclass(frozen=True)
class Mixtures:
    offsets: Ints  # state i owns Gaussians offsets[i]:offsets[i + 1]
    weights: Doubles  # (gaussians,)
    means: Doubles  # (gaussians, dimensions)
    variances: Doubles  # (gaussians, dimensions)

    @classmethod
    def alike(cls, states: int, mean: Doubles, variance: Doubles) -> "Mixtures":
        """States that each have this one Gaussian."""
        offsets = np.arange(states + 1, dtype=np.int32)
        copies = np.zeros(states, int)
        return cls(offsets, np.ones(states), mean[None][copies], variance[None][copies])

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def largest(self) -> int:
        return int(self.sizes.max())

    @property
    def smallest(self) -> int:
        return int(self.sizes.min())

    @property
    def is_flat(self) -> bool:
        return bool((self.means == self.means[0]).all())

    def state_totals(self, per_gaussian: Doubles) -> Doubles:
        return np.add.reduceat(per_gaussian, self.offsets[:-1])

    def split(self, size: int) -> "Mixtures":
        """Grows each state to `size` Gaussians, halving its heaviest ones, each at most once."""
        parents: list[int] = []
        directions: list[int] = []
        offsets = [0]
        for first, end in pairwise(self.offsets.tolist()):
            by_weight = first + np.argsort(-self.weights[first:end], kind="stable")
            heaviest = set(by_weight[: max(size - (end - first), 0)].tolist())
            for gaussian in range(first, end):
                moves = [1, -1] if gaussian in heaviest else [0]
                parents += [gaussian] * len(moves)
                directions += moves
            offsets.append(len(parents))
        sign = np.array(directions)
        variances = self.variances[parents]
        return Mixtures(
            np.array(offsets, np.int32),
            self.weights[parents] / (1 + np.abs(sign)),
            self.means[parents] + _SPLIT_DEVIATIONS * sign[:, None] * np.sqrt(variances),
            variances,
        )

    def fault(self, dimensions: int) -> str | None:
        count = len(self.weights)
        if self.offsets[0] != 0 or self.offsets[-1] != count or (self.sizes < 1).any():
            return "a state has no Gaussians"
        if not self.means.shape == self.variances.shape == (count, dimensions):
            return "the Gaussians do not fit the front end"
        # Bounds within which single precision can score them.
        if not ((self.variances > 1e-30) & (self.variances < 1e30)).all():
            return "a variance is not between 1e-30 and 1e30"
        if not (np.abs(self.means) < 1e15).all():
            return "a mean is NaN or beyond 1e15"
        if not ((self.weights >= 0) & (self.weights < 1.001)).all():
            return "a mixture weight is not between 0 and 1"
        return None
