"""The parameters of a continuous-state model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.phone_set import PhoneSet
from hmmkit.model.mixtures import Mixtures

_KEPT_COST = 0.8  # chosen on training speakers


class Pass(NamedTuple):
    log_likelihood: float  # per frame, of the best paths of the model that went into the pass
    error: float  # of the model that came out, in percent; NaN if it was not measured


@dataclass(frozen=True)
class Timing:
    """The probabilities of lengths in frames, from 0 on."""

    dwells: Doubles  # (phones, longest + 1)
    transitions: Doubles
    learned: bool

    @classmethod
    def uniform(
        cls, phones: int, dwell: tuple[int, int], transition: tuple[int, int], learned: bool
    ) -> "Timing":
        dwells, transitions = (
            (np.arange(most + 1) >= least) / (most - least + 1)
            for least, most in (dwell, transition)
        )
        return cls(np.tile(dwells, (phones, 1)), transitions, learned)

    @property
    def dwell_range(self) -> tuple[int, int]:
        return int((self.dwells.sum(axis=0) > 0).argmax()), self.dwells.shape[1] - 1

    @property
    def transition_range(self) -> tuple[int, int]:
        return int((self.transitions > 0).argmax()), len(self.transitions) - 1

    @property
    def least_cost(self) -> float:
        """Minus the log probability of a phone's likeliest dwell and transition, on average."""
        return -float(np.log(self.dwells.max(axis=1)).mean() + np.log(self.transitions.max()))

    @property
    def parameters(self) -> int:
        """The ends of the ranges; learned, two for each phone's dwells and one for each length."""
        least, most = self.transition_range
        return (4 if most else 2) + self.learned * (2 * len(self.dwells) + most - least)


@dataclass(frozen=True)
class ContinuousModel:
    front_end: FrontEnd
    phones: list[str]
    targets: Doubles  # (phones, dimensions)
    realisation: Doubles  # A: (1 or phones, dimensions, dimensions)
    observation: Doubles  # E: one, or one for each phone's dwells and a last for transitions
    variance_floor: Doubles
    timing: Timing
    history: list[Pass] = field(default_factory=list)
    noise_scale: float = defaults.CS_NOISE_SCALE  # the factor on E + C in searches
    penalty: float | None = None  # with a bigram, where training was given one
    lm_scale: float = 1.0
    stored_phones: PhoneSet = field(default_factory=PhoneSet)  # as its file had them

    @property
    def phone_set(self) -> PhoneSet:
        return self.stored_phones.for_models(self.phones)

    @property
    def usual_penalty(self) -> float:
        """With a bigram. It gives back most of what the durations cost."""
        return self.timing.least_cost - _KEPT_COST if self.penalty is None else self.penalty

    @property
    def per_phone(self) -> bool:
        return len(self.observation) > 1

    @property
    def parameters(self) -> int:
        size, matrices = self.targets.shape[1], len(self.realisation) + len(self.observation)
        return int(self.targets.size + matrices * size * (size + 1) // 2) + self.timing.parameters

    def dwell_densities(self) -> Mixtures:
        """For each phone, the Gaussian of one frame of its dwells: N(target, A + E)."""
        count = len(self.phones)
        covariances = np.zeros((count, 1, 1)) + self.realisation + self.observation[:count]
        return Mixtures.singles(self.targets, covariances)

    def fault(self) -> str | None:
        """What makes the model unfit for the kernel, which trusts its shapes."""
        count, size, timing = len(self.phones), len(self.front_end.names), self.timing
        shapes = self.targets.shape, self.realisation.shape, self.observation.shape
        counts = (count, count + 1) if self.per_phone else (1, 1)
        if not count or shapes != ((count, size), *((each, size, size) for each in counts)):
            return "the targets and covariances do not fit the phones and the front end"
        if self.variance_floor.shape != (size,) or not (self.variance_floor > 0).all():
            return "the variance floor is not above 0 in every dimension"
        if timing.dwells.ndim != 2 or len(timing.dwells) != count or timing.transitions.ndim != 1:
            return "the durations do not fit the phones"
        for shares in *timing.dwells, timing.transitions:
            if not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-3):
                return "the probabilities of some durations do not sum to 1"
        if not (self.noise_scale > 0 and np.isfinite(self.usual_penalty + self.lm_scale)):
            return "a scale or the penalty is out of range"
        covariances = np.concatenate([self.realisation, self.observation])
        if timing.dwells[:, 0].any() or not np.isfinite(covariances.sum() + self.targets.sum()):
            return "a dwell takes no time, or a parameter is NaN"
        scale = np.sqrt(np.outer(self.variance_floor, self.variance_floor))
        if np.linalg.eigvalsh(covariances / scale).min() <= 0:
            return "a covariance is not positive definite"
        return None
