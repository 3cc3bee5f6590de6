"""The trainable twin of the network in `hmmkit.sound.formants`, and its loss."""

import math

import torch
from residual import ResidualNetwork
from torch import Tensor, nn

from hmmkit.sound.formants import BINS, LOG_DEVIATION_OFFSET, LOG_NEUTRAL_HZ, OUTPUT_UNIT, REACHES

WIDTH = 112
FRONT_WIDTH = 224
SCALE_LOSS_WEIGHT = 0.3


class Network(ResidualNetwork):
    def __init__(self) -> None:
        super().__init__((BINS + 1, FRONT_WIDTH, WIDTH), WIDTH, REACHES, pools=1, outputs=15)

    def forward(self, inputs: Tensor) -> Tensor:
        """Map (excerpts, frames, features) to raw outputs. An excerpt is its own surroundings."""
        loudness = torch.sigmoid(2 * inputs[..., -1:])
        return self.run(inputs, (loudness / loudness.sum(1, keepdim=True)).mT)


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
