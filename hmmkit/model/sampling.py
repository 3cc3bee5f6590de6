"""Draws states from a chain, and frames from the states' Gaussians."""

from bisect import bisect

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.model.mixtures import Mixtures


def thresholds(weights: Doubles) -> list[float]:
    """Among these, `bisect` finds for a uniform draw an index with the odds of its weight."""
    ends = weights.cumsum()
    return list((ends / ends[-1]).tolist())


def draw_states(
    initial: Doubles, transitions: Doubles, frames: int, rng: np.random.Generator
) -> Ints:
    rows, row = list(map(thresholds, transitions)), thresholds(initial)
    states: list[int] = []
    for draw in rng.random(frames).tolist():
        states.append(bisect(row, draw))
        row = rows[states[-1]]
    return np.array(states, np.int32)


def draw_frames(mixtures: Mixtures, states: Ints, rng: np.random.Generator) -> Floats:
    """Of shape (frames, dimensions)."""
    firsts, ends = mixtures.offsets[states], mixtures.shares(mixtures.weights).cumsum()
    gaussians = ends.searchsorted(states + rng.random(len(states)), side="right")
    gaussians = gaussians.clip(firsts, firsts + mixtures.sizes[states] - 1)
    noise = rng.standard_normal((len(states), mixtures.means.shape[1]))
    if mixtures.is_full:
        order = gaussians.argsort()
        used, starts = np.unique(gaussians[order], return_index=True)
        for gaussian, frames in zip(used, np.split(order, starts[1:]), strict=True):
            noise[frames] = noise[frames] @ np.linalg.cholesky(mixtures.variances[gaussian]).T
    else:
        noise *= np.sqrt(mixtures.variances)[gaussians]
    return np.asarray(mixtures.means[gaussians] + noise, np.float32)
