"""The residual network of the formant analyser and the denoiser."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import HmmkitError
from hmmkit.kernels.residual import add_two_layers

Weights = Mapping[str, Floats]


def load_weights(path: Path) -> Weights:
    """Reads weights, which are stored in half precision."""
    with np.load(path) as arrays:
        return {name: _aligned(array) for name, array in arrays.items()}


def _aligned(values: Floats) -> Floats:
    """In single precision, from the start of a cache line, so that no vector straddles two."""
    memory = np.empty(values.size + 16, np.float32)
    copy = memory[-memory.ctypes.data // 4 % 16 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


@cache
def shipped_weights(package: str, edition: int) -> Weights:
    """Those in `pretrained`. Files record the edition that made their features."""
    path = PRETRAINED / f"{package}-{edition}.npz"
    if not path.exists():
        raise HmmkitError(
            f"The front end needs edition {edition} of the {package} weights, which this hmmkit "
            "lacks. Upgrade it, or check the keys that end in WEIGHTS."
        )
    return load_weights(path)


def run_network(
    inputs: Floats, weights: Weights, reaches: Sequence[int], summarise: Callable[[Floats], Floats]
) -> Floats:
    """From (frames, inputs) to (frames, outputs).

    Each block sees a frame, and half of the state of the two frames at its reach. A block of reach
    0 sees instead what `summarise` makes of the other half of all frames.
    """

    def add(name: str, seen: Floats) -> None:
        keys = "0.weight", "0.bias", "2.weight", "2.bias"
        add_two_layers(state, seen, *(weights[f"{name}.{key}"] for key in keys))  # type: ignore[arg-type]

    frames, width = len(inputs), len(weights["front.2.bias"])
    state, half = np.zeros((frames, width), np.float32), width // 2
    add("front", np.ascontiguousarray(inputs, np.float32))
    for number, reach in enumerate(reaches):
        view = np.zeros((frames, len(weights[f"blocks.{number}.0.weight"])), np.float32)
        view[:, :width] = state
        if reach:
            view[reach:, width:-half] = state[:-reach, :half]
            view[:-reach, -half:] = state[reach:, :half]
        else:
            view[:, width:] = summarise(state[:, half:])
        add(f"blocks.{number}", view)
    return state @ weights["head.weight"] + weights["head.bias"]
