"""Clusters states from the bottom up, by the distance of their furthest members."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer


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
