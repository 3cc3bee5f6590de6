"""Several models for each word, as parallel chains of states within its one HMM."""

from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.labels.phone_set import PAUSES
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions

_SPREAD_DEVIATIONS = 0.2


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
