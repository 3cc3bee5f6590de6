"""What the frames say of the realisations, once the phones and their boundaries are fixed."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.features.features import FeatureArrays
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.continuous_segmentation import Segmentation


class Posterior(NamedTuple):
    means: Doubles  # (dwells, dimensions)
    covariances: Doubles
    track: Doubles  # (frames, dimensions)
    noises: Ints  # for each frame, which E it has
    residuals: Doubles  # for each frame, the expected square of the noise that E stands for
    errors: Doubles  # each frame less the track, in deviations; 0 where it is missing


def posterior(model: ContinuousModel, features: FeatureArrays, path: Segmentation) -> Posterior:
    values, variances = features.choice(0)
    dwell, onward = path.interpolation()
    noises = np.where(onward > 0, len(model.observation) - 1, path.phones[dwell] * model.per_phone)
    if variances is None:
        precisions = _inverse(model.observation)[noises]
    else:
        # A missing value gets a row and column of its own, which are then cleared.
        present, identity = np.isfinite(variances), np.eye(values.shape[1])
        both = present[:, :, None] & present[:, None]
        spreads = model.observation[noises] + np.where(present, variances, 0)[:, None] * identity
        precisions = _inverse(np.where(both, spreads, identity)) * both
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
    errors /= np.sqrt(spread if variances is None else spread + variances)
    return Posterior(means + centre, covariances, track, noises, squares, errors)


def _inverse(matrices: Doubles) -> Doubles:
    return np.asarray(np.linalg.inv(matrices), np.float64)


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
