"""The sums of a training pass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.kernels import full_gaussians, gaussians
from hmmkit.model.discrete import DiscreteModel


@dataclass(kw_only=True)
class Totals(ABC):
    """What a pass gathers for either kind of model. All of its fields are sums."""

    log_likelihood: float = 0.0
    frames: int = 0

    def add(self, other: Self) -> None:
        for name, part in vars(other).items():
            vars(self)[name] += part

    @abstractmethod
    def stored(self, dimensions: int) -> dict[str, Doubles]:
        """Views of its arrays, by their names in a shard's file."""


@dataclass
class Statistics(Totals):
    counts: Doubles  # (gaussians,)
    sums: Doubles  # see sums_shape; taken about the model's means
    transitions: Doubles  # like the model's, and one more for arcs that use none

    @classmethod
    def empty(cls, model: DiscreteModel) -> "Statistics":
        count, dimensions = model.mixtures.means.shape
        kernel = full_gaussians if model.mixtures.is_full else gaussians
        return cls(
            np.zeros(count),
            np.zeros(kernel.sums_shape(count, dimensions)),
            np.zeros_like(model.transitions.logs),
        )

    def stored(self, dimensions: int) -> dict[str, Doubles]:
        sums, transitions = self.sums[:, :, :dimensions], self.transitions[:-1]
        return {"counts": self.counts, "sums": sums, "transitions": transitions}

    def without(self, part: "Statistics") -> "Statistics":
        counts, transitions = self.counts - part.counts, self.transitions - part.transitions
        return Statistics(counts.clip(0), self.sums - part.sums, transitions.clip(0))
