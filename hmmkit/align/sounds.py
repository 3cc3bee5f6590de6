"""An acoustic model as the aligner uses it: with a pause, a filler and a measure of misfit."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats, Ints
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.decode.contexts import named_hmms
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import frame_blocks
from hmmkit.labels.labels import SHORT_PAUSE, SILENCE
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.filler import FILLER
from hmmkit.model.scorer import Scorer
from hmmkit.model.topology import left_to_right

_PAUSE_MODELS = (SILENCE, "SIL", "pau", "h#", SHORT_PAUSE)
_CONTEXTS = re.compile(r"^[^-+]+-|\+[^-+]+$")
_FILLER_FRAMES = 3  # at least
# How far the filler scores below the best state, and below silence. The right phone is nearer to
# the best than this, and a wrong one much farther.
FILLER_MARGIN, _MARGIN_IN_SILENCE = 6.0, 0.5


class FrameScores(NamedTuple):
    """Log likelihoods, less that of each frame's best state."""

    table: Floats  # (frames, states asked for)
    silence: Floats
    average: Floats  # over the states of speech: how far a phone chosen blindly falls short


def centre_phone(name: str) -> str:
    return _CONTEXTS.sub("", name)


class Sounds:
    def __init__(self, model: DiscreteModel) -> None:
        pause = next((name for name in _PAUSE_MODELS if name in model.hmms), None)
        if pause is None:
            raise HmmkitError(
                f"The model has no HMM for silence. Name one of them {listing(_PAUSE_MODELS)}."
            )
        self.mixtures, self._scorer = model.mixtures, Scorer(model.mixtures)
        self.filler_state = len(model.state_names)
        self._silent = np.array(model.hmms[pause].states)
        transitions = model.transitions
        matrices = [*map(transitions.matrix, range(len(transitions.sizes)))]
        filler = Hmm((self.filler_state,) * _FILLER_FRAMES, len(matrices))
        self.phone_states = _phone_states(model)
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
        is_filler = states == self.filler_state
        for block in frame_blocks(features.frames):
            frames = slice(block[0], block[-1] + 1)
            every = self.all_states(features.part(frames))
            silence[frames], average[frames] = (
                every[:, self._silent].max(axis=1),
                every.mean(axis=1),
            )
            table[frames] = every.take(states, axis=1, mode="clip")
        filler = np.maximum(silence - _MARGIN_IN_SILENCE, -FILLER_MARGIN)
        table[:, is_filler] = filler[:, None]
        return FrameScores(table, silence, average)

    def all_states(self, features: FeatureArrays) -> Floats:
        every = self._scorer.all_states(features)
        every -= every.max(axis=1, keepdims=True)
        return every


def _phone_states(model: DiscreteModel) -> dict[str, list[list[int]]]:
    """For the beginning, middle and end of each phone, its states in any context."""
    found: dict[str, list[set[int]]] = {}
    for name, hmm in named_hmms(model).items():
        thirds = found.setdefault(centre_phone(name), [set(), set(), set()])
        for place, third in enumerate(thirds):
            first = place * len(hmm.states) // 3
            third.update(hmm.states[first : max((place + 1) * len(hmm.states) // 3, first + 1)])
    return {phone: list(map(sorted, thirds)) for phone, thirds in found.items()}


def is_pause(phone: str) -> bool:
    return phone in _PAUSE_MODELS
