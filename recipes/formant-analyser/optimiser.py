"""Momentum with orthogonalised updates (the Muon method), in single precision for CPUs."""

from collections.abc import Sequence

import torch
from torch import Tensor

MOMENTUM = 0.9
WEIGHT_DECAY = 0.03
# A polynomial that, applied a few times, pushes every singular value to about one.
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)


class Muon:
    """Updates weight matrices equally fast in every direction, which saves many steps."""

    def __init__(self, matrices: Sequence[Tensor]) -> None:
        self._matrices = matrices
        self._velocities = [torch.zeros_like(matrix) for matrix in matrices]

    def step(self, rate: float) -> None:
        """Move each matrix against its gradient."""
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
