"""The trainable twin of `hmmkit.formants.network`, and its loss."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hmmkit.formants.network import (
    LOG_DEVIATION_OFFSET,
    LOG_NEUTRAL_HZ,
    OUTPUT_UNIT,
    REACHES,
    Weights,
)
from hmmkit.formants.spectrum import BINS

WIDTH = 112
HALF = WIDTH // 2
FRONT_WIDTH = 224
SCALE_LOSS_WEIGHT = 0.3


def _two_layers(inputs: int, hidden: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, WIDTH))


class Network(nn.Module):
    """Residual blocks, each of which sees a frame and part of two of its neighbours."""

    def __init__(self) -> None:
        super().__init__()
        self.front = _two_layers(BINS + 1, FRONT_WIDTH)
        self.blocks = nn.ModuleList(
            _two_layers(2 * WIDTH if reach else WIDTH + HALF, WIDTH) for reach in REACHES
        )
        self.head = nn.Linear(WIDTH, 15)

    def forward(self, inputs: Tensor) -> Tensor:
        """Map (excerpts, frames, features) to raw outputs. An excerpt is its own surroundings."""
        state = self.front(inputs)
        for block, reach in zip(self.blocks, REACHES, strict=True):
            if reach:
                padded = nn.functional.pad(state[..., :HALF], (0, 0, reach, reach))
                context = [padded[:, : -2 * reach], padded[:, 2 * reach :]]
            else:
                loudness = torch.sigmoid(2 * inputs[..., -1:])
                mean = (loudness / loudness.sum(1, keepdim=True)).mT @ state[..., HALF:]
                context = [mean.expand(-1, state.shape[1], -1)]
            state = state + block(torch.cat([state, *context], dim=-1))
        outputs: Tensor = self.head(state)
        return outputs

    def export(self) -> dict[str, NDArray[np.float16]]:
        """Return the weights as the package stores them."""
        return {
            name: value.t().contiguous().half().numpy() for name, value in self.state_dict().items()
        }

    def restore(self, weights: Weights) -> None:
        """Take over exported weights."""
        self.load_state_dict({name: torch.tensor(value).t() for name, value in weights.items()})


def frame_losses(outputs: Tensor, targets: Tensor) -> Tensor:
    """Return each frame's negative log likelihood, up to a constant."""
    offsets, deviations = torch.unflatten(outputs[..., :12], -1, (2, 2, 3)).unbind(-3)
    means = torch.from_numpy(LOG_NEUTRAL_HZ) + OUTPUT_UNIT * offsets
    fits = _laplace(targets[..., None, :3] - means, deviations)
    log_shares = nn.functional.logsigmoid(outputs[..., 12:13] * torch.tensor([1.0, -1.0]))
    scale_fit = _laplace(targets[..., 3] - OUTPUT_UNIT * outputs[..., 13], outputs[..., 14])
    return -torch.logsumexp(log_shares + fits.sum(-1), dim=-1) - SCALE_LOSS_WEIGHT * scale_fit


def _laplace(errors: Tensor, raw_deviations: Tensor) -> Tensor:
    log_deviations = (raw_deviations + LOG_DEVIATION_OFFSET).clamp(min=-6)
    return -math.sqrt(2) * errors.abs() * torch.exp(-log_deviations) - log_deviations
