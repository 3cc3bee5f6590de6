"""Reduce the network's mixture to a first choice and, where they disagree, a second."""

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.formants.network import Belief

# The least share of a second choice, and how far apart some formant must be in the two components,
# in deviations of their difference. A recogniser can use a choice that would only confuse a person.
_RARELY, _OFTEN = (0.15, 1.0), (0.05, 0.5)


def merge(belief: Belief) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the whole mixture, both (frames, 3)."""
    first, second = belief.shares[:, :1], belief.shares[:, 1:]
    gap = belief.means[:, 1] - belief.means[:, 0]
    variances = belief.deviations**2
    variance = first * variances[:, 0] + second * (variances[:, 1] + first * gap**2)
    return belief.means[:, 0] + second * gap, np.sqrt(variance)


def choose(belief: Belief, often: bool = False) -> tuple[Floats, Floats]:
    """Return log frequencies and their deviations, both (frames, 2, 3), the likelier set first."""
    least_share, least_separation = _OFTEN if often else _RARELY
    gap = np.abs(belief.means[:, 1] - belief.means[:, 0])
    spread = np.hypot(belief.deviations[:, 0], belief.deviations[:, 1])
    is_ambiguous = (gap > least_separation * spread).any(axis=1)
    is_ambiguous &= np.abs(belief.shares[:, 0] - 0.5) < 0.5 - least_share
    frames = np.flatnonzero(is_ambiguous)[:, None]
    ranking = np.argsort(-belief.shares[is_ambiguous], axis=1)

    means, deviations = (np.repeat(values[:, None], 2, axis=1) for values in merge(belief))
    means[is_ambiguous] = belief.means[frames, ranking]
    deviations[is_ambiguous] = belief.deviations[frames, ranking]
    return means, deviations
