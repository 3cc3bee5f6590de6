"""A continuous-state model, a path through it, and what the frames say of the realisations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import PhoneSet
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
    def mixtures(self) -> Mixtures:
        """A Gaussian for the dwells of each phone."""
        spreads = np.diagonal(self.realisation + self.observation[0], axis1=1, axis2=2)
        return Mixtures.singles(self.targets, np.broadcast_to(spreads, self.targets.shape))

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


class Segmentation(NamedTuple):
    """The frames between one dwell's end and the next one's start are a transition."""

    phones: Ints
    starts: Ints
    ends: Ints

    @property
    def transitions(self) -> Ints:
        return self.starts[1:] - self.ends[:-1]

    def interpolation(self) -> tuple[Ints, Doubles]:
        """For each frame, the last dwell to have started, and the weight of the next."""
        spans = np.diff(self.starts, append=self.ends[-1])
        dwells = np.repeat(np.arange(len(spans), dtype=np.int32), spans)
        steps = np.maximum(np.arange(len(dwells)) + 1 - self.ends[dwells], 0)
        return dwells, np.asarray(steps / (np.append(self.transitions, 0) + 1)[dwells])

    def labels(self, names: Sequence[str], frame_period: float, detailed: bool) -> list[Label]:
        """Phones meet halfway through a transition. In detail, that is a label of its own, a>b."""
        ticks, spoken = frame_period * TICKS_PER_SECOND, [names[x] for x in self.phones.tolist()]
        starts, ends = self.starts.tolist(), self.ends.tolist()
        if detailed:
            lines = zip(map("{}>{}".format, spoken, spoken[1:]), ends, starts[1:], strict=False)
            spans = sorted([*zip(spoken, starts, ends, strict=True), *lines], key=lambda x: x[1])
        else:
            cuts = [0, *((self.ends[:-1] + self.starts[1:]) // 2).tolist(), ends[-1]]
            spans = list(zip(spoken, cuts, cuts[1:], strict=False))
        return [Label(name, round(a * ticks), round(b * ticks)) for name, a, b in spans if a < b]


class Posterior(NamedTuple):
    means: Doubles  # (dwells, dimensions)
    covariances: Doubles
    track: Doubles  # (frames, dimensions)
    noises: Ints  # for each frame, which E it has
    residuals: Doubles  # for each frame, the expected square of the noise that E stands for
    errors: Doubles  # each frame less the track, in deviations, and the nearer 0 the vaguer


def posterior(model: ContinuousModel, features: FeatureArrays, path: Segmentation) -> Posterior:
    values, variances = features.choice(0)
    dwell, onward = path.interpolation()
    noises = np.where(onward > 0, len(model.observation) - 1, path.phones[dwell] * model.per_phone)
    if variances is None:
        precisions = _inverse(model.observation)[noises]
    else:
        # A missing value gets a row and column of its own, which are then cleared.
        unshared, identity = features.variances_or_zeros[0], np.eye(values.shape[1])
        present = np.isfinite(unshared)
        both = present[:, :, None] & present[:, None]
        spreads = model.observation[noises] + np.where(present, unshared, 0)[:, None] * identity
        precisions = _inverse(np.where(both, spreads, identity)) * both
        # One at a time, so that a vague direction does not round the certain ones away.
        for factor in features.factors_of_rank(features.rank)[0].transpose(2, 0, 1)[..., None]:
            pull = precisions @ factor
            across = pull.swapaxes(1, 2)
            precisions -= pull @ across / (1 + np.maximum(across @ factor, 0))
    centre, stay = model.targets.mean(axis=0), 1 - onward
    pulls = np.einsum("tij,tj->ti", precisions, values - centre)

    def by_dwell(weights: Doubles, terms: Doubles) -> Doubles:
        return np.add.reduceat((terms.T * weights).T, path.starts)

    diagonal = _inverse(model.realisation)[path.phones * model.per_phone]
    right = np.einsum("kij,kj->ki", diagonal, model.targets[path.phones] - centre)
    diagonal += by_dwell(stay**2, precisions)
    diagonal[1:] += by_dwell(onward**2, precisions)[:-1]
    right += by_dwell(stay, pulls)
    right[1:] += by_dwell(onward, pulls)[:-1]
    means, covariances, crosses = _solved(diagonal, by_dwell(stay * onward, precisions), right)

    following = np.minimum(dwell + 1, len(means) - 1)
    track = centre + stay[:, None] * means[dwell] + onward[:, None] * means[following]
    errors, moving = values - track, np.flatnonzero(onward)
    squares = errors[:, :, None] * errors[:, None] + stay[:, None, None] ** 2 * covariances[dwell]
    a, b = stay[moving, None, None], onward[moving, None, None]
    squares[moving] += b * (a * crosses[dwell[moving]] + b * covariances[following[moving]])
    if variances is not None:  # part of the error is the frame's own
        gains = (noise := model.observation[noises]) @ precisions
        squares = gains @ squares @ gains.swapaxes(1, 2) + noise - gains @ noise
    spread = np.diagonal(model.observation, axis1=1, axis2=2)[noises]
    errors /= np.sqrt(spread) * (1 if variances is None else 1 + variances / spread)
    return Posterior(means + centre, covariances, track, noises, squares, errors)


def _inverse(matrices: Doubles) -> Doubles:
    """Of the correlations, since pivots would be chosen by the columns' units."""
    deviations = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    units = deviations[..., None] * deviations[..., None, :]
    return np.asarray(np.linalg.inv(matrices / units) / units, np.float64)


def _solved(diagonal: Doubles, beside: Doubles, right: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """From a block-tridiagonal precision: means, covariances, and cov(k, k + 1) + its mirror."""
    linked = np.flatnonzero(beside.any(axis=(1, 2))).tolist()
    inverses, gains = _inverse(diagonal), np.zeros_like(diagonal)
    for k in linked:
        gains[k] = inverses[k] @ beside[k]
        inverses[k + 1] = np.linalg.inv(diagonal[k + 1] - beside[k] @ gains[k])
        right[k + 1] -= right[k] @ gains[k]
    means, crosses = np.einsum("kij,kj->ki", inverses, right), np.zeros_like(diagonal)
    for k in reversed(linked):
        means[k] -= gains[k] @ means[k + 1]
        crosses[k] = -gains[k] @ inverses[k + 1]
        inverses[k] -= crosses[k] @ gains[k].T
    return means, inverses, crosses + crosses.swapaxes(1, 2)
