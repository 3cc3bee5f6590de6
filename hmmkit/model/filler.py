"""A model of any sound, for words whose sounds are not known."""

from dataclasses import replace

import numpy as np

from hmmkit.labels.phone_set import FILLER
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.topology import left_to_right

_LEAST_FRAMES = 3


def with_filler(model: DiscreteModel) -> DiscreteModel:
    """Adds an HMM whose one state is the mean of all states, unless the model has its own.

    That state fits every frame fairly, but worse than the right state does. So it takes the
    frames of an unknown word, and leaves the neighbours theirs.
    """
    if FILLER in model.hmms:
        return model
    old, matrices, count = model.mixtures, model.transitions.matrices(), len(model.state_names)
    twice = old.of_states([*range(count)] * 2)
    offsets = twice.offsets[[*range(count + 1), -1]]
    mixtures = replace(twice, offsets=offsets, weights=np.append(old.weights, old.weights / count))
    return replace(
        model,
        mixtures=mixtures,
        state_names=[*model.state_names, FILLER],
        transitions=Transitions.of([*matrices, left_to_right(_LEAST_FRAMES)]),
        hmms=model.hmms | {FILLER: Hmm((count,) * _LEAST_FRAMES, len(matrices))},
        state_frames=None,
    )
