"""The Gaussians that a pass's sums give. docs/reference/training.md has the formulae."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Flags
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.statistics import Statistics

LEAST_COUNT = 1e-3
_CHUNK = 64
_MOST_LOSS = 0.75  # of a direction's variance, to method 2's way of dividing
_EVEN = 1e-3  # evidence that differs so little by direction is safe, as that of certain data is
_FADING = 1e-3  # as in simd.h: the r below which values fade from the sums
_FEW_KEPT = 0.1  # method 1 may drop most of the frames that are not vague


class Estimate(NamedTuple):
    means: Doubles
    variances: Doubles  # not yet floored
    # The frames' worth behind each mean: by dimension, or a matrix if they are estimated together
    evidence: Doubles


def estimated(old: Mixtures, statistics: Statistics, free: list[Flags], method: str) -> Estimate:
    """`free` says which means, and which variances, may change."""
    free = [
        may & (old.tied_totals(row, statistics.counts) > LEAST_COUNT)
        for row, may in enumerate(free)
    ]
    estimate = _full if old.is_full else _diagonal
    has_matrices = old.is_full or isinstance(statistics.couplings, np.ndarray)
    if old.ties is not None or not has_matrices:
        return estimate(old, statistics, free, method)
    parts = []
    for rows in chunks(np.arange(len(old.means))):
        sums = Statistics(statistics.counts[rows], statistics.sums[rows], np.zeros(0))
        if isinstance(statistics.couplings, np.ndarray):
            sums.couplings = statistics.couplings[rows]
        gaussians = Mixtures.singles(old.means[rows], old.variances[rows])
        parts.append(estimate(gaussians, sums, [may[rows] for may in free], method))
    return Estimate(*map(np.concatenate, zip(*parts, strict=True)))


def chunks(gaussians: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Few enough at a time that the matrices on the way to theirs take little memory."""
    return np.array_split(gaussians, len(gaussians) // _CHUNK + 1)


def observed(old: Mixtures, statistics: Statistics) -> Doubles:
    """The frames' worth that each Gaussian had in each dimension."""
    size = old.means.shape[1]
    if old.is_full:
        return np.asarray(np.diagonal(statistics.sums[:, :size], 0, 1, 2) * old.diagonals)
    return statistics.sums[:, 2, :size] + statistics.counts[:, None]


def blended_means(prior: Mixtures, frames: float, found: Estimate) -> Doubles:
    """As far from the prior's towards the data's as their evidence warrants."""
    evidence, gaps = found.evidence, found.means - prior.means
    if evidence.ndim == 2:
        return prior.means + evidence / (evidence + frames) * gaps
    total = evidence + frames * np.eye(gaps.shape[1])
    return prior.means + _solved(total, evidence @ gaps[..., None], prior.diagonals**-0.5)[..., 0]


def _diagonal(old: Mixtures, statistics: Statistics, free: list[Flags], method: str) -> Estimate:
    sums = statistics.sums[:, :, : old.means.shape[1]]
    mean_sum, second, *excess = sums.swapaxes(0, 1)  # in the order of simd.h
    counts, mean_weight = statistics.counts[:, None], observed(old, statistics)
    weight, first = excess[1] + counts, excess[2] + mean_sum
    evidence = old.tied_totals(0, mean_weight + _lack(mean_weight, counts))
    pull = old.tied_totals(0, mean_sum)
    centre = shift = np.divide(pull, evidence, out=np.zeros_like(pull), where=free[0][:, None])
    if isinstance(statistics.couplings, np.ndarray):
        evidence = old.tied_totals(0, _coupled(old, statistics.couplings, mean_weight, counts))
        shift, moves = np.zeros_like(pull), free[0]
        scales = old.variances[moves] ** -0.5
        shift[moves] = _solved(evidence[moves], pull[moves, :, None], scales)[..., 0]
    centre = np.where(_has_one_mean(old)[:, None], shift if method == "1" else centre, 0)
    divisor, kept = (weight, _FEW_KEPT) if method == "1" else (mean_weight, 1)
    lack = _lack(divisor, kept * counts)
    spread = second - 2 * centre * first + centre**2 * weight + lack * old.variances
    spread, divisor = old.tied_totals(1, spread), old.tied_totals(1, divisor + lack)
    variances = np.divide(spread, divisor, out=old.variances.copy(), where=free[1][:, None])
    return Estimate(old.means + shift, variances, evidence)


def _coupled(old: Mixtures, couplings: Doubles, diagonals: Doubles, counts: Doubles) -> Doubles:
    """The sum of g R for each diagonal Gaussian."""
    whitened = diagonals[:, None] * np.eye(diagonals.shape[1])
    rows, columns = np.tril_indices(diagonals.shape[1], -1)
    whitened[:, rows, columns] = whitened[:, columns, rows] = couplings
    whitened += _lack_by_direction(whitened, counts)
    deviations = np.sqrt(old.variances)
    return np.asarray(whitened * deviations[:, :, None] / deviations[:, None])


def _full(old: Mixtures, statistics: Statistics, free: list[Flags], method: str) -> Estimate:
    size, counts, sums = old.means.shape[1], statistics.counts[:, None, None], statistics.sums
    precision, second, pull = sums[:, :size], sums[:, size : 2 * size], sums[:, 2 * size, :, None]
    scales, roots = np.sqrt(old.diagonals), np.asarray(np.linalg.cholesky(old.variances), float)
    seen = _transposed(roots) @ precision @ roots  # in frames, where the old Gaussian is round
    # What a frame does not show, EM takes from the old Gaussian.
    lack = (
        counts * np.eye(size) - seen if method == "em" else _lack_by_direction(seen, counts[:, 0])
    )
    if lack.any():
        whitener = _solved(roots, np.eye(size), 1 / scales)
        lack = _transposed(whitener) @ lack @ whitener
    weight, shift, moves = precision + lack, np.zeros_like(pull), free[0]
    pooled, pull = old.tied_totals(0, weight), old.tied_totals(0, pull)
    shift[moves] = _solved(pooled[moves], pull[moves], scales[moves])

    # A covariance is taken about the new mean if the same Gaussians share both.
    owners = [old.tied_totals(row, np.ones(len(sums))) for row in range(2)]
    together = (moves & _has_one_mean(old) & (owners[0] == owners[1]))[:, None, None]
    covariances, changes = old.variances.copy(), free[1]
    if method == "1":
        covariances[changes] = _excesses(old, statistics, np.where(together, shift, 0))[changes]
    else:
        total = np.maximum(old.tied_totals(1, counts), LEAST_COUNT)
        pull = np.where(together, pull, 0)
        spread = old.tied_totals(1, second + lack) - pull * _transposed(pull / total)
        roots, divisor = roots[changes], old.tied_totals(1, weight)[changes]
        whitened = (_transposed(roots) @ each @ roots for each in (spread[changes], divisor))
        covariances[changes] = roots @ _quotient(*whitened) @ _transposed(roots)
    evidence = old.tied_totals(0, old.variances @ weight)
    return Estimate(old.means + shift[..., 0], covariances, evidence)


def _quotient(spread: Doubles, divisor: Doubles) -> Doubles:
    """The paper's, which divides on one side, unless that all but closes up a direction.

    It can where the evidence differs much by direction. It is then moved, as far as it takes,
    towards the quotient that divides by a square root on each side.
    """
    if (np.abs(divisor / divisor[:, :1, :1] - np.eye(divisor.shape[1])) < _EVEN).all():
        return np.asarray(np.linalg.solve(divisor, spread), float)  # the floor makes it symmetric
    amounts, axes = np.linalg.eigh(divisor)
    amounts, spread = amounts[:, None], _transposed(axes) @ spread @ axes
    safe = spread / np.sqrt(amounts * _transposed(amounts))
    gap = spread * (1 / amounts + 1 / _transposed(amounts)) / 2 - safe
    widths, directions = np.linalg.eigh(safe)
    directions /= np.sqrt(np.maximum(widths, _FADING))[:, None]
    loss = -np.linalg.eigvalsh(_transposed(directions) @ gap @ directions)[:, :1, None]
    return np.asarray(axes @ (safe + gap / np.maximum(loss / _MOST_LOSS, 1)) @ _transposed(axes))


def _excesses(old: Mixtures, statistics: Statistics, shift: Doubles) -> Doubles:
    """Method 1's covariances."""
    size, sums = old.means.shape[1], statistics.sums
    first, kept = sums[:, -2, :, None], sums[:, -1, :, None]
    lack = _lack(kept, _FEW_KEPT * statistics.counts[:, None, None])
    second = sums[:, size : 2 * size] + (lack + _transposed(lack)) / 2 * old.variances
    total = np.maximum(old.tied_totals(1, kept + lack), LEAST_COUNT)
    before = old.tied_totals(1, first) / total
    after = before - shift * old.tied_totals(1, kept) / total
    about_old = old.tied_totals(1, second) * 2 / (total + _transposed(total))
    return about_old - before * _transposed(before) + after * _transposed(after)


def _lack(evidence: Doubles, counts: Doubles) -> Doubles:
    """The frames' worth that the old Gaussian adds, so that vague values alone move it little."""
    return np.maximum(np.minimum(counts * _FADING, 1) - evidence, 0)


def _lack_by_direction(evidence: Doubles, counts: Doubles) -> Doubles:
    least = 2 * np.diagonal(evidence, 0, 1, 2) - np.abs(evidence).sum(axis=2)  # by Gershgorin
    if not _lack(least, counts).any():
        return np.zeros_like(evidence)
    amounts, axes = np.linalg.eigh(evidence)
    return np.asarray((axes * _lack(amounts, counts)[:, None]) @ _transposed(axes))


def _solved(matrices: Doubles, right: Doubles, scales: Doubles) -> Doubles:
    """The scales bring the rows to one unit, since pivots are chosen by their size."""
    return np.asarray(np.linalg.solve(matrices * scales[..., None], right * scales[..., None]))


def _transposed(matrices: Doubles) -> Doubles:
    return matrices.swapaxes(1, 2)


def _has_one_mean(mixtures: Mixtures) -> Flags:
    """As in HTK, a variance that is shared across different means is taken about the old ones."""
    if mixtures.ties is None:
        return np.ones(len(mixtures.weights), bool)
    means, variances = mixtures.ties
    return mixtures.tied_totals(1, (means != means[variances]).astype(float)) <= 0
