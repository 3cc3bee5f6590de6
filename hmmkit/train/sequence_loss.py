"""Maximum mutual information without lattices, over a bigram of classes. It needs PyTorch.

A recogniser needs the right sequence of states to beat its rivals, and does not mind just when one
state gives way to the next. The frames' cross-entropy spends much of its effort on that.
"""

import warnings
from typing import Any

import numpy as np
import torch

from hmmkit.base.arrays import Doubles, Ints

_LEAK = 0.01  # the chance of any class after any other, so that every sequence is possible
_LEAST_PAIRS = 2
_TOLERANCE = 3  # frames by which a class may come early or late


class ClassBigram:
    """Of classes that lie `spacing` frames apart."""

    def __init__(self, pairs: Any, shares: Doubles, spacing: int) -> None:
        """`pairs` is a sparse matrix of counts, and `shares` are the classes' priors."""
        pairs = pairs.multiply(pairs >= _LEAST_PAIRS).tocsr()
        totals = pairs.sum(axis=1)
        self._moves = pairs.multiply((1 - _LEAK) / np.maximum(totals, 1)[:, None]).tocsr()
        self._shares, self._spacing = shares, spacing
        self._priors = torch.from_numpy(shares).float()[:, None]
        with warnings.catch_warnings(action="ignore"):  # that sparse tensors are in beta
            self._back, self._forth = (
                torch.sparse_csr_tensor(x.indptr, x.indices, x.data, x.shape, dtype=torch.float32)
                for x in (self._moves, self._moves.T.tocsr())
            )

    def add_all_paths(self, likelihoods: Any, total: Any) -> None:
        """Adds each class's posterior to `total`. Both are (classes, times, chunks)."""
        state, forwards = self._priors, []
        for now in likelihoods.unbind(1):
            state = state * now.float()
            forwards.append(state.div_(state.sum(0)))
            state = torch.addmm(self._priors.expand_as(state), self._forth, state, beta=_LEAK)
        state = torch.ones_like(state)
        for time in reversed(range(len(forwards))):
            both = forwards.pop().mul_(state)
            scale = both.sum(0).reciprocal_()
            total[:, time] += both.mul_(scale).to(total.dtype)
            state = state.mul_(likelihoods[:, time].float())
            state /= self._priors.T @ state
            state = (self._back @ state).add_(_LEAK)

    def right_paths(self, likelihoods: Any, classes: Ints) -> tuple[Any, Any]:
        """The posteriors among paths that stay near `classes`, which are (chunks, frames).

        Returns places in `likelihoods`, of which some repeat, and the posterior to add at each.
        """
        frames = classes.shape[1]
        near = np.arange(0, frames, self._spacing)[:, None] + np.arange(-_TOLERANCE, _TOLERANCE + 1)
        allowed = np.sort(classes[:, near.clip(0, frames - 1)].swapaxes(0, 1)).astype(np.int64)
        times, rows = np.arange(len(near))[:, None, None], np.arange(len(classes))[:, None]
        places = tuple(map(torch.from_numpy, (allowed, times, rows)))
        found = likelihoods[places].double().numpy()
        found[..., 1:] *= allowed[..., 1:] != allowed[..., :-1]
        before, after = np.broadcast_arrays(allowed[:-1, ..., None], allowed[1:, :, None])
        moves = self._moves[before.ravel(), after.ravel()].reshape(before.shape)
        moves = (moves + _LEAK * self._shares[after]) * found[1:, :, None]
        forwards, backwards = found * self._shares[allowed], np.ones_like(found)
        for time in range(len(moves)):
            state = np.einsum("ci,cij->cj", forwards[time], moves[time])
            forwards[time + 1] = state / state.sum(1, keepdims=True)
            state = np.einsum("cij,cj->ci", moves[-1 - time], backwards[-1 - time])
            backwards[-2 - time] = state / state.sum(1, keepdims=True)
        both = forwards * backwards
        return places, torch.from_numpy(both / both.sum(2, keepdims=True))
