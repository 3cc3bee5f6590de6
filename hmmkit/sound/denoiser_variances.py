"""From the variances that the denoiser states to those of the columns that a config asks for."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.sound.cepstrum import cepstral_orders, cosine_basis, lifter
from hmmkit.sound.config import Config
from hmmkit.sound.denoiser_network import CEPSTRA, CHANNELS, COLUMNS, ENERGY
from hmmkit.sound.denoiser_spectra import ANALYSIS, at_frequencies
from hmmkit.sound.filterbank import filter_corners
from hmmkit.sound.kind import Kind


def column_variances(stated: Floats, config: Config) -> Floats:
    """(frames, orders, columns): of the statics, and of the differences that the network knows."""
    orders = 1 + min(config.targetkind.orders, 2) * _has_usual_differences(config)
    shares = _shares(config)
    found = stated[:, :orders].reshape(-1, COLUMNS) @ shares
    return found.reshape(len(stated), orders, shares.shape[1])


@lru_cache(maxsize=64)
def _shares(config: Config) -> Floats:
    """(COLUMNS, columns): how much of each stated variance goes into each column."""
    shares = _of_own_channels(config) if config.denoise else _of_other_channels(config)
    if config.targetkind.has("E"):
        scale = config.escale if config.enormalise else 1
        shares = np.column_stack([shares, np.eye(COLUMNS)[ENERGY] * scale**2])
    return shares.astype(np.float32)


def _of_own_channels(config: Config) -> Doubles:
    if config.targetkind.base == "FBANK":
        return np.eye(COLUMNS)[:, CHANNELS]
    columns = np.r_[CEPSTRA][np.subtract(cepstral_orders(config), 1)]  # c0 is last
    return np.asarray(np.eye(COLUMNS)[:, columns] * lifter(config) ** 2)


def _of_other_channels(config: Config) -> Doubles:
    """Errors are interpolated in frequency, and those of the stated cepstra are independent."""
    moved = at_frequencies(
        np.eye(ANALYSIS.channels, dtype=np.float32), filter_corners(config)[1:-1]
    )
    exponent = 1 if config.usepower else 0.5
    if config.targetkind.base == "FBANK":
        shares = np.eye(COLUMNS)[:, CHANNELS] @ moved * exponent**2
        return np.pad(shares, ((0, 0), (0, int(config.targetkind.has("0")))))  # an empty column
    every = replace(
        ANALYSIS, targetkind=Kind("MFCC", frozenset("0")), numceps=ANALYSIS.channels - 1
    )
    to_channels = np.linalg.inv(cosine_basis(every))
    factors = to_channels @ moved @ cosine_basis(config) * lifter(config)
    # The last cepstrum that is stated stands for all higher ones.
    stated = np.r_[CEPSTRA][np.minimum(cepstral_orders(every), ANALYSIS.numceps) - 1]
    return np.asarray(np.eye(COLUMNS)[:, stated] @ (factors * exponent) ** 2)


def _has_usual_differences(config: Config) -> bool:
    """The network knows how errors hang together in time only for those."""
    keys = "targetrate", "deltawindow", "accwindow", "simplediffs", "deltascale", "accscale"
    return all(getattr(config, key) == getattr(ANALYSIS, key) for key in keys)
