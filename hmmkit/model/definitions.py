"""HMMs as HTK's files define them: parts that are shared by being the same object.

This is the form for reading, editing and writing. `flat.py` turns it into a model that can score.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles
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
