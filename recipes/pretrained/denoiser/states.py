"""A mixture of Gaussians over clean features, which stands in for any recogniser's states."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

GAUSSIANS = 256
PASSES = 15
VARIANCE_FLOOR = 0.03


class States(NamedTuple):
    log_weights: Tensor
    means: Tensor  # (gaussians, dimensions)
    variances: Tensor

    @classmethod
    def fitted(cls, features: Tensor) -> "States":
        spread = features.var(dim=0)
        means = features[torch.randperm(len(features))[:GAUSSIANS]]
        states = cls(torch.zeros(GAUSSIANS), means, spread.expand_as(means))
        for _ in range(PASSES):
            shares = states.scores(features).softmax(dim=1)
            counts = shares.sum(dim=0)[:, None] + 1e-3
            means = shares.T @ features / counts
            variances = (shares.T @ features**2 + 5 * spread) / (counts + 5) - means**2 * counts / (
                counts + 5
            )
            states = cls(
                counts[:, 0].log(), means, torch.maximum(variances, VARIANCE_FLOOR * spread)
            )
        return states

    def scores(self, features: Tensor) -> Tensor:
        """Of certain (frames, dimensions), up to a constant."""
        constants = (self.means**2 / self.variances + self.variances.log()).sum(dim=1)
        squares = (
            features**2 @ (1 / self.variances).T - 2 * features @ (self.means / self.variances).T
        )
        return self.log_weights - (squares + constants) / 2

    def uncertain_scores(self, features: Tensor, variances: Tensor) -> Tensor:
        """As the recogniser scores them, with each frame's variances added to the states'."""
        log_densities: Callable[..., Tensor] = _LogDensities.apply  # older PyTorch gives no types
        return self.log_weights + log_densities(features, variances, self)


class _LogDensities(torch.autograd.Function):
    """With its gradient written out, which is several times faster than deriving it."""

    @staticmethod
    def forward(context: Any, features: Tensor, variances: Tensor, states: States) -> Tensor:
        precisions = (states.variances + variances[:, None]).reciprocal_()
        gaps = features[:, None] - states.means
        pulls = gaps * precisions
        context.save_for_backward(precisions, pulls)
        return (precisions.log().sum(dim=2) - gaps.mul_(pulls).sum(dim=2)) / 2

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        (precisions, pulls), rows = context.saved_tensors, gradient[:, None]
        return -(rows @ pulls)[:, 0], (rows @ pulls.square() - rows @ precisions)[:, 0] / 2, None
