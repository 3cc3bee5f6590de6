"""Scores frames as N(f; mu, Sigma + C_t). This is the only place that meets uncertainty."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.full_gaussians import FullGaussianBank
from hmmkit.kernels.gaussians import METHODS, GaussianBank, ScoresOnDemand
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.model.mixtures import Mixtures


class Scores(NamedTuple):
    """Arrays of shape (frames, states asked for)."""

    table: ScoreTable
    choices: Ints | None  # which alternative each state took; None if there are none


class Scorer:
    def __init__(self, mixtures: Mixtures, instruction_set: str | None = None) -> None:
        self._mixtures = mixtures
        arrays = mixtures.offsets, mixtures.weights, mixtures.means, mixtures.variances
        self._bank = (
            FullGaussianBank(*arrays)
            if mixtures.is_full
            else GaussianBank(*arrays, instruction_set)
        )

    def __reduce__(self) -> tuple[type["Scorer"], tuple[Mixtures]]:
        """Another machine builds its own bank, for its own processor."""
        return Scorer, (self._mixtures,)

    def score(self, features: FeatureArrays, states: Ints, on_demand: bool = False) -> Scores:
        """At each frame, each state takes the alternative that it scores highest.

        With `on_demand`, the table may be left for a search to fill. That pays where the beam
        holds few of the states, as along a transcript.
        """
        if on_demand and features.choices == 1 and isinstance(self._bank, GaussianBank):
            return Scores(ScoresOnDemand(self._bank, *features.choice(0), states), None)
        best = self._log_densities(*features.choice(0), states)
        if features.choices == 1:
            return Scores(ScoreTable(best), None)
        choices = np.zeros(best.shape, np.int32)
        for index in range(1, features.choices):
            differs = features.values[index] != features.values[0]
            if features.variances is not None:
                differs |= features.variances[index] != features.variances[0]
            frames = np.flatnonzero(differs.any(axis=1))
            other = self._log_densities(*features.choice(index, frames), states)
            choices[frames] = np.where(other > best[frames], index, choices[frames])
            best[frames] = np.maximum(other, best[frames])
        return Scores(ScoreTable(best), choices)

    def all_states(self, features: FeatureArrays) -> Floats:
        """The log likelihood of each frame in each state, of shape (frames, states)."""
        states = np.arange(len(self._mixtures.sizes), dtype=np.int32)
        return self.score(features, states).table.array

    def accumulate(
        self,
        features: FeatureArrays,
        states: Ints,
        occupancy: Floats,
        choices: Ints | None,
        method: str,
        counts: Doubles,
        sums: Doubles,
    ) -> None:
        """Adds each state's share of each frame, in the alternative it took, to its Gaussians."""
        for index in range(1 if choices is None else features.choices):
            share = occupancy if choices is None else occupancy * (choices == index)
            self._bank.accumulate(
                *features.choice(index), states, share, METHODS[method], counts, sums
            )

    def _log_densities(self, values: Floats, variances: Floats | None, states: Ints) -> Floats:
        scores = np.empty((len(values), len(states)), np.float32)
        self._bank.score(values, variances, states, scores)
        return scores


def fit_of(mixtures: Mixtures, values: Floats) -> float:
    """The mean score of each frame's best state, whatever the level and spread of the values."""
    centred = values - values.mean(axis=0) + mixtures.pooled().means.mean(axis=0)
    scores = Scorer(mixtures).all_states(FeatureArrays(centred[None].astype(np.float32)))
    return float(scores.max(axis=1).mean() + np.log(values.std(axis=0) + 1e-10).sum())
