"""The sums of a training pass."""

from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.kernels import full_gaussians, gaussians
from hmmkit.model.discrete import DiscreteModel


@dataclass
class Statistics:
    counts: Doubles  # (gaussians,)
    sums: Doubles  # see sums_shape; taken about the model's means
    transitions: Doubles  # like the model's, and one more for arcs that use none
    log_likelihood: float = 0.0
    frames: int = 0

    @classmethod
    def empty(cls, model: DiscreteModel) -> "Statistics":
        count, dimensions = model.mixtures.means.shape
        kernel = full_gaussians if model.mixtures.is_full else gaussians
        return cls(
            np.zeros(count),
            np.zeros(kernel.sums_shape(count, dimensions)),
            np.zeros_like(model.transitions.logs),
        )

    def add(self, other: "Statistics") -> None:
        self.counts += other.counts
        self.sums += other.sums
        self.transitions += other.transitions
        self.log_likelihood += other.log_likelihood
        self.frames += other.frames

    def without(self, part: "Statistics") -> "Statistics":
        counts, transitions = self.counts - part.counts, self.transitions - part.transitions
        return Statistics(counts.clip(0), self.sums - part.sums, transitions.clip(0))
