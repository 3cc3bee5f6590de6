"""New parameters from a pass's statistics; docs/reference/training.md has the formulae."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints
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


def update(
    model: DiscreteModel, statistics: Statistics, method: str, rules: UpdateRules | None = None
) -> DiscreteModel:
    rules = rules or UpdateRules()
    return replace(
        model,
        mixtures=_updated_mixtures(model, statistics, method, rules),
        transitions=_updated_transitions(model.transitions, statistics.transitions[:-1], rules),
        state_frames=model.mixtures.state_totals(statistics.counts),
    )


def _updated_mixtures(
    model: DiscreteModel, statistics: Statistics, method: str, rules: UpdateRules
) -> Mixtures:
    old, counts = model.mixtures, statistics.counts
    frames = old.state_totals(counts)
    states = frames >= LEAST_STATE_FRAMES if rules.states is None else rules.states & (frames > 0)
    fed = np.repeat(states, old.sizes)
    weights = old.weights
    if rules.weights:
        shares = _ratio(counts, np.repeat(frames, old.sizes), fed, old.weights)
        weights = _floored_shares(shares, old.sizes, np.full(len(shares), rules.least_weight))
    # What is tied changes if any of its owners may.
    free_means, free_variances = (
        (old.tied_totals(row, fed.astype(float)) > 0) & is_free
        for row, is_free in enumerate([rules.means, rules.variances])
    )
    estimate, floor = _updated_full if old.is_full else _updated_diagonals, model.variance_floor
    if on_diagonal := old.is_full and rules.floors_only_diagonal:
        model = replace(model, variance_floor=_LEAST_WIDTH * old.diagonals.mean(axis=0))
    means, variances = estimate(model, statistics, free_means, free_variances, method)
    if on_diagonal:
        diagonal = np.arange(len(floor))
        variances[:, diagonal, diagonal] = np.maximum(variances[:, diagonal, diagonal], floor)
    variances = variances if rules.variances else old.variances
    return replace(old, weights=weights, means=means, variances=variances)


def _updated_diagonals(
    model: DiscreteModel, statistics: Statistics, means: Flags, variances: Flags, method: str
) -> tuple[Doubles, Doubles]:
    old = model.mixtures
    sums = statistics.sums[:, :, : old.means.shape[1]]
    mean_sum, second, *excess = sums.swapaxes(0, 1)  # in the order of simd.h
    counts = statistics.counts[:, None]
    mean_weight, weight, first = excess[0] + counts, excess[1] + counts, excess[2] + mean_sum
    evidence = old.tied_totals(0, mean_weight)
    moves = means[:, None] & (evidence > _LEAST_GAUSSIAN_FRAMES)
    shift = _ratio(old.tied_totals(0, mean_sum), evidence, moves, np.zeros_like(old.means))
    centre = shift * _has_one_mean(old)[:, None]
    spread = old.tied_totals(1, second - 2 * centre * first + centre**2 * weight)
    divisor = old.tied_totals(1, weight if method == "1" else mean_weight)
    seen = np.minimum(divisor, old.tied_totals(1, mean_weight)) > _LEAST_GAUSSIAN_FRAMES
    new = _ratio(spread, divisor, variances[:, None] & seen, old.variances)
    return old.means + shift, np.maximum(new, model.variance_floor)


def _updated_full(
    model: DiscreteModel, statistics: Statistics, means: Flags, variances: Flags, method: str
) -> tuple[Doubles, Doubles]:
    old, floor = model.mixtures, model.variance_floor
    counts, sums = old.tied_totals(0, statistics.counts), old.tied_totals(0, statistics.sums)
    new_means, covariances = old.means.copy(), old.variances.copy()
    for g in np.flatnonzero(means & (counts > _LEAST_GAUSSIAN_FRAMES)):
        new_means[g], covariances[g] = updated_full_gaussian(
            counts[g], sums[g], old.means[g], old.variances[g], floor, method
        )
    counts, sums = old.tied_totals(1, statistics.counts), old.tied_totals(1, statistics.sums)
    done = means & _has_one_mean(old)
    if old.ties is not None:
        done &= old.tied_totals(0, np.ones(len(done))) == old.tied_totals(1, np.ones(len(done)))
    for g in np.flatnonzero(variances & ~done & (counts > _LEAST_GAUSSIAN_FRAMES)):
        _, covariances[g] = updated_full_gaussian(
            counts[g], sums[g], old.means[g], old.variances[g], floor, method, keep_mean=True
        )
    return new_means, covariances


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
    totals = _group_totals(counts, widths)
    fed = totals > _LEAST_GAUSSIAN_FRAMES
    if rules.matrices is not None:
        fed &= np.repeat(rules.matrices, np.square(old.sizes))
    shares = _ratio(counts, totals, fed, old.probabilities)
    floors = np.where(old.probabilities > 0, rules.least_transition, 0.0)
    return Transitions(old.sizes, _floored_shares(shares, widths, floors))


def _floored_shares(shares: Doubles, sizes: Ints, floors: Doubles) -> Doubles:
    """In each group, those above their floor make room for the others, so that all sum to 1."""
    low = shares <= floors
    room = 1 - _group_totals(np.where(low, floors, 0), sizes)
    return _ratio(shares * room, _group_totals(np.where(low, 0, shares), sizes), ~low, floors)


def _group_totals(values: Doubles, sizes: Ints) -> Doubles:
    return np.repeat(np.add.reduceat(values, np.cumsum(sizes) - sizes), sizes)


def _ratio(above: Doubles, below: Doubles, where: Flags, otherwise: Doubles) -> Doubles:
    return np.divide(above, below, out=otherwise.copy(), where=where)
