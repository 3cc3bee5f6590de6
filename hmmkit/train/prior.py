"""Maximum a posteriori training: a model moves from its prior only as far as the data warrant."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.statistics import Statistics


@dataclass(frozen=True)
class Prior:
    mixtures: Mixtures
    frames: float  # what each of its Gaussians counts for

    def blended(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        """From the plain update. Variances, which need far more data than means, stay."""
        prior, counts = self.mixtures, statistics.counts
        evidence = counts[:, None]
        if not prior.is_full:  # uncertain frames count for less
            evidence = np.maximum(evidence + statistics.sums[:, 2, : prior.means.shape[1]], 0)
        evidence = prior.tied_totals(0, evidence)
        share = evidence / (evidence + self.frames)
        weights = prior.shares(
            counts + self.frames * np.repeat(prior.sizes, prior.sizes) * prior.weights
        )
        means = prior.means + share * (model.mixtures.means - prior.means)
        return replace(model, mixtures=replace(prior, weights=weights, means=means))
