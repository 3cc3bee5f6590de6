"""Clusters of frames by k-means, and of states by the distance of their furthest members."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

_NUDGE, _LEAST_NUDGE = 0.01, 1e-4
_SETTLED = 1e-3  # of the total distance


def clusters(points: Doubles, count: int, least_size: int, most_rounds: int) -> Ints:
    """The cluster of each point. The cluster that is widest on average is split next."""
    centres, owners = points.mean(axis=0, keepdims=True), np.zeros(len(points), np.int32)
    distances = np.linalg.norm(points - centres, axis=1)
    while len(centres) < count:
        widest = int((np.bincount(owners, distances) / np.bincount(owners)).argmax())
        centres = np.vstack([centres, centres[widest]])
        _split(centres, widest, -1)
        for rounds_done in range(most_rounds + 1):
            before = distances.sum()
            owners, distances = _allocated(points, centres, least_size)
            centres = np.array([points[owners == n].mean(axis=0) for n in range(len(centres))])
            if rounds_done and before - distances.sum() < _SETTLED * before:
                break
    return owners


def _split(centres: Doubles, parent: int, child: int) -> None:
    nudge = np.maximum(_NUDGE * np.abs(centres[parent]), _LEAST_NUDGE)
    centres[child] = centres[parent] - nudge
    centres[parent] += nudge


def _allocated(points: Doubles, centres: Doubles, least_size: int) -> tuple[Ints, Doubles]:
    """A cluster that is too small starts again, as half of the largest."""
    for _ in range(len(centres) + 1):
        distances = np.array([np.linalg.norm(points - centre, axis=1) for centre in centres])
        owners = distances.argmin(axis=0).astype(np.int32)
        sizes = np.bincount(owners, minlength=len(centres))
        if sizes.min() >= least_size:
            return owners, distances.min(axis=0)
        _split(centres, int(sizes.argmax()), int(np.argmax(sizes < least_size)))
    raise HmmkitError(
        f"its {len(points)} frames do not make {len(centres)} clusters of {least_size} or more. "
        "Give more examples, or fewer Gaussians."
    )


def state_distances(mixtures: Mixtures) -> Doubles:
    """Between means, in deviations. For mixtures, how badly each state scores the other's means."""
    means = mixtures.means
    if mixtures.largest == 1 and not mixtures.is_full:
        deviations = np.sqrt(mixtures.variances)
        pairs = zip(means, deviations, strict=True)
        return np.sqrt([((means - x) ** 2 / (deviations * d)).mean(axis=1) for x, d in pairs])
    scores = Scorer(mixtures).all_states(FeatureArrays(means[None].astype(np.float32)))
    one_way = mixtures.state_totals(scores.astype(float)) / mixtures.sizes[:, None]
    return np.asarray(-(one_way + one_way.T))


def state_clusters(
    distances: Doubles, fewest: int, widest: float, frames: Sequence[float], least_frames: float
) -> list[list[int]]:
    """Merges while there are over `fewest`, and the result is narrower than `widest`.

    Then each cluster with under `least_frames` joins its nearest.
    """
    distances = distances.copy()
    np.fill_diagonal(distances, np.inf)
    clusters = {number: [number] for number in range(len(distances))}

    def merge(*pair: int) -> None:
        first, second = sorted(pair)
        clusters[first] += clusters.pop(second)
        distances[first] = distances[:, first] = np.maximum(distances[first], distances[second])
        distances[second] = distances[:, second] = np.inf

    while len(clusters) > max(fewest, 1) and distances.min() < widest:
        merge(*divmod(int(distances.argmin()), len(distances)))
    while len(clusters) > 1:
        totals = {number: sum(frames[x] for x in members) for number, members in clusters.items()}
        if totals[smallest := min(totals, key=totals.__getitem__)] >= least_frames:
            break
        merge(smallest, int(distances[smallest].argmin()))
    return list(clusters.values())
