"""Sharpen the network's estimates with the nearest poles of a linear predictor.

The network knows which peak is which, but places it only roughly. Linear prediction places a
clear peak well, but cannot say whether it is a formant, or which.
"""

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import Floats
from hmmkit.formants.spectrum import BIN_HZ
from hmmkit.spectral.prediction import levinson

_ORDER = 8
# Powers 1 to n times power n give the next n, so three products reach the order.
_DOUBLINGS = (1, 2, 4)
_EXPONENTS = np.arange(1, _ORDER + 1, dtype=np.float32)[:, None]
# The predictor models only the band that every recording has, so it acts alike at all rates.
_BAND_BINS = 124
_RADIANS_PER_HZ = np.pi / (_BAND_BINS * BIN_HZ)
_COSINES = np.cos(np.outer(np.arange(_ORDER + 1), np.arange(_BAND_BINS)) * np.pi / _BAND_BINS)
_COSINES = _COSINES.astype(np.float32)
_START_RADIUS = 0.97
_NEWTON_STEPS = 4
#: A pole's standard deviation as a share of its bandwidth.
_POLE_DOUBT = 0.1
# Beyond about this many of the network's deviations, a pole belongs to something else.
_REACH = 4.0
# A formant that the network knows no better than this, relatively, has no peak of its own.
_VAGUE = 0.12
# The standard deviation in time of the analysis window.
_WINDOW_SPREAD_FRAMES = 0.5


def refine(power: Floats, frequencies: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """Move estimates towards their poles, each as far as precision warrants.

    Frequencies and deviations are (frames, n) in Hz, for consecutive frames.
    """
    angles = np.ascontiguousarray(frequencies.T) * np.float32(_RADIANS_PER_HZ)
    poles, last_step = _nearest_roots(_predictor(power), angles)
    distance = np.abs(np.angle(poles)).T / _RADIANS_PER_HZ - frequencies
    half_width = np.abs(np.log(np.abs(poles) + 1e-6)) + 10 * last_step
    pole_variance = (_POLE_DOUBT * 2 / _RADIANS_PER_HZ * half_width.T) ** 2
    variance = deviations**2
    weight = variance / (variance + pole_variance)
    weight /= 1 + np.square(np.square(distance / (_REACH * deviations)))
    weight /= 1 + np.square(np.square(deviations / (_VAGUE * frequencies)))
    shift = weight * distance

    before, after = _neighbours(shift)
    movement = np.subtract(*_neighbours(frequencies)) / 2
    variance += weight * (pole_variance - variance)
    # A pole is worth less than its bandwidth says if it flickers from frame to frame, if it is far
    # from the network's estimate (perhaps on a harmonic), or if the formant moves in the window.
    variance += ((before - shift) ** 2 + (after - shift) ** 2) / 2
    variance += (shift / 2) ** 2 + (_WINDOW_SPREAD_FRAMES * movement) ** 2
    return frequencies + (before + 2 * shift + after) / 4, np.sqrt(variance)


def _neighbours(track: Floats) -> tuple[Floats, Floats]:
    padded = np.concatenate([track[:1], track, track[-1:]])
    return padded[:-2], padded[2:]


def _predictor(power: Floats) -> Floats:
    """Return (order + 1, frames) predictor coefficients, by Levinson's recursion."""
    lags = _COSINES @ power[:, :_BAND_BINS].T
    # A little white noise keeps the recursion stable on pure tones and digital silence.
    lags /= lags[0] * np.float32(1.0001) + np.float32(1e-30)
    lags[0] = 1
    return levinson(lags).coefficients


def _nearest_roots(coefficients: Floats, angles: Floats) -> tuple[NDArray[np.complex64], Floats]:
    """Run Newton's method from (n, frames) angles. Return the roots and the last step's size."""
    roots = np.asarray(_START_RADIUS * (np.cos(angles) + 1j * np.sin(angles)), np.complex64)
    # The polynomial and its derivative, lowest power first: (2, order + 1, 1, frames).
    terms = np.zeros((2, _ORDER + 1, 1, angles.shape[1]), np.complex64)
    terms[0, :, 0] = coefficients[::-1]
    terms[1, :-1, 0] = coefficients[-2::-1] * _EXPONENTS
    powers = np.ones((_ORDER + 1, *roots.shape), np.complex64)
    for _ in range(_NEWTON_STEPS):
        powers[1] = roots
        for known in _DOUBLINGS:
            np.multiply(powers[1 : known + 1], powers[known], out=powers[known + 1 : 2 * known + 1])
        value, slope = (terms * powers).sum(axis=1)
        # Damping keeps a start on a flat part of the polynomial from flying off.
        step = value * slope.conj() / (np.abs(slope) ** 2 + 4 * np.abs(value) ** 2 + 1e-20)
        roots -= step
    return roots, np.abs(step)
