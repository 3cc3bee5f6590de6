"""The network's estimate of a stretch of clean speech, with the variances of its errors."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.sound.denoiser_spectra import ANALYSIS, FLOOR, LazyPower, view_of
from hmmkit.sound.denoiser_strength import NOISE_QUANTILE, low_level, strength_against
from hmmkit.sound.networks import Weights, run_network

#: How many frames to each side each block looks. Zero stands for a summary of the whole stretch.
REACHES = (1, 2, 0, 4, 8, 0, 3, 1)
#: The columns that have variances: the channels, c1 to c12 and c0 with no lifter, and log energy.
CHANNELS, CEPSTRA, ENERGY = slice(0, 26), slice(26, 39), 39
COLUMNS = 40
#: Added to the outputs that give the log variances of statics, deltas and accelerations.
LOG_VARIANCE_OFFSETS = np.array([[-1], [-4], [-6]], np.float32)
GAIN_UNIT = 2.0
LARGEST_OUTPUT = 6.0
#: The estimate is scaled to its own loudest frame, unless that is fainter than this.
FAINTEST_SPEECH = 0.003
STRETCH_FRAMES, _OVERLAP_FRAMES = 300, 100
_LEAST_STRENGTH = 0.01  # so that no value counts as certain


class Estimate(NamedTuple):
    log_channels: Floats  # (frames, channels)
    full_variances: Floats  # (frames, 3, COLUMNS): the network's own, at full strength
    kept: Floats  # (frames, channels): the share of each channel's power that is speech
    strength: Floats  # (frames,): the network's share in the channels; the rest is as recorded
    leaks: Floats  # (frames, channels): how far that rest moves the log channels

    @property
    def variances(self) -> Floats:
        """Of the statics, deltas and accelerations."""
        variances, leaks = self.full_variances.copy(), self.leaks
        # The network is sure of silent channels, and does not know of the noise let into them.
        for order in variances.swapaxes(0, 1):
            order[:, CHANNELS] += leaks**2
            leaks = np.gradient(leaks, axis=0) if len(leaks) > 1 else 0 * leaks
        variances *= self.strength[:, None, None] ** 2
        return variances


def estimate(power: Floats | LazyPower, weights: Weights, frames: slice = slice(None)) -> Estimate:
    """A long recording is taken in stretches that fade into each other, each at its own level.

    The result for some `frames` is the same as their part of that for all.
    """
    length = len(power)
    count = max(-(-(length - _OVERLAP_FRAMES) // (STRETCH_FRAMES - _OVERLAP_FRAMES)), 1)
    if count == 1:
        return Estimate(*(x[frames] for x in _estimate_stretch(power[:], weights)))
    first, end, _ = frames.indices(length)
    starts = np.linspace(0, length - STRETCH_FRAMES, count).round().astype(int)
    starts = starts[(starts > first - STRETCH_FRAMES) & (starts < end)]
    origin = starts[0]
    power = power[origin : starts[-1] + STRETCH_FRAMES]
    from_edge = np.minimum(np.arange(STRETCH_FRAMES), np.arange(STRETCH_FRAMES)[::-1]) + 1
    shares = np.minimum(from_edge, _OVERLAP_FRAMES).astype(np.float32) ** 2
    totals = np.zeros(len(power))
    stretches = [slice(start, start + STRETCH_FRAMES) for start in starts - origin]
    for stretch in stretches:
        totals[stretch] += shares
    blend: list[Floats] = []
    for stretch in stretches:
        parts = _estimate_stretch(power[stretch], weights)
        blend = blend or [np.zeros((len(power), *x.shape[1:]), np.float32) for x in parts]
        for whole, part in zip(blend, parts, strict=True):
            whole[stretch] += (part.T * (shares / totals[stretch])).T
    return Estimate(*(each[first - origin : end - origin] for each in blend))


def _estimate_stretch(power: Floats, weights: Weights) -> Estimate:
    view = view_of(power)
    outputs = run_network(view.inputs, weights, REACHES, lambda state: (view.pools @ state).ravel())
    np.minimum(outputs, LARGEST_OUTPUT, out=outputs)
    gains = np.exp(GAIN_UNIT * outputs[:, CHANNELS])
    speech = gains * view.channels
    peak = speech.mean(axis=1).argmax()
    loudest = speech[peak].mean() + FAINTEST_SPEECH
    log_variances = outputs[:, ANALYSIS.channels :].reshape(-1, 3, COLUMNS) + LOG_VARIANCE_OFFSETS
    kept = np.minimum(gains * view.channels[peak].mean() / loudest, 1)
    # The network alters even clean speech a little, so it is heeded only as far as there is noise.
    noise = low_level(view.channels, NOISE_QUANTILE)
    strength = np.maximum(strength_against(noise, view.channels), _LEAST_STRENGTH)
    logs = np.log(strength * speech / loudest + (1 - strength) * view.channels + FLOOR)
    leaks = logs - np.log(speech / loudest + FLOOR)
    return Estimate(logs, np.exp(log_variances), kept, np.full(len(power), strength), leaks)
