"""New parameters from a pass's statistics; docs/reference/training.md has the formulae."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.defaults import METHOD
from hmmkit.model.discrete import DiscreteModel, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.full_update import updated_full_gaussian
from hmmkit.train.statistics import Statistics

LEAST_STATE_FRAMES = 3.0
_LEAST_GAUSSIAN_FRAMES = 1e-3
_LEAST_WIDTH = 1e-5  # of the usual variance: enough to keep a covariance invertible
_LEAST_PROBABILITY = 1e-6  # a weight or transition at 0 could never come back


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
