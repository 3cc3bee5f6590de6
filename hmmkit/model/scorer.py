"""Scores frames as N(f; mu, Sigma + C_t). This is the only place that meets uncertainty."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.full_gaussians import InterleavedScores, MatrixBank, MatrixScores
from hmmkit.kernels.gaussians import METHODS, GaussianBank, ScoresOnDemand
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.model.mixtures import Mixtures


class Scores(NamedTuple):
    """Arrays of shape (frames, states asked for)."""

    table: ScoreTable
    choices: Ints | None  # which alternative each state took; None if there are none


class _Part(NamedTuple):
    """Frames that go to the same kernel."""

    places: Flags | slice
    values: Floats
    variances: Floats | None
    factors: Floats | None = None


def _parts(features: FeatureArrays, choice: int, frames: Any = slice(None)) -> list[_Part]:
    """One part, or else the frames without correlations and then those with them."""
    if features.variances is None or features.factors is None:
        return [_Part(slice(None), *features.choice(choice, frames))]
    values, variances, factors = (
        np.ascontiguousarray(array[choice, frames])
        for array in (features.values, features.variances, features.factors)
    )
    marked = np.asarray(factors.any(axis=(1, 2)))
    if marked.all() or not marked.any():
        return [_Part(slice(None), values, variances, factors if marked.any() else None)]
    return [
        _Part(~marked, values[~marked], variances[~marked]),
        _Part(marked, values[marked], variances[marked], factors[marked]),
    ]


def _frames_that_differ(features: FeatureArrays, choice: int) -> NDArray[np.intp]:
    """Those in which this choice is not the first one again."""
    differs = np.zeros(features.frames, bool)
    for array in features.values, features.variances, features.factors:
        if array is not None:
            differs |= (array[choice] != array[0]).any(axis=tuple(range(1, array.ndim - 1)))
    return np.flatnonzero(differs)


class Scorer:
    def __init__(self, mixtures: Mixtures, instruction_set: str | None = None) -> None:
        self._mixtures = mixtures
        arrays = mixtures.offsets, mixtures.weights, mixtures.means, mixtures.variances
        self._arguments = *arrays, instruction_set
        self._diagonals = None if mixtures.is_full else GaussianBank(*self._arguments)

    @cached_property
    def _matrices(self) -> MatrixBank:
        return MatrixBank(*self._arguments)

    def __reduce__(self) -> tuple[type["Scorer"], tuple[Mixtures]]:
        """Another machine builds its own bank, for its own processor."""
        return Scorer, (self._mixtures,)

    def score(self, features: FeatureArrays, states: Ints, on_demand: bool = False) -> Scores:
        """At each frame, each state takes the alternative that it scores highest.

        With `on_demand`, the table may be left for a search to fill. That pays where the beam
        holds few of the states, as along a transcript.
        """
        if on_demand and features.choices == 1:
            return Scores(self._on_demand(_parts(features, 0), states), None)
        best = self._log_densities(_parts(features, 0), states)
        if features.choices == 1:
            return Scores(ScoreTable(best), None)
        choices = np.zeros(best.shape, np.int32)
        for index in range(1, features.choices):
            frames = _frames_that_differ(features, index)
            other = self._log_densities(_parts(features, index, frames), states)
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
        couplings: Doubles | None = None,
    ) -> None:
        """Adds each state's share of each frame, in the alternative it took, to its Gaussians."""
        for index in range(1 if choices is None else features.choices):
            share = occupancy if choices is None else occupancy * (choices == index)
            for places, values, variances, factors in _parts(features, index):
                given = values, variances, states, share[places], METHODS[method], counts, sums
                if self._diagonals and factors is None:
                    self._diagonals.accumulate(*given)
                else:
                    self._matrices.accumulate(*given, factors, couplings)

    def _on_demand(self, parts: list[_Part], states: Ints) -> ScoreTable:
        tables = [
            ScoresOnDemand(self._diagonals, values, variances, states)
            if self._diagonals and factors is None
            else MatrixScores(self._matrices, values, variances, states, factors)
            for _, values, variances, factors in parts
        ]
        is_correlated = parts[-1].places
        if isinstance(is_correlated, slice):
            return tables[0]
        return InterleavedScores(tables[0], tables[1], is_correlated)

    def _log_densities(self, parts: list[_Part], states: Ints) -> Floats:
        scores = np.empty((sum(len(part.values) for part in parts), len(states)), np.float32)
        if len(parts) > 1:
            for part in parts:
                scores[part.places] = self._log_densities([part], states)
            return scores
        _, values, variances, factors = parts[0]
        if self._diagonals and factors is None:
            self._diagonals.score(values, variances, states, scores)
        else:
            self._matrices.score(values, variances, states, scores, factors)
        return scores


def fit_of(mixtures: Mixtures, values: Floats) -> float:
    """The mean score of each frame's best state, whatever the level and spread of the values."""
    centred = values - values.mean(axis=0) + mixtures.pooled().means.mean(axis=0)
    scores = Scorer(mixtures).all_states(FeatureArrays(centred[None].astype(np.float32)))
    spreads = values.std(axis=0, dtype=float) + 1e-10 * np.sqrt(mixtures.diagonals.mean(axis=0))
    return float(scores.max(axis=1).mean() + np.log(spreads).sum())
