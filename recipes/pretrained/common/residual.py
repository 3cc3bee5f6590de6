"""The trainable twin of the package's `run_network`."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hmmkit.sound.networks import Weights


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs)
    )


class ResidualNetwork(nn.Module):
    """Residual blocks, each of which sees a frame and part of two of its neighbours."""

    def __init__(
        self,
        front: tuple[int, int, int],
        hidden: int,
        reaches: Sequence[int],
        pools: int,
        outputs: int,
    ) -> None:
        """`front` gives the sizes of the inputs, the first hidden layer and the state."""
        super().__init__()
        width = front[-1]
        self.reaches, self.half_width = reaches, width // 2
        self.front = _two_layers(*front)
        self.blocks = nn.ModuleList(
            _two_layers(width + self.half_width * (2 if reach else pools), hidden, width)
            for reach in reaches
        )
        self.head = nn.Linear(width, outputs)

    def run(self, inputs: Tensor, pools: Tensor) -> Tensor:
        """Maps (excerpts, frames, inputs) to outputs. `pools` is (excerpts, pools, frames)."""
        state, half = self.front(inputs), self.half_width
        for block, reach in zip(self.blocks, self.reaches, strict=True):
            if reach:
                padded = nn.functional.pad(state[..., :half], (0, 0, reach, reach))
                context = [padded[:, : -2 * reach], padded[:, 2 * reach :]]
            else:
                means = (pools @ state[..., half:]).flatten(1)[:, None]
                context = [means.expand(-1, state.shape[1], -1)]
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
        self.load_state_dict({name: torch.tensor(weights[name]).t() for name in self.state_dict()})
