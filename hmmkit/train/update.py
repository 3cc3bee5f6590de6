"""New parameters from a pass's sums, and the growth of mixtures between passes.

docs/reference/training.md has the formulae.

"""

import logging
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.defaults import METHOD
from hmmkit.base.errors import listing
from hmmkit.model.discrete import DiscreteModel, TrainingPass, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.statistics import Statistics

log = logging.getLogger(__name__)

_LEAST_WEIGHT = 1e-3
LEAST_STATE_FRAMES = 3.0
_LEAST_GAUSSIAN_FRAMES = 1e-3
_LEAST_WIDTH = 1e-5  # of the usual variance: enough to keep a covariance invertible
_LEAST_PROBABILITY = 1e-6  # a weight or transition at 0 could never come back
_LEAST_PLAIN_TRANSITION = 1e-30


def updated_full_gaussian(
    count: float,
    sums: Doubles,
    covariance: Doubles,
    floor: Doubles,
    method: str,
    keep_mean: bool,
) -> tuple[Doubles, Doubles]:
    """The shift of the mean, and the covariance, from the rows of `full_gaussians.sums_shape`."""
    size = len(covariance)
    precision, second, pull = sums[:size], sums[size : 2 * size], sums[2 * size]
    if keep_mean:  # the covariance is then taken about it
        pull = np.zeros(size)
    if method == "em":
        gain = second - np.outer(pull, pull) / count - precision
        new = covariance + covariance @ gain @ covariance / count
        return covariance @ pull / count, floored(new, floor)

    # Dimensions that were never observed keep their values.
    seen = np.diag(precision) * np.diag(covariance) > _LEAST_WEIGHT
    block = np.ix_(seen, seen)
    shift = np.zeros(size)
    shift[seen] = np.linalg.solve(precision[block], pull[seen])
    new = covariance.copy()
    if method == "2":
        spread = second - np.outer(pull, pull) / count
        new[block] = np.linalg.solve(precision[block], spread[block]) @ covariance[block]
    elif (kept := sums[-1, 0]) > _LEAST_WEIGHT:
        new = (second - 2 * np.outer(shift, sums[-2])) / kept + np.outer(shift, shift)
    return shift, floored(new, floor)


def floored(covariance: Doubles, floor: Doubles) -> Doubles:
    """Symmetric, and in no direction narrower than the diagonal covariance `floor`."""
    unit = np.sqrt(np.outer(floor, floor))
    widths, axes = np.linalg.eigh((covariance + covariance.T) / 2 / unit)
    rebuilt = (axes * np.maximum(widths, 1)) @ axes.T
    symmetric: Doubles = (rebuilt + rebuilt.T) / 2 * unit
    return symmetric


@dataclass(frozen=True)
class UpdateRules:
    """What a pass may change. By default that is all that had enough frames."""

    means: bool = True
    variances: bool = True
    weights: bool = True
    transitions: bool = True
    states: Flags | None = None  # these, however few their frames
    matrices: Flags | None = None
    floors_only_diagonal: bool = False  # of a full covariance, and not every direction
    least_weight: float = _LEAST_PROBABILITY
    least_transition: float = _LEAST_PROBABILITY
    prior: tuple[Mixtures, float] | None = None  # for MAP, with the frames that each counts for


USUAL_RULES = UpdateRules()


def update(
    model: DiscreteModel,
    statistics: Statistics,
    method: str = METHOD,
    rules: UpdateRules = USUAL_RULES,
) -> DiscreteModel:
    old, floor = model.mixtures, model.variance_floor
    frames = old.state_totals(statistics.counts)
    states = frames >= LEAST_STATE_FRAMES if rules.states is None else rules.states & (frames > 0)
    fed = np.repeat(states, old.sizes)
    weights = _shares(statistics.counts, old.sizes, fed, old.weights, rules.least_weight)
    # What is tied changes if any of its owners may.
    free = [
        (old.tied_totals(row, fed.astype(float)) > 0) & is_free
        for row, is_free in enumerate([rules.means, rules.variances])
    ]
    if not old.is_full:
        means, variances = _updated_diagonals(old, statistics, free, floor, method)
    elif rules.floors_only_diagonal:
        least = _LEAST_WIDTH * old.diagonals.mean(axis=0)
        means, variances = _updated_full(old, statistics, free, least, method)
        variances = np.where(np.eye(len(floor)), np.maximum(variances, floor), variances)
    else:
        means, variances = _updated_full(old, statistics, free, floor, method)
    new = replace(old, weights=weights, means=means, variances=variances)
    if rules.prior is not None:
        new = _blended(*rules.prior, means, statistics)
    kept = {x: getattr(old, x) for x in ("weights", "variances") if not getattr(rules, x)}
    if model.is_plain:  # whose many floors would add up
        rules = replace(rules, least_transition=_LEAST_PLAIN_TRANSITION)
    transitions = _updated_transitions(model.transitions, statistics.transitions[:-1], rules)
    return replace(
        model, mixtures=replace(new, **kept), transitions=transitions, state_frames=frames
    )


def _blended(prior: Mixtures, frames: float, means: Doubles, statistics: Statistics) -> Mixtures:
    """As far towards the data as they warrant. Variances, which need far more data, stay."""
    evidence = statistics.counts[:, None]
    if not prior.is_full:  # uncertain frames count for less
        evidence = np.maximum(evidence + statistics.sums[:, 2, : means.shape[1]], 0)
    evidence = prior.tied_totals(0, evidence)
    means = prior.means + evidence / (evidence + frames) * (means - prior.means)
    counts = statistics.counts + frames * np.repeat(prior.sizes, prior.sizes) * prior.weights
    return replace(prior, weights=prior.shares(counts), means=means)


def _updated_diagonals(
    old: Mixtures, statistics: Statistics, free: list[Flags], floor: Doubles, method: str
) -> tuple[Doubles, Doubles]:
    sums = statistics.sums[:, :, : old.means.shape[1]]
    mean_sum, second, *excess = sums.swapaxes(0, 1)  # in the order of simd.h
    counts = statistics.counts[:, None]
    mean_weight, weight, first = excess[0] + counts, excess[1] + counts, excess[2] + mean_sum
    evidence = old.tied_totals(0, mean_weight)
    moves = free[0][:, None] & (evidence > _LEAST_GAUSSIAN_FRAMES)
    shift = _ratio(old.tied_totals(0, mean_sum), evidence, moves, np.zeros_like(old.means))
    centre = shift * _has_one_mean(old)[:, None]
    spread = old.tied_totals(1, second - 2 * centre * first + centre**2 * weight)
    divisor = old.tied_totals(1, weight if method == "1" else mean_weight)
    seen = np.minimum(divisor, old.tied_totals(1, mean_weight)) > _LEAST_GAUSSIAN_FRAMES
    new = _ratio(spread, divisor, free[1][:, None] & seen, old.variances)
    return old.means + shift, np.maximum(new, floor)


def _updated_full(
    old: Mixtures, statistics: Statistics, free: list[Flags], floor: Doubles, method: str
) -> tuple[Doubles, Doubles]:
    means, covariances = old.means.copy(), old.variances.copy()
    # A covariance comes with its mean if the same Gaussians share both. Else it has a second turn.
    owners = [old.tied_totals(row, np.ones(len(means))) for row in range(2)]
    together = free[0] & _has_one_mean(old) & (owners[0] == owners[1])
    for row, chosen in enumerate([free[0], free[1] & ~together]):
        counts, sums = (old.tied_totals(row, x) for x in (statistics.counts, statistics.sums))
        for g in np.flatnonzero(chosen & (counts > _LEAST_GAUSSIAN_FRAMES)):
            shift, covariances[g] = updated_full_gaussian(
                counts[g], sums[g], old.variances[g], floor, method, keep_mean=row == 1
            )
            means[g] += shift
    return means, covariances


def _has_one_mean(mixtures: Mixtures) -> Flags:
    """As in HTK, a variance that is shared across different means is taken about the old ones."""
    if mixtures.ties is None:
        return np.ones(len(mixtures.weights), bool)
    means, variances = mixtures.ties
    return mixtures.tied_totals(1, (means != means[variances]).astype(float)) <= 0


def _updated_transitions(old: Transitions, counts: Doubles, rules: UpdateRules) -> Transitions:
    if not rules.transitions:
        return old
    widths = np.repeat(old.sizes, old.sizes)
    fed = _group_totals(counts, widths) > _LEAST_GAUSSIAN_FRAMES
    if rules.matrices is not None:
        fed &= np.repeat(rules.matrices, np.square(old.sizes))
    floors = np.where(old.probabilities > 0, rules.least_transition, 0.0)
    return Transitions(old.sizes, _shares(counts, widths, fed, old.probabilities, floors))


def _shares(
    counts: Doubles, sizes: Ints, fed: Flags, old: Doubles, floors: Doubles | float
) -> Doubles:
    """In each group, those above their floor make room for the others, so that all sum to 1."""
    shares = _ratio(counts, _group_totals(counts, sizes), fed, old)
    low = shares <= floors
    raised = np.where(low, floors, 0.0)
    room = 1 - _group_totals(raised, sizes)
    return _ratio(shares * room, _group_totals(shares * ~low, sizes), ~low, raised)


def _group_totals(values: Doubles, sizes: Ints) -> Doubles:
    return np.repeat(np.add.reduceat(values, np.cumsum(sizes) - sizes), sizes)


def _ratio(above: Doubles, below: Doubles, where: Flags, otherwise: Doubles) -> Doubles:
    return np.divide(above, below, out=otherwise.copy(), where=where)


class Updater:
    """Ends each pass: logs its likelihood, names starved states once, and updates the model."""

    def __init__(self, method: str = METHOD, prior: tuple[Mixtures, float] | None = None) -> None:
        self.updated = partial(update, method=method, rules=UpdateRules(prior=prior))
        self._needs_data, self._named = prior is None, set[str]()

    def finish_pass(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        is_starved = model.mixtures.state_totals(statistics.counts) < LEAST_STATE_FRAMES
        starved = [x for x in compress(model.state_names, is_starved) if x not in self._named]
        if starved and self._needs_data:
            self._named.update(starved)
            log.warning(
                "These states had under %g frames and kept their old values: %s. "
                "Add examples, or remove their words from the dictionary.",
                LEAST_STATE_FRAMES,
                listing(starved, 200),
            )
        return replace(self.updated(model, statistics), history=[*model.history, done])


@dataclass(frozen=True)
class Growth:
    mixtures: int | None
    least_frames: float  # for each Gaussian

    def sizes(self, model: DiscreteModel) -> list[int]:
        """The steps on the way, each at most twice the last."""
        present, wanted = model.mixtures.sizes, self.mixtures or 1
        # A state that was short of data last time is not what the steps are counted from.
        growing = present[self._allowed(model, wanted) >= np.minimum(2 * present, wanted)]
        size, sizes = int(growing.min()) if len(growing) else int(present.max()), []
        while size < wanted:
            size = min(2 * size, wanted)
            sizes.append(size)
        return sizes

    def passes(self, model: DiscreteModel, iterations: int) -> list[int | None]:
        """For each pass, the size to grow to before it, if any. A flat model is trained first."""
        sizes: list[int | None] = [*self.sizes(model)]
        if model.mixtures.is_flat or not sizes:
            sizes.insert(0, None)
        return [step for size in sizes for step in (size, *[None] * (iterations - 1))]

    def grown(self, model: DiscreteModel, size: int | None) -> DiscreteModel:
        if size is None:
            return model
        return replace(model, mixtures=model.mixtures.split(self._allowed(model, size)))

    def _allowed(self, model: DiscreteModel, size: int) -> Ints:
        if model.state_frames is None or not self.least_frames:
            return np.full(len(model.state_names), size, np.int32)
        return np.minimum(model.state_frames / self.least_frames, size).astype(np.int32)
