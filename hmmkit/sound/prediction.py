"""Linear prediction. The last axis is the frame, and A(z) = 1 + a1 / z + a2 / z^2 + ..."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.kernels.prediction import levinson


class Predictor(NamedTuple):
    coefficients: Doubles  # (order + 1, frames), beginning with 1
    reflections: Doubles  # (order, frames)
    error: Doubles  # (frames,)


def autocorrelation_basis(bins: int, order: int) -> Doubles:
    """Of shape (order + 1, bins): turns power from 0 Hz to half the sample rate into lags."""
    basis: Doubles = np.cos(np.outer(np.arange(order + 1), np.linspace(0, np.pi, bins)))
    basis[:, [0, -1]] /= 2
    return basis / (bins - 1)


def predictor_of(power: Doubles, basis: Doubles) -> Predictor:
    """`power` is (frames, bins). Digital silence gets a flat spectrum."""
    lags = basis @ power.T
    lags[0] = np.where(lags[0] > 0, lags[0] * (1 + 1e-12), 1)
    return Predictor(*levinson(lags))


def predictor_cepstra(coefficients: Doubles, count: int) -> Doubles:
    """c1 to c_count of 1 / A(z), of shape (count, frames)."""
    padded = np.pad(coefficients, ((0, max(count + 1 - len(coefficients), 0)), (0, 0)))
    weighted = np.zeros((count + 1, padded.shape[1]))  # n times cepstrum n
    for n in range(1, count + 1):
        weighted[n] = -n * padded[n] - (weighted[1:n] * padded[n - 1 : 0 : -1]).sum(axis=0)
    return weighted[1:] / np.arange(1, count + 1)[:, None]


def equal_loudness(hertz: Doubles) -> Doubles:
    """Hermansky's approximation to the ear's sensitivity."""
    square = hertz**2
    return (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
