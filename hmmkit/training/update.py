"""New parameters from a pass's statistics; docs/reference/training.md has the formulae."""

from dataclasses import replace

import numpy as np

from hmmkit.acoustic.mixtures import Mixtures
from hmmkit.acoustic.model import DiscreteModel, Transitions
from hmmkit.arrays import Doubles, Flags
from hmmkit.training.full_update import updated_full_gaussian
from hmmkit.training.statistics import Statistics

LEAST_STATE_FRAMES = 3.0
_LEAST_GAUSSIAN_FRAMES = 1e-3
_LEAST_PROBABILITY = 1e-6  # a weight or transition at 0 could never come back


def update(model: DiscreteModel, statistics: Statistics, method: str) -> DiscreteModel:
    return replace(
        model,
        mixtures=_updated_mixtures(model, statistics, method),
        transitions=_updated_transitions(model.transitions, statistics.transitions[:-1]),
        state_frames=model.mixtures.state_totals(statistics.counts),
    )


def starved_states(model: DiscreteModel, statistics: Statistics) -> list[str]:
    frames = model.mixtures.state_totals(statistics.counts)
    return [model.state_names[state] for state in np.flatnonzero(frames < LEAST_STATE_FRAMES)]


def _updated_mixtures(model: DiscreteModel, statistics: Statistics, method: str) -> Mixtures:
    old, counts = model.mixtures, statistics.counts
    state_frames = np.repeat(old.state_totals(counts), old.sizes)
    fed = state_frames >= LEAST_STATE_FRAMES
    weights = np.maximum(_ratio(counts, state_frames, fed, old.weights), _LEAST_PROBABILITY)
    weights /= np.repeat(old.state_totals(weights), old.sizes)

    if not old.is_full:
        return Mixtures(old.offsets, weights, *_updated_diagonals(model, statistics, fed, method))
    means, covariances = old.means.copy(), old.variances.copy()
    for g in np.flatnonzero(fed & (counts > _LEAST_GAUSSIAN_FRAMES)):
        means[g], covariances[g] = updated_full_gaussian(
            counts[g], statistics.sums[g], means[g], covariances[g], model.variance_floor, method
        )
    return Mixtures(old.offsets, weights, means, covariances)


def _updated_diagonals(
    model: DiscreteModel, statistics: Statistics, fed: Flags, method: str
) -> tuple[Doubles, Doubles]:
    old = model.mixtures
    sums = statistics.sums[:, :, : old.means.shape[1]]
    mean_sum, second, *excess = sums.swapaxes(0, 1)  # in the order of simd.h
    counts = statistics.counts[:, None]
    mean_weight, weight, first = excess[0] + counts, excess[1] + counts, excess[2] + mean_sum
    divisor = weight if method == "1" else mean_weight
    moves = fed[:, None] & (mean_weight > _LEAST_GAUSSIAN_FRAMES)
    shift = _ratio(mean_sum, mean_weight, moves, np.zeros_like(old.means))
    spread = second - 2 * shift * first + shift**2 * weight  # now about the new mean
    variances = _ratio(spread, divisor, moves & (divisor > _LEAST_GAUSSIAN_FRAMES), old.variances)
    return old.means + shift, np.maximum(variances, model.variance_floor)


def _updated_transitions(old: Transitions, counts: Doubles) -> Transitions:
    widths = np.repeat(old.sizes, old.sizes)

    def row_totals(values: Doubles) -> Doubles:
        return np.repeat(np.add.reduceat(values, np.cumsum(widths) - widths), widths)

    totals = row_totals(counts)
    shares = _ratio(counts, totals, totals > _LEAST_GAUSSIAN_FRAMES, old.probabilities)
    shares = np.where(old.probabilities > 0, np.maximum(shares, _LEAST_PROBABILITY), 0)
    return Transitions(old.sizes, _ratio(shares, row_totals(shares), shares > 0, shares))


def _ratio(above: Doubles, below: Doubles, where: Flags, otherwise: Doubles) -> Doubles:
    return np.divide(above, below, out=otherwise.copy(), where=where)
