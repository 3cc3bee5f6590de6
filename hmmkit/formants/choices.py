"""Reduce the network's mixture to a first choice and, where they disagree, a second."""

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.formants.network import Belief

_LEAST_SHARE = 0.15
# How far apart some formant must be in the two components, in deviations of their difference.
_LEAST_SEPARATION = 1.0


def merge(belief: Belief) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the whole mixture, both (frames, 3)."""
    first, second = belief.shares[:, :1], belief.shares[:, 1:]
    gap = belief.means[:, 1] - belief.means[:, 0]
    variances = belief.deviations**2
    variance = first * variances[:, 0] + second * (variances[:, 1] + first * gap**2)
    return belief.means[:, 0] + second * gap, np.sqrt(variance)


def choose(belief: Belief) -> tuple[Floats, Floats]:
    """Return log frequencies and their deviations, both (frames, 2, 3), the likelier set first."""
    gap = np.abs(belief.means[:, 1] - belief.means[:, 0])
    spread = np.hypot(belief.deviations[:, 0], belief.deviations[:, 1])
    is_ambiguous = (gap > _LEAST_SEPARATION * spread).any(axis=1)
    is_ambiguous &= np.abs(belief.shares[:, 0] - 0.5) < 0.5 - _LEAST_SHARE
    frames = np.flatnonzero(is_ambiguous)[:, None]
    ranking = np.argsort(-belief.shares[is_ambiguous], axis=1)

    means, deviations = (np.repeat(values[:, None], 2, axis=1) for values in merge(belief))
    means[is_ambiguous] = belief.means[frames, ranking]
    deviations[is_ambiguous] = belief.deviations[frames, ranking]
    return means, deviations
