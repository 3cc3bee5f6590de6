"""Reduce the network's mixture to a first choice and, where they disagree, a second."""

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.sound.formant_network import Belief

# The least share of a second choice, and how far apart some formant must be in the two components,
# in deviations of their difference. A recogniser can use a choice that would only confuse a person.
_RARELY, _OFTEN = (0.15, 1.0), (0.05, 0.5)


def choose(belief: Belief, often: bool = False) -> tuple[Floats, Floats]:
    """Return log frequencies and their deviations, both (frames, 2, 3), the likelier set first.

    Where the components agree, both choices are the mean and deviation of their mixture.
    """
    least_share, least_separation = _OFTEN if often else _RARELY
    means, variances = belief.means, belief.deviations**2
    (first, second), gap = belief.shares.T[..., None], means[:, 1] - means[:, 0]
    are_apart = (gap**2 > least_separation**2 * (variances[:, 0] + variances[:, 1])).any(axis=1)
    is_torn = (are_apart & (belief.shares.min(axis=1) > least_share))[:, None, None]
    mean = means[:, 0] + second * gap
    deviation = np.sqrt(first * variances[:, 0] + second * (variances[:, 1] + first * gap * gap))

    def chosen(components: Floats, mixture: Floats) -> Floats:
        ranked = np.where((second > first)[:, None], components[:, ::-1], components)
        return np.where(is_torn, ranked, mixture[:, None])

    return chosen(means, mean), chosen(belief.deviations, deviation)
