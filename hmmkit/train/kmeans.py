"""K-means in which each value has a weight, so that a missing one counts for nothing."""

import numpy as np

from hmmkit.base.arrays import Doubles

_STARTS, _MOST_STEPS, _SETTLED = 3, 30, 1e-3
_LEAST_WEIGHT = 1e-3  # that the mean of all has in a cluster, so that none is ever empty


def kmeans(
    points: Doubles, weights: Doubles, count: int, rng: np.random.Generator
) -> tuple[Doubles, Doubles]:
    """Centres, in the order of their first column, and the variances about them.

    Both arrays are (points, columns), and each column has the mean 0 and the variance 1.
    """
    # A row of these, times (m^2, -2m, 1), is the point's weighted squared distance from m.
    terms = np.concatenate([weights, weights * points, weights * points**2], axis=1).T.copy()
    tries = [_settled(terms, _seeds(points, terms, count, rng)) for _ in range(_STARTS)]
    _, centres, (totals, sums, squares) = min(tries, key=lambda found: found[0])
    scatter = (squares - 2 * centres * sums + centres**2 * totals).clip(0)
    pooled = (scatter.sum(axis=0) + _LEAST_WEIGHT) / (totals.sum(axis=0) + _LEAST_WEIGHT)
    order = centres[:, 0].argsort()
    return centres[order], ((scatter + pooled) / (totals + 1))[order]


def _distances(terms: Doubles, centres: Doubles) -> Doubles:
    """Of shape (centres, points)."""
    return np.concatenate([centres**2, -2 * centres, np.ones_like(centres)], axis=1) @ terms


def _seeds(points: Doubles, terms: Doubles, count: int, rng: np.random.Generator) -> Doubles:
    """Greedy k-means++: each is the best of a few points, drawn by their distance from the rest."""
    chosen, nearest = [], np.full(len(points), np.inf)
    odds = terms[: points.shape[1]].sum(axis=0)
    for _ in range(count):
        ends = odds.clip(0).cumsum()
        drawn = ends.searchsorted(rng.random(3 + int(np.log(count))) * ends[-1])
        distances = np.minimum(_distances(terms, points[drawn]), nearest)
        best = distances.sum(axis=1).argmin()
        odds = nearest = distances[best]
        chosen.append(drawn[best])
    return points[chosen]


def _settled(terms: Doubles, centres: Doubles) -> tuple[float, Doubles, Doubles]:
    """Lloyd's steps. Gives the cost, the centres, and each one's sums of the three terms."""
    before = np.inf
    for _ in range(_MOST_STEPS):
        distances = _distances(terms, centres)
        owners, cost = distances.argmin(axis=0), float(distances.min(axis=0).sum())
        sums = np.array([np.bincount(owners, row, len(centres)) for row in terms], np.float64)
        sums = sums.reshape(3, -1, len(centres)).swapaxes(1, 2)
        centres = sums[1] / (sums[0] + _LEAST_WEIGHT)
        if cost >= before * (1 - _SETTLED):
            break
        before = cost
    return cost, centres, sums
