"""A plain HMM: one matrix without an exit, so that a sequence may end in any state at no cost."""

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles
from hmmkit.kernels.plain import Trellis
from hmmkit.model.discrete import DiscreteModel, Transitions

NAME = "hmm"
Lengths = NDArray[np.intp]  # of sequences that lie end to end


def state_names(count: int) -> list[str]:
    return [f"s{number}" for number in range(count)]


def with_entry(initial: Doubles, transitions: Doubles) -> Doubles:
    """In the form of every other model's matrix."""
    matrix = np.pad(transitions, 1)
    matrix[0, 1:-1] = initial
    return matrix


def chain_of(transitions: Transitions) -> tuple[Doubles, Doubles]:
    """The initial and the transition probabilities."""
    matrix = transitions.matrix(0)
    return matrix[0, 1:-1], matrix[1:-1, 1:-1]


def trellis_of(model: DiscreteModel) -> Trellis:
    return Trellis(*chain_of(model.transitions))
