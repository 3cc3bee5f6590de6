"""The Gaussians of all states, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Ints

SPLIT_DEVIATIONS = 0.2
LEAST_VARIANCE = 1e-37


def ties_of(labels: NDArray[np.integer]) -> Ints | None:
    """From two rows, in which Gaussians that share a mean or a variance have the same label."""
    ties = np.empty(labels.shape, np.int32)
    for row, row_labels in zip(ties, labels, strict=True):
        _, firsts, groups = np.unique(row_labels, return_index=True, return_inverse=True)
        row[:] = firsts[groups]
    return None if (ties == np.arange(labels.shape[1])).all() else ties


@dataclass(frozen=True)
class Mixtures:
    offsets: Ints  # state i owns Gaussians offsets[i]:offsets[i + 1]
    weights: Doubles  # (gaussians,)
    means: Doubles  # (gaussians, dimensions)
    variances: Doubles  # (gaussians, dimensions), or with one more axis full covariances
    # (2, gaussians): for each Gaussian, the first that shares its mean, and its variance
    ties: Ints | None = None

    @classmethod
    def singles(cls, means: Doubles, variances: Doubles) -> "Mixtures":
        """States that each have one Gaussian."""
        return cls(np.arange(len(means) + 1, dtype=np.int32), np.ones(len(means)), means, variances)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def largest(self) -> int:
        return int(self.sizes.max())

    @property
    def is_flat(self) -> bool:
        return bool((self.means == self.means[0]).all())

    @property
    def is_full(self) -> bool:
        return self.variances.ndim == 3

    @property
    def diagonals(self) -> Doubles:
        return (
            np.diagonal(self.variances, axis1=1, axis2=2).copy() if self.is_full else self.variances
        )

    def with_covariance(self, full: bool) -> "Mixtures":
        if full == self.is_full:
            return self
        identity = np.eye(self.means.shape[1])
        return replace(
            self, variances=self.diagonals[:, None] * identity if full else self.diagonals
        )

    def state_totals(self, per_gaussian: Doubles) -> Doubles:
        return np.add.reduceat(per_gaussian, self.offsets[:-1])

    def shares(self, per_gaussian: Doubles) -> Doubles:
        """Each Gaussian's part of its state's total."""
        return per_gaussian / np.repeat(self.state_totals(per_gaussian), self.sizes)

    def tied_totals(self, row: int, per_gaussian: Doubles) -> Doubles:
        """For each Gaussian, the total of those that share its mean (row 0) or variance (row 1)."""
        if self.ties is None:
            return per_gaussian
        totals = np.zeros_like(per_gaussian)
        np.add.at(totals, self.ties[row], per_gaussian)
        return np.asarray(totals[self.ties[row]])

    def pooled(self) -> "Mixtures":
        """For each state, the one diagonal Gaussian that has its mean and variance."""
        weights = self.shares(self.weights)[:, None]
        means = self.state_totals(weights * self.means)
        spreads = self.diagonals + (self.means - np.repeat(means, self.sizes, axis=0)) ** 2
        return self.singles(means, self.state_totals(weights * spreads))

    def of_states(self, states: Sequence[int]) -> "Mixtures":
        """These states, in this order. One that is named twice is copied."""
        rows = np.concatenate([np.arange(*self.offsets[state : state + 2]) for state in states])
        offsets = np.cumsum([0, *self.sizes[list(states)]], dtype=np.int32)
        return Mixtures(offsets, self.weights[rows], self.means[rows], self.variances[rows])

    def split(self, sizes: int | Ints) -> "Mixtures":
        """Grows each state to its size, halving its heaviest Gaussians, each at most once.

        As in HHEd, the halves share nothing with other Gaussians.
        """
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        ranks = np.lexsort((-self.weights, owners)).argsort() - self.offsets[owners]
        is_halved = ranks < (sizes - self.sizes)[owners]
        parents, ties = np.repeat(np.arange(len(owners)), 1 + is_halved), self.ties
        sign = is_halved[parents].astype(int)
        sign[np.flatnonzero(sign)[1::2]] = -1
        if ties is not None:
            ties = ties_of(np.where(sign, -1 - np.arange(len(sign)), ties[:, parents]))
        return Mixtures(
            np.searchsorted(parents, self.offsets).astype(np.int32),
            self.weights[parents] / (1 + np.abs(sign)),
            self.means[parents]
            + SPLIT_DEVIATIONS * sign[:, None] * np.sqrt(self.diagonals[parents]),
            self.variances[parents],
            ties,
        )

    def fault(self, dimensions: int) -> str | None:
        count = len(self.weights)
        if self.offsets[0] != 0 or self.offsets[-1] != count or (self.sizes < 1).any():
            return "a state has no Gaussians"
        shape = (count, dimensions)
        if self.means.shape != shape or self.variances.shape not in (shape, (*shape, dimensions)):
            return "the Gaussians do not fit the front end"
        if self.ties is not None and not (
            self.ties.shape == (2, count) and 0 <= self.ties.min() <= self.ties.max() < count
        ):
            return "the ties do not fit the Gaussians"
        # Bounds within which single precision can score them.
        if not ((self.diagonals >= LEAST_VARIANCE) & (self.diagonals < 1e37)).all():
            return "a variance is not between 1e-37 and 1e37"
        if not (np.abs(self.means) < limits.VALUE).all():
            return "a mean is NaN or beyond 1e18"
        if not ((self.weights >= 0) & (self.weights < 1.001)).all():
            return "a mixture weight is not between 0 and 1"
        if self.is_full:
            deviations = np.sqrt(self.diagonals)
            correlations = self.variances / deviations[:, None] / deviations[:, :, None]
            if not np.isfinite(correlations).all() or np.linalg.eigvalsh(correlations).min() <= 0:
                return "a covariance is not positive definite"
        return None
