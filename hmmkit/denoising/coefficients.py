"""From the denoiser's estimate to the cepstra or channels that a config asks for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import Doubles, Floats
from hmmkit.denoising.network import CEPSTRA, CHANNELS, ENERGY, Estimate, estimate
from hmmkit.denoising.spectra import ANALYSIS, FLOOR, power_spectra
from hmmkit.errors import HmmkitError
from hmmkit.networks import shipped_weights
from hmmkit.spectral import cepstrum
from hmmkit.spectral.analysis import normalised_energy
from hmmkit.spectral.config import Config
from hmmkit.spectral.filterbank import filter_corners

_CENTRES_HZ = filter_corners(ANALYSIS)[1:-1]
_LOWEST_HZ = 250  # below it, undoing the pre-emphasis would raise hum
_TURNS = np.exp(2j * np.pi * np.maximum(_CENTRES_HZ, _LOWEST_HZ) / ANALYSIS.samplerate)
_WITHOUT_EMPHASIS = (np.abs(1 - ANALYSIS.preemcoef * _TURNS) ** -2).astype(np.float32)
_LEAST_KEPT = 0.003


class Coefficients(NamedTuple):
    values: Floats  # (frames, columns): the base kind's, then c0, then energy
    variances: Floats  # (frames, orders, columns): of the statics, and of the differences known


def clean_speech(samples: Floats, config: Config) -> Estimate:
    return estimate(power_spectra(samples), shipped_weights("denoising", config.denoiserweights))


def coefficients(speech: Estimate, config: Config) -> Coefficients:
    kind, values = config.targetkind, speech.log_channels
    if config.warpfreq != 1:  # the channels are fixed, so those of a warped bank are interpolated
        keys = "warpfreq", "warplcutoff", "warpucutoff"
        warped = replace(ANALYSIS, **{key: getattr(config, key) for key in keys})
        values = _at_frequencies(values, filter_corners(warped)[1:-1])
    columns, factors = np.r_[CHANNELS], np.ones(ANALYSIS.channels)
    if kind.base == "MFCC":
        factors = cepstrum.lifter(config)
        cosines = cepstrum.cosine_basis(replace(ANALYSIS, targetkind=kind, numceps=config.numceps))
        values = values @ (cosines * factors).astype(np.float32)
        columns = np.r_[CEPSTRA][np.subtract(cepstrum.cepstral_orders(config), 1)]  # c0 is last
    elif kind.has("0"):
        raise HmmkitError("With DENOISE, FBANK has no c0. Remove _0 from TARGETKIND, or write _E.")
    if kind.has("E"):
        energy = normalised_energy(_log_energy(speech.log_channels), config)
        values, columns = np.column_stack([values, energy]), np.append(columns, ENERGY)
        factors = np.append(factors, config.escale if config.enormalise else 1)
    orders = 1 + min(kind.orders, 2) * _has_usual_differences(config)
    variances = speech.variances[:, :orders, columns] * np.square(factors, dtype=np.float32)
    return Coefficients(values, variances)


def noise_filter(speech: Estimate, hertz: Floats) -> Floats:
    """For each frame, the factors on a power spectrum that leave little but the speech."""
    return _at_frequencies(speech.kept, hertz) + np.float32(_LEAST_KEPT)


def _log_energy(log_channels: Floats) -> Floats:
    energy = np.maximum(np.exp(log_channels) - FLOOR, 0) @ _WITHOUT_EMPHASIS
    return np.asarray(np.log(energy + FLOOR * max(energy.max(), 1)), np.float32)


def _at_frequencies(channels: Floats, hertz: Floats | Doubles) -> Floats:
    shares = [np.interp(hertz, _CENTRES_HZ, channel) for channel in np.eye(len(_CENTRES_HZ))]
    return channels @ np.array(shares, np.float32)


def _has_usual_differences(config: Config) -> bool:
    """The network knows how errors hang together in time only for those."""
    keys = "deltawindow", "accwindow", "simplediffs", "deltascale", "accscale"
    return all(getattr(config, key) == getattr(ANALYSIS, key) for key in keys)
