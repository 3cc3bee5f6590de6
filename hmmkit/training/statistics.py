"""The sums of a training pass."""

from dataclasses import dataclass

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.kernels.gaussians import sums_shape
from hmmkit.model.model import Model


@dataclass
class Statistics:
    counts: Doubles  # (gaussians,)
    sums: Doubles  # see sums_shape; taken about the model's means
    transitions: Doubles  # like the model's, and one more for arcs that use none
    log_likelihood: float = 0.0
    frames: int = 0

    @classmethod
    def empty(cls, model: Model) -> "Statistics":
        gaussians, dimensions = model.mixtures.means.shape
        return cls(
            np.zeros(gaussians),
            np.zeros(sums_shape(gaussians, dimensions)),
            np.zeros_like(model.transitions.logs),
        )

    def add(self, other: "Statistics") -> None:
        self.counts += other.counts
        self.sums += other.sums
        self.transitions += other.transitions
        self.log_likelihood += other.log_likelihood
        self.frames += other.frames
