"""Cepstra of log spectra, and lifters."""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.sound.config import Config


def cepstral_orders(config: Config) -> list[int]:
    """c0 comes last, if it is wanted."""
    return [*range(1, config.numceps + 1), *[0] * config.targetkind.has("0")]


def lifter(config: Config) -> Doubles:
    """The factor on each cepstrum, which brings them to like sizes."""
    length = config.ceplifter
    angles = np.pi * np.array(cepstral_orders(config)) / max(length, 1)
    scale = 1 if config.targetkind.base == "LPCEPSTRA" else config.cepscale  # as in HCopy
    return np.asarray((1 + length / 2 * np.sin(angles)) * scale)


def cosine_basis(config: Config) -> Doubles:
    """Weights of shape (channels, cepstra)."""
    angles = np.pi * (np.arange(config.channels) + 0.5) / config.channels
    basis: Doubles = np.cos(np.outer(angles, cepstral_orders(config)))
    return basis * float(np.sqrt(2 / config.channels))


def envelope(log_spectra: Doubles, cutoff: int) -> Doubles:
    """What is left of (frames, bins) when only quefrencies under `cutoff` samples are kept."""
    cepstra = np.fft.irfft(log_spectra)
    cepstra[:, cutoff : cepstra.shape[1] - cutoff + 1] = 0
    return np.asarray(np.fft.rfft(cepstra).real)
