"""The three updates in matrix form; docs/reference/training.md has the formulae."""

import numpy as np

from hmmkit.base.arrays import Doubles

_LEAST_WEIGHT = 1e-3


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
