"""How the Gaussians of a state share each frame that is aligned with it."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.adaptation import log_densities
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

_LEAST_SHARE = 1e-4  # smaller shares of an uncertain frame are many, and teach nothing
_BLOCK_FRAMES = 128  # so that a block's sums stay in the cache
_BLOCK_ENTRIES = 40_000  # of correlated frames' matrices


class Block(NamedTuple):
    """Some frames, with a row for each Gaussian that has a share in one, in order of frames."""

    features: FeatureArrays  # each frame's best alternative
    frames: Any
    gaussians: Any
    shares: Doubles


def shared_blocks(
    mixtures: Mixtures, features: FeatureArrays, adapted: FeatureArrays, states: Any
) -> Iterator[Block]:
    """Of the `features`, with the shares that the same frames have once they are `adapted`."""
    choices, shares = _shares(mixtures, adapted, states)
    least, step = 0 if features.variances is None else _LEAST_SHARE, _BLOCK_FRAMES
    if features.rank:
        step = min(step, _BLOCK_ENTRIES // features.values.shape[2] ** 2 + 1)
    for span in np.split(np.arange(len(states)), range(step, len(states), step)):
        entries = np.flatnonzero(shares[span] > least)
        frames, members = np.divmod(entries, mixtures.largest)
        best = features.mapped(itemgetter((choices[None, span], span)))
        gaussians = mixtures.offsets[states[span][frames]] + members
        yield Block(best, frames, gaussians, shares[span].take(entries))


def _shares(mixtures: Mixtures, features: FeatureArrays, states: Any) -> tuple[Any, Doubles]:
    """Each frame's best alternative, and the share of each Gaussian of its state in that."""
    alternatives = (features.mapped(itemgetter(np.s_[n : n + 1])) for n in range(features.choices))
    scores = np.array([_log_densities(mixtures, each, states) for each in alternatives])
    members = mixtures.offsets[states, None] + np.arange(mixtures.largest)
    scores += np.log(np.maximum(mixtures.weights, 1e-300)).take(members, mode="clip")
    peaks = scores.max(axis=2, keepdims=True)
    # The floor keeps the shares clear of denormal numbers, which are slow.
    shares = np.where(scores > peaks - 40, np.exp(np.maximum(scores - peaks, -40)), 0)
    totals = shares.sum(axis=2, keepdims=True)
    choices = (peaks + np.log(totals))[..., 0].argmax(axis=0)
    return choices, (shares / totals)[choices, np.arange(len(states))]


def _log_densities(mixtures: Mixtures, features: FeatureArrays, states: Any) -> Doubles:
    if not features.rank:
        return log_densities(features.values[0], features.variances_or_zeros[0], states, mixtures)
    scorer = Scorer(Mixtures.singles(mixtures.means, mixtures.variances))
    table = np.full((len(states), mixtures.largest), -np.inf)
    for state, size in enumerate(mixtures.sizes):
        frames = np.flatnonzero(states == state)
        members = np.arange(*mixtures.offsets[state : state + 2], dtype=np.int32)
        table[frames, :size] = scorer.score(features.part(frames), members).table.array[:, :size]
    return table
