"""The shapes of new models."""

from collections.abc import Iterable

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.labels.phone_set import SHORT_PAUSE, SILENCE
from hmmkit.model.discrete import Hmm, Transitions

_STAY = 0.6


def left_to_right(states: int) -> Doubles:
    matrix = _STAY * np.eye(states + 2) + (1 - _STAY) * np.eye(states + 2, k=1)
    matrix[0, :2] = 0, 1
    matrix[-1] = 0
    return matrix


def _silence() -> Doubles:
    """The middle state may be skipped, and the last may return to the first."""
    matrix = left_to_right(3)
    matrix[[1, 3]] *= 0.8
    matrix[1, 3] = matrix[3, 1] = 0.2
    return matrix


def _short_pause() -> Doubles:
    matrix = left_to_right(1)
    matrix[0, 1:] = 0.3, 0.7
    return matrix


def lay_out(names: Iterable[str], states: int) -> tuple[dict[str, Hmm], list[str], Transitions]:
    """The HMMs, their states' names and their transitions. sp shares the middle state of sil."""
    hmms: dict[str, Hmm] = {}
    state_names: list[str] = []
    matrices: list[Doubles] = []
    for name in sorted(names):  # puts sil before sp
        special = {SILENCE: _silence, SHORT_PAUSE: _short_pause}.get(name)
        matrices.append(special() if special else left_to_right(states))
        if name == SHORT_PAUSE and SILENCE in hmms:
            numbers = hmms[SILENCE].states[1:2]
        else:
            count = len(matrices[-1]) - 2
            numbers = tuple(range(len(state_names), len(state_names) + count))
            state_names += [f"{name}[{number + 2}]" for number in range(count)]
        hmms[name] = Hmm(numbers, len(matrices) - 1)
    return hmms, state_names, Transitions.of(matrices)
