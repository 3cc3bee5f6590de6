"""Variances for formants, from a small network that was trained on the recogniser's loss.

The analyser's deviation says how far a value may be from the resonance. A recogniser needs to know
how far the value may mislead it about the phone, which is another thing.
"""

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.sound.networks import Weights, run_network

REACHES = (1, 2, 4, 8)
#: About the deviations in speech of the logs of F1-F3, and of their first and second differences.
UNITS = np.outer([1, 0.16, 0.06], [0.25, 0.24, 0.12]).astype(np.float32)
#: An output x stands for a variance of exp(LOG_RANGE tanh x), in its unit squared.
LOG_RANGE = 6
_MEANS = np.array([6.05, 7.28, 7.78])


def network_inputs(logs: Doubles | Floats, variances: Doubles | Floats) -> Floats:
    """From the (frames, 3) normalised logs of the formants, and the analyser's variances."""
    columns = (logs - _MEANS) / UNITS[0], np.log(np.sqrt(variances) / UNITS[0])
    return np.hstack(columns, dtype=np.float32)


def learned_variances(logs: Doubles, variances: Doubles, weights: Weights) -> Floats:
    """(3, frames, 3): of the logs, which are 10 ms apart, and of their two differences."""
    outputs = run_network(network_inputs(logs, variances), weights, REACHES, np.zeros_like)
    learned: Floats = UNITS**2 * np.exp(LOG_RANGE * np.tanh(outputs.reshape(-1, *UNITS.shape)))
    return learned.swapaxes(0, 1)
