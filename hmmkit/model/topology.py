"""The shapes of new models: chains of states, several for one word, and a filler for any sound."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.labels.phones import FILLER, PAUSES, SHORT_PAUSE, SILENCE
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions

_STAY = 0.6
_SPREAD_DEVIATIONS = 0.2
_LEAST_FRAMES = 3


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


def with_variants(model: DiscreteModel, count: int) -> DiscreteModel:
    """Copies all chains but silence's, a little apart. Training then deals the tokens to them."""
    parents = list(range(len(model.state_names)))
    names, shifts = list(model.state_names), [0.0] * len(parents)
    matrices = model.transitions.matrices()
    offsets = np.linspace(-_SPREAD_DEVIATIONS, _SPREAD_DEVIATIONS, count).tolist()
    hmms = dict(model.hmms)
    for name, hmm in model.hmms.items():
        if name in PAUSES:
            continue
        for state in hmm.states:
            shifts[state] = offsets[0]
        added = range(len(parents), len(parents) + (count - 1) * len(hmm.states))
        parents += hmm.states * (count - 1)
        shifts += [offset for offset in offsets[1:] for _ in hmm.states]
        names += [f"{name}[{len(hmm.states) + 2 + number}]" for number in range(len(added))]
        hmms[name] = Hmm((*hmm.states, *added), hmm.matrix)
        matrices[hmm.matrix] = _side_by_side(matrices[hmm.matrix], count)
    mixtures = model.mixtures.of_states(parents)
    moves = np.repeat(shifts, mixtures.sizes)[:, None] * np.sqrt(mixtures.diagonals)
    return replace(
        model,
        mixtures=replace(mixtures, means=mixtures.means + moves),
        state_names=names,
        transitions=Transitions.of(matrices),
        hmms=hmms,
        state_frames=None,
    )


def _side_by_side(matrix: Doubles, count: int) -> Doubles:
    wide = np.pad(np.kron(np.eye(count), matrix[1:-1, 1:-1]), 1)
    wide[0, 1:-1] = np.tile(matrix[0, 1:-1], count) / count
    wide[1:-1, -1] = np.tile(matrix[1:-1, -1], count)
    return np.asarray(wide, np.float64)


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
