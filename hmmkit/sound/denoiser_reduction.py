"""Gains that turn a recording's noise down to a quiet background, for any filterbank to apply.

The denoiser's own estimate has a floor that hides weak sounds. These gains leave clean speech as
it is, so they suit a model that never met the denoiser.
"""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.sound.denoiser_network import COLUMNS, STRETCH_FRAMES, estimate
from hmmkit.sound.denoiser_spectra import (
    ANALYSIS,
    LazyPower,
    relative_channels,
    without_emphasis,
)
from hmmkit.sound.denoiser_strength import NOISE_QUANTILE, low_level, strength_against
from hmmkit.sound.networks import Weights

_TINY = 1e-12
#: The denoiser's channels end here.
TOP_HZ = 3800
_UPPER_QUANTILE, _UPPER_MARGIN = 0.25, 1.5  # the noise above TOP_HZ, and a factor to be safe
_SPEECH_GAIN = 1 / 3  # a frame in which any channel keeps this much surely has speech


class Reduction(NamedTuple):
    """Each array has a row for every frame."""

    gains: Floats  # on the power of the denoiser's channels
    energy_gains: Floats  # on the energy before and after pre-emphasis, in two columns
    variances: Floats  # as in Estimate, of the errors that remain

    def at_times(self, seconds: Doubles) -> "Reduction":
        """For frames with these centres, each of which takes the nearest of ours."""
        places = (seconds * ANALYSIS.samplerate - ANALYSIS.frame_length / 2) / ANALYSIS.frame_shift
        nearest = np.rint(places).astype(int)
        return Reduction(*(each.take(nearest, axis=0, mode="clip") for each in self))

    def upper_gains(self, power: Floats, targetrate: float) -> Floats:
        """For channels above TOP_HZ, which keep what stands out of their noise during speech."""
        length = round(STRETCH_FRAMES * ANALYSIS.targetrate / targetrate)
        noise = _UPPER_MARGIN * _noise(power, length, _UPPER_QUANTILE)
        presence = np.minimum(self.gains.max(axis=1, keepdims=True) / _SPEECH_GAIN, 1)
        return np.asarray(np.maximum((1 - noise / (power + _TINY)) * presence, self.gains[:, -1:]))


def reduction(power: LazyPower, weights: Weights) -> Reduction:
    channels, _ = relative_channels(power)
    strength = strength_against(_noise(channels, STRETCH_FRAMES, NOISE_QUANTILE), channels)[:, None]
    gains, variances = np.empty_like(channels), np.empty((len(channels), 3, COLUMNS), np.float32)
    for block in power.blocks:
        speech = estimate(power, weights, block)
        gains[block] = 1 - strength[block] * (1 - speech.kept)
        # Faint noise is what a model has learnt, so only noise well above it makes for doubt.
        variances[block] = speech.full_variances * strength[block, None] ** 4
    bands = np.column_stack([without_emphasis(0), np.ones(ANALYSIS.channels, np.float32)])
    channels += _TINY
    energy_gains = ((gains * channels) @ bands) / (channels @ bands)
    return Reduction(gains, energy_gains, variances)


def _noise(channels: Floats, length: int, quantile: float) -> Floats:
    """Each channel's low level, in overlapping stretches of so many frames around each frame."""
    frames, step = len(channels), max(length // 3, 1)
    firsts = range(0, max(frames - length, 0) + step, step)
    levels = [low_level(channels[first : first + length], quantile) for first in firsts]
    centres = np.add(firsts, length / 2)
    tracks = [np.interp(np.arange(frames), centres, each) for each in np.transpose(levels)]
    return np.array(tracks, np.float32).T
