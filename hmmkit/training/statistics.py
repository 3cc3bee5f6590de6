"""The sums of a training pass."""

from dataclasses import dataclass

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.kernels.gaussians import SUMS
from hmmkit.model.model import Model


@dataclass
class Statistics:
    counts: Doubles  # (gaussians,)
    sums: Doubles  # (gaussians, SUMS, dimensions), taken about the model's means
    transitions: Doubles  # like the model's, and one more for arcs that use none
    log_likelihood: float = 0.0
    frames: int = 0

    @classmethod
    def empty(cls, model: Model) -> "Statistics":
        gaussians, dimensions = model.mixtures.means.shape
        return cls(
            np.zeros(gaussians),
            np.zeros((gaussians, SUMS, dimensions)),
            np.zeros_like(model.transitions.logs),
        )

    def add(self, other: "Statistics") -> None:
        self.counts += other.counts
        self.sums += other.sums
        self.transitions += other.transitions
        self.log_likelihood += other.log_likelihood
        self.frames += other.frames
