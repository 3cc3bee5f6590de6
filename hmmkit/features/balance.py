"""FORMANTVARIANCE = BALANCED: variances that share the evidence out between formants and cepstra.

In a vowel the cepstra say again what the formants say, with the speaker and the channel on top, and
a diagonal Gaussian counts both. Training cannot mend that, since it only fits each column's spread.
"""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.sound.analysis import cepstral_orders, lifter
from hmmkit.sound.config import Config

#: On the variances of F1-F3. A state learns part of the error itself, and F3 tells the least.
FORMANT_FACTORS = np.array([0.4, 0.5, 1.5])
_CLEAR = 0.053  # the relative deviation of F2 and F3 at which the cepstra get half their variance
_STEEPNESS = 1.2
_MOST = 0.8  # of c1 for each channel, were it not spared. That of cepstrum n falls as 1 / n^2


def cepstral_variances(log_variances: Doubles, columns: int, config: Config) -> Doubles:
    """For the columns before the formants, from the (..., 3) variances of log F1-F3.

    The level and the slope (energy, c0 and c1) get none, because formants say nothing of them.
    """
    most = np.zeros(columns)
    if config.targetkind.base == "MFCC":
        orders = np.array(cepstral_orders(config))
        size = config.channels * (4 if config.usepower or config.denoise else 1)
        most[: len(orders)] = _MOST * size * (orders > 1) * (lifter(config) / orders.clip(1)) ** 2
    vagueness = (log_variances[..., 1:].prod(axis=-1, keepdims=True) / _CLEAR**4) ** _STEEPNESS
    return np.asarray(most / (1 + vagueness))
