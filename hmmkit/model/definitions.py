"""HMMs as HTK's files define them, with parts that are shared by being the same object.

This is the form for reading, editing and writing. `Flattened` turns it into a model that can score,
whose parts are rows of arrays, and `definitions_of` turns that back.

"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.discrete import DiscreteModel, Hmm, Transitions
from hmmkit.model.mixtures import Mixtures, ties_of
from hmmkit.sound.kind import Kind

FLOOR_NAME = "varFloor1"
DEAD_WEIGHT = 1e-5  # HTK's MINMIX


class Part:
    """A part that has a name is a macro, and `file` is the number of the file that holds it."""

    name: str | None = None
    file: int | None = None

    @property
    def mark(self) -> str:
        raise NotImplementedError

    def inner(self) -> Iterable["Part"]:
        return ()


class Numbers(Part):
    def __init__(self, values: Doubles) -> None:
        self.values = values


class Mean(Numbers):
    mark = "~u"


class Variance(Numbers):
    """A vector, or a full covariance."""

    @property
    def mark(self) -> str:
        return "~v" if self.values.ndim == 1 else "~i"

    @property
    def diagonal(self) -> Doubles:
        return self.values if self.values.ndim == 1 else np.diag(self.values)


class Matrix(Numbers):
    mark = "~t"


class Gaussian(Part):
    mark = "~m"

    def __init__(self, mean: Mean, variance: Variance) -> None:
        self.mean, self.variance = mean, variance

    @classmethod
    def of(cls, mean: Doubles, variance: Doubles) -> "Gaussian":
        return cls(Mean(mean), Variance(variance))

    @property
    def constant(self) -> float:
        """HTK's GCONST: minus twice the log density at the mean."""
        values = self.variance.values
        volume = np.log(values).sum() if values.ndim == 1 else np.linalg.slogdet(values)[1]
        return float(volume) + len(values) * math.log(2 * math.pi)

    def inner(self) -> Iterable[Part]:
        return self.mean, self.variance


class State(Part):
    """HTK leaves a dead Gaussian out of its files, but keeps its place. That place holds None."""

    mark = "~s"

    def __init__(self, weights: list[float], gaussians: list[Gaussian | None]) -> None:
        self.weights, self.gaussians = weights, gaussians

    def live(self) -> list[tuple[float, Gaussian]]:
        return [(w, x) for w, x in zip(self.weights, self.gaussians, strict=True) if x is not None]

    def inner(self) -> list[Gaussian]:
        return [each for each in self.gaussians if each is not None]


class Definition(Part):
    """One HMM."""

    mark = "~h"
    name: str

    def __init__(self, name: str, states: list[State], matrix: Matrix) -> None:
        self.name, self.states, self.matrix = name, states, matrix

    def inner(self) -> Iterable[Part]:
        return *self.states, self.matrix


@dataclass
class GlobalOptions:
    kind: Kind
    dimensions: int
    is_full: bool = False
    identifier: str | None = None


@dataclass
class Definitions:
    """Several names in `hmms` may stand for one definition."""

    options: GlobalOptions
    hmms: dict[str, Definition]
    floor: Variance | None = None

    @property
    def physical(self) -> list[Definition]:
        return list(dict.fromkeys(self.hmms.values()))

    @property
    def states(self) -> list[State]:
        return list(dict.fromkeys(state for hmm in self.physical for state in hmm.states))

    @property
    def gaussians(self) -> list[Gaussian]:
        return list(dict.fromkeys(each for state in self.states for each in state.inner()))

    @property
    def variances(self) -> set[Variance]:
        return {each.variance for each in self.gaussians}

    def macros(self) -> list[Part]:
        """Those in use, and the floor. Each comes after the macros that it uses."""
        gaussians, physical = self.gaussians, self.physical
        matrices = (hmm.matrix for hmm in physical)
        vectors = (part for each in gaussians for part in each.inner())
        parts = self.floor, *matrices, *vectors, *gaussians, *self.states, *physical
        return list(dict.fromkeys(part for part in parts if part and part.name is not None))


def named_floor(values: Doubles) -> Variance:
    floor = Variance(values)
    floor.name = FLOOR_NAME
    return floor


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
