"""From the denoiser's estimate of the channels to the coefficients that a config asks for."""

from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError
from hmmkit.sound.analysis import normalised_energy
from hmmkit.sound.cepstrum import cosine_basis, lifter
from hmmkit.sound.config import Config
from hmmkit.sound.denoiser_spectra import ANALYSIS, FLOOR, at_frequencies, without_emphasis
from hmmkit.sound.filterbank import filter_corners

_LOWEST_HZ = 250  # below it, undoing the pre-emphasis would raise hum


def denoised_coefficients(log_channels: Floats, config: Config) -> Floats:
    """(frames, columns): the base kind's, then c0, then energy."""
    kind, values = config.targetkind, log_channels
    if config.warpfreq != 1:  # the channels are fixed, so those of a warped bank are interpolated
        keys = "warpfreq", "warplcutoff", "warpucutoff"
        warped = replace(ANALYSIS, **{key: getattr(config, key) for key in keys})
        values = at_frequencies(values, filter_corners(warped)[1:-1])
    if kind.base == "MFCC":
        cosines = cosine_basis(replace(ANALYSIS, targetkind=kind, numceps=config.numceps))
        values = values @ (cosines * lifter(config)).astype(np.float32)
    elif kind.has("0"):
        raise HmmkitError("With DENOISE, FBANK has no c0. Remove _0 from TARGETKIND, or write _E.")
    if not kind.has("E"):
        return values
    return np.column_stack([values, normalised_energy(_log_energy(log_channels), config)])


def _log_energy(log_channels: Floats) -> Floats:
    energy = np.maximum(np.exp(log_channels) - FLOOR, 0) @ without_emphasis(_LOWEST_HZ)
    return np.asarray(np.log(energy + FLOOR * max(energy.max(), 1)), np.float32)
