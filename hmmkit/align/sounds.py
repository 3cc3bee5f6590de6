"""An acoustic model as the aligner uses it: with a pause, a filler and a measure of misfit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import frame_blocks
from hmmkit.labels.phone_set import FILLER, SILENCE
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.scorer import Scorer
from hmmkit.model.topology import left_to_right

_FILLER_FRAMES = 3  # at least
# How far the filler scores below the best state, and below silence. The right phone is nearer to
# the best than this, and a wrong one much farther.
FILLER_MARGIN, _MARGIN_IN_SILENCE = 6.0, 0.5


class FrameScores(NamedTuple):
    """Log likelihoods, less that of each frame's best state."""

    table: Floats  # (frames, states asked for)
    silence: Floats
    average: Floats  # over the states of speech: how far a phone chosen blindly falls short


class Sounds:
    def __init__(self, model: DiscreteModel) -> None:
        pause = next((name for name in model.phone_set.silence if name in model.hmms), None)
        if pause is None:
            raise HmmkitError(f"The model has no HMM for silence. Name one of them {SILENCE}.")
        self.mixtures, self._scorer = model.mixtures, Scorer(model.mixtures)
        self._filler_state = len(model.state_names)
        self._silent = np.array(model.hmms[pause].states)
        matrices = model.transitions.matrices()
        filler = Hmm((self._filler_state,) * _FILLER_FRAMES, len(matrices))
        # For building graphs only: the filler's state has scores, but no Gaussians.
        self.model = replace(
            model,
            hmms=model.hmms | {SILENCE: model.hmms[pause], FILLER: filler},
            transitions=Transitions.of([*matrices, left_to_right(_FILLER_FRAMES)]),
        )

    def scores(self, features: FeatureArrays, states: Ints) -> FrameScores:
        """A model may have thousands of states, so all are held for only a block at a time."""
        table = np.empty((features.frames, len(states)), np.float32)
        silence, average = np.empty((2, features.frames), np.float32)
        for block in frame_blocks(features.frames):
            frames = slice(block[0], block[-1] + 1)
            every = self.all_states(features.part(frames))
            silence[frames] = every[:, self._silent].max(axis=1)
            average[frames] = every.mean(axis=1)
            table[frames] = every.take(states, axis=1, mode="clip")
        filler = np.maximum(silence - _MARGIN_IN_SILENCE, -FILLER_MARGIN)
        table[:, states == self._filler_state] = filler[:, None]
        return FrameScores(table, silence, average)

    def all_states(self, features: FeatureArrays) -> Floats:
        every = self._scorer.all_states(features)
        every -= every.max(axis=1, keepdims=True)
        return every
