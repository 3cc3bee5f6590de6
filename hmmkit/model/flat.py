"""Between definitions, whose parts are objects, and models, whose parts are rows of arrays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from hmmkit.base import defaults
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.definitions import (
    Definition,
    Definitions,
    Gaussian,
    GlobalOptions,
    Matrix,
    Mean,
    Part,
    State,
    Variance,
    named_floor,
)
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.mixtures import Mixtures, ties_of
from hmmkit.sound.kind import Kind


class Flattened:
    """A model, and the parts that its states, Gaussians and matrices stand for."""

    def __init__(self, definitions: Definitions, first: Sequence[State] = ()) -> None:
        """The states in `first` are numbered before the others."""
        physical = definitions.physical
        names: dict[State, str] = {}
        for hmm in physical:
            for number, state in enumerate(hmm.states, 2):
                names.setdefault(state, state.name or f"{hmm.name}[{number}]")
        self.states = list(dict.fromkeys([*(x for x in first if x in names), *names]))
        self.matrices = list(dict.fromkeys(hmm.matrix for hmm in physical))
        rows = {part: n for parts in (self.states, self.matrices) for n, part in enumerate(parts)}
        hmms = {
            hmm: Hmm(tuple([rows[x] for x in hmm.states]), rows[hmm.matrix]) for hmm in physical
        }
        mixtures = mixtures_of(self.states)
        if definitions.floor is None:
            diagonals = mixtures.diagonals
            floor = np.minimum(
                defaults.VARIANCE_FLOOR * diagonals.mean(axis=0), diagonals.min(axis=0)
            )
        else:
            floor = definitions.floor.values
        self.model = DiscreteModel(
            front_end=FrontEnd.of_htk_model(definitions.options.kind, mixtures.means.shape[1]),
            mixtures=mixtures,
            state_names=[names[state] for state in self.states],
            transitions=Transitions.of([matrix.values for matrix in self.matrices]),
            hmms={name: hmms[hmm] for name, hmm in definitions.hmms.items()},
            variance_floor=floor,
        )

    def take_values(self, model: DiscreteModel) -> None:
        """Gives the parts the numbers of a model that has this one's shape."""
        self.model, mixtures = model, model.mixtures
        rows = zip(mixtures.weights.tolist(), mixtures.means, mixtures.variances, strict=True)
        for state in self.states:
            for place, each in enumerate(state.gaussians):
                if each is not None:
                    state.weights[place], each.mean.values, new = next(rows)
                    is_alike = new.ndim == each.variance.values.ndim
                    each.variance.values = new if is_alike else np.diag(new)
        for matrix, values in zip(self.matrices, model.transitions.matrices(), strict=True):
            matrix.values = values


def mixtures_of(states: Sequence[State]) -> Mixtures:
    weights, gaussians = zip(*(pair for state in states for pair in state.live()), strict=True)
    spreads = [each.variance.values for each in gaussians]
    if any(each.ndim == 2 for each in spreads):
        spreads = [each if each.ndim == 2 else np.diag(each) for each in spreads]
    return Mixtures(
        np.cumsum([0, *(len(state.inner()) for state in states)], dtype=np.int32),
        np.array(weights),
        np.array([each.mean.values for each in gaussians]),
        np.array(spreads),
        ties_of(np.array([(id(each.mean), id(each.variance)) for each in gaussians]).T),
    )


def definitions_of(model: DiscreteModel, hmms: Mapping[str, Hmm]) -> Definitions:
    """Parts become macros where they are shared, and states also where they have a name."""
    mixtures, gaussians = model.mixtures, _gaussians(model.mixtures)
    states = [
        State(mixtures.weights[first:end].tolist(), [*gaussians[first:end]])
        for first, end in pairwise(mixtures.offsets)
    ]
    matrices = list(map(Matrix, model.transitions.matrices()))
    physical: dict[Hmm, Definition] = {}
    for name, hmm in hmms.items():
        if hmm not in physical:
            physical[hmm] = Definition(name, [states[x] for x in hmm.states], matrices[hmm.matrix])
    uses = Counter(part for hmm in physical.values() for part in hmm.inner())
    names: dict[Part, tuple[str, int]] = {}
    for hmm, definition in physical.items():
        if uses[definition.matrix] > 1:
            names.setdefault(definition.matrix, (f"T_{definition.name}", hmm.matrix))
        for place, number in enumerate(hmm.states, 2):
            name = model.state_names[number]
            if uses[states[number]] > 1 or name != f"{definition.name}[{place}]":
                names[states[number]] = name, number
    alike = Counter((part.mark, name) for part, (name, _) in names.items())
    for part, (name, number) in names.items():
        part.name = name if alike[part.mark, name] == 1 else f"{name}_{number}"
    kind = Kind.from_code(model.front_end.kind.code)
    assert kind is not None
    return Definitions(
        GlobalOptions(kind, len(model.front_end.names), mixtures.is_full),
        {name: physical[hmm] for name, hmm in hmms.items()},
        named_floor(model.variance_floor),
    )


def _gaussians(mixtures: Mixtures) -> list[Gaussian]:
    means, variances = list(map(Mean, mixtures.means)), list(map(Variance, mixtures.variances))
    if mixtures.ties is None:
        return list(map(Gaussian, means, variances))
    pairs = list(zip(*mixtures.ties.tolist(), strict=True))
    made = {pair: Gaussian(means[pair[0]], variances[pair[1]]) for pair in pairs}
    gaussians = [made[pair] for pair in pairs]
    parts = [*gaussians, *(part for each in made.values() for part in each.inner())]
    shared = [part for part, count in Counter(parts).items() if count > 1]
    for number, part in enumerate(shared, 1):
        part.name = f"tied{number}"
    return gaussians
