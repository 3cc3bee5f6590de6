"""The residual network of the formant analyser and the denoiser, run with NumPy alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.errors import HmmkitError

Weights = Mapping[str, Floats]


def load_weights(path: Path) -> Weights:
    """Reads weights, which are stored in half precision."""
    with np.load(path) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays.files}


@cache
def shipped_weights(package: str, edition: int) -> Weights:
    """Those of "formants" or "denoising". Files record the edition that made their features."""
    path = Path(__file__).with_name(package) / f"weights-{edition}.npz"
    if not path.exists():
        raise HmmkitError(
            f"The front end needs edition {edition} of the {package} weights, which this hmmkit "
            "lacks. Upgrade it, or check FORMANTWEIGHTS and DENOISERWEIGHTS."
        )
    return load_weights(path)


def run_network(
    inputs: Floats, weights: Weights, reaches: Sequence[int], summarise: Callable[[Floats], Floats]
) -> Floats:
    """From (frames, inputs) to (frames, outputs).

    Each block sees a frame, and half of the state of the two frames at its reach. A block of reach
    0 sees instead what `summarise` makes of the other half of all frames.
    """

    def linear(name: str, values: Floats) -> Floats:
        result = values @ weights[f"{name}.weight"]
        result += weights[f"{name}.bias"]
        return result

    def two_layers(name: str, values: Floats) -> Floats:
        hidden = linear(f"{name}.0", values)
        return linear(f"{name}.2", np.maximum(hidden, 0, out=hidden))

    state = two_layers("front", inputs)
    frames, width = state.shape
    half = width // 2
    for number, reach in enumerate(reaches):
        view = np.zeros((frames, len(weights[f"blocks.{number}.0.weight"])), np.float32)
        view[:, :width] = state
        if reach:
            view[reach:, width : width + half] = state[:-reach, :half]
            view[:-reach, width + half :] = state[reach:, :half]
        else:
            view[:, width:] = summarise(state[:, half:])
        state += two_layers(f"blocks.{number}", view)
    return linear("head", state)
