"""Sharpen the network's estimates with the nearest poles of a linear predictor.

The network knows which peak is which, but places it only roughly. Linear prediction places a
clear peak well, but cannot say whether it is a formant, or which.
"""

import numpy as np
from numpy.typing import NDArray

from hmmkit.formants.spectrum import BIN_HZ, Floats

_ORDER = 8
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


def refine(power: Floats, frequencies: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """Move (frames, n) estimates in Hz towards their poles, each as far as precision warrants."""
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
    return frequencies + shift, np.sqrt(variance + shift**2)


def _predictor(power: Floats) -> Floats:
    """Return (order + 1, frames) predictor coefficients, by Levinson's recursion."""
    lags = _COSINES @ power[:, :_BAND_BINS].T
    # A little white noise keeps the recursion stable on pure tones and digital silence.
    lags /= lags[0] * np.float32(1.0001) + np.float32(1e-30)
    error = np.ones_like(lags[0])
    coefficients = np.zeros_like(lags)
    coefficients[0] = 1
    for order in range(1, _ORDER + 1):
        reflection = (coefficients[:order] * lags[order:0:-1]).sum(axis=0) / error
        coefficients[1 : order + 1] -= reflection * coefficients[order - 1 :: -1]
        error *= 1 - reflection * reflection
    return coefficients


def _nearest_roots(coefficients: Floats, angles: Floats) -> tuple[NDArray[np.complex64], Floats]:
    """Run Newton's method from (n, frames) angles. Return the roots and the last step's size."""
    roots = _START_RADIUS * (np.cos(angles) + 1j * np.sin(angles))
    terms = coefficients.astype(np.complex64)
    for _ in range(_NEWTON_STEPS):
        value, slope = roots + terms[1], np.ones_like(roots)
        for term in terms[2:]:
            slope *= roots
            slope += value
            value *= roots
            value += term
        # Damping keeps a start on a flat part of the polynomial from flying off.
        step = value * slope.conj() / (np.abs(slope) ** 2 + 4 * np.abs(value) ** 2 + 1e-20)
        roots -= step
    return roots, np.abs(step)
