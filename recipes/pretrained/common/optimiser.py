"""Momentum with orthogonalised updates (the Muon method), in single precision for CPUs."""

import numpy as np
import torch
from torch import Tensor, nn

MOMENTUM = 0.9
WEIGHT_DECAY = 0.03
WARM_UP_STEPS = 50
# Biases and the output layer are left to Adam, at this fraction of the matrices' rate.
ADAM_RATE_RATIO = 0.15
# A polynomial that, applied a few times, pushes every singular value to about one.
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)


class Optimiser:
    """Updates weight matrices equally fast in every direction, which saves many steps."""

    def __init__(self, network: nn.Module, rate: float, steps: int) -> None:
        named = dict(network.named_parameters())
        names = [name for name, value in named.items() if value.ndim == 2 and name != "head.weight"]
        self._network, self._rate, self._steps = network, rate, steps
        self._matrices = [named[name] for name in names]
        self._velocities = [torch.zeros_like(matrix) for matrix in self._matrices]
        self._adam = torch.optim.Adam([value for name, value in named.items() if name not in names])

    def descend(self, loss: Tensor, step: int) -> None:
        """Steps count from 1. The rate rises at first, and falls to nothing at the last."""
        self._network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        rate = self._rate * min(step / WARM_UP_STEPS, 1.01 - step / self._steps)
        self._adam.param_groups[0]["lr"] = ADAM_RATE_RATIO * rate
        self._adam.step()
        for matrix, velocity in zip(self._matrices, self._velocities, strict=True):
            assert matrix.grad is not None
            velocity.mul_(MOMENTUM).add_(matrix.grad)
            update = _orthogonalise(matrix.grad + MOMENTUM * velocity)
            matrix.data.mul_(1 - rate * WEIGHT_DECAY).sub_(update, alpha=rate)


def _orthogonalise(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    linear, cubic, quintic = _POLYNOMIAL
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        correction = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, correction, matrix, beta=linear)
    return matrix


def seeded(seed: int) -> np.random.Generator:
    """With more threads the order of sums, and so the weights, would depend on the core count."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    return np.random.default_rng(seed)
