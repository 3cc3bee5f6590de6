"""Reduce the network's mixture to a first choice and, where they disagree, a second."""

from hmmkit.base.arrays import Floats
from hmmkit.kernels.formants import choices
from hmmkit.sound.formant_network import Belief

# The least share of a second choice, and how far apart some formant must be in the two components,
# in deviations of their difference. A recogniser can use a choice that would only confuse a person.
_RARELY, _OFTEN = (0.15, 1.0), (0.05, 0.5)


def choose(belief: Belief, often: bool = False) -> tuple[Floats, Floats]:
    """Return log frequencies and their deviations, both (frames, 2, 3), the likelier set first."""
    return choices(belief.means, belief.deviations, belief.shares, *(_OFTEN if often else _RARELY))
