"""A model of any sound, for words whose sounds are not known."""

from dataclasses import replace

import numpy as np

from hmmkit.labels.phone_set import FILLER as FILLER
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.topology import left_to_right

_LEAST_FRAMES = 3


def with_filler(model: DiscreteModel) -> DiscreteModel:
    """Adds an HMM whose one state is the mean of all states, unless the model has its own.

    That state fits every frame fairly, but worse than the right state does. So it takes the
    frames of an unknown word, and leaves the neighbours theirs.
    """
    if FILLER in model.hmms:
        return model
    own, transitions, count = model.mixtures, model.transitions, len(model.state_names)
    mixtures = Mixtures(
        np.append(own.offsets, 2 * len(own.weights)).astype(np.int32),
        np.concatenate([own.weights, own.weights / count]),
        np.concatenate([own.means, own.means]),
        np.concatenate([own.variances, own.variances]),
    )
    matrices = [*map(transitions.matrix, range(len(transitions.sizes)))]
    return replace(
        model,
        mixtures=mixtures,
        state_names=[*model.state_names, FILLER],
        transitions=Transitions.of([*matrices, left_to_right(_LEAST_FRAMES)]),
        hmms=model.hmms | {FILLER: Hmm((count,) * _LEAST_FRAMES, len(matrices))},
        state_frames=None,
    )
