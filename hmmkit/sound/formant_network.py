"""The network that turns spectra into a belief about the formants."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats, sigmoid
from hmmkit.kernels.formants import surrounding_mean
from hmmkit.sound.formant_spectrum import SURROUNDINGS
from hmmkit.sound.networks import Weights, run_network

#: How many frames to each side each block looks. Zero stands for a mean over the surroundings.
REACHES = (1, 2, 0, 4, 8, 1)
#: Frames on each side that can change a frame's result: its level, the mean and the blocks.
CONTEXT_FRAMES = 2 * SURROUNDINGS + sum(REACHES)
#: Outputs are offsets from these logs of F1-F3 in Hz, in units of OUTPUT_UNIT.
LOG_NEUTRAL_HZ = np.log(np.array([500, 1600, 2750], np.float32))
OUTPUT_UNIT = 0.2
#: Added to the outputs that give log standard deviations.
LOG_DEVIATION_OFFSET = -2.5
_SIGNS = np.array([1, -1], np.float32)


class Belief(NamedTuple):
    """For each frame, a mixture of two Laplace distributions over the logs of F1-F3."""

    means: Floats  # (frames, 2, 3)
    deviations: Floats  # (frames, 2, 3)
    shares: Floats  # (frames, 2)
    #: The log of the speaker's formant scale, zero for an average man.
    log_scale: Floats  # (frames,)


def predict(inputs: Floats, weights: Weights) -> Belief:
    """Run the network over consecutive frames of `network_inputs`."""
    loudness = sigmoid(2 * inputs[:, -1])
    outputs = run_network(
        inputs, weights, REACHES, lambda state: surrounding_mean(state, loudness, SURROUNDINGS)
    )
    return Belief(
        means=LOG_NEUTRAL_HZ + OUTPUT_UNIT * outputs[:, :6].reshape(-1, 2, 3),
        deviations=np.exp(np.minimum(outputs[:, 6:12] + LOG_DEVIATION_OFFSET, 0)).reshape(-1, 2, 3),
        shares=sigmoid(outputs[:, 12:13] * _SIGNS),
        log_scale=OUTPUT_UNIT * outputs[:, 13],
    )
