"""Sharpen the network's estimates with the nearest poles of a linear predictor.

The network knows which peak is which, but places it only roughly. Linear prediction places a
clear peak well, but cannot say whether it is a formant, or which.
"""

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.kernels.formants import move_to_poles
from hmmkit.kernels.prediction import levinson
from hmmkit.sound.formant_spectrum import BIN_HZ

_ORDER = 8
# The predictor models only the band that every recording has, so it acts alike at all rates.
_BAND_BINS = 124
_RADIANS_PER_HZ = np.pi / (_BAND_BINS * BIN_HZ)
_COSINES = np.cos(np.outer(np.arange(_ORDER + 1), np.arange(_BAND_BINS)) * np.pi / _BAND_BINS)
_COSINES = _COSINES.astype(np.float32)


def refine(power: Floats, frequencies: Floats, deviations: Floats) -> None:
    """Move estimates towards their poles, each as far as precision warrants.

    Frequencies and deviations are (frames, n) in Hz, for consecutive frames. Both are overwritten.
    """
    lags = (_COSINES @ power[:, :_BAND_BINS].T).astype(np.float64)
    # A little white noise keeps the recursion stable on pure tones and digital silence.
    lags[0] = 1.0001 * lags[0] + 1e-30
    move_to_poles(levinson(lags)[0], frequencies, deviations, _RADIANS_PER_HZ)
