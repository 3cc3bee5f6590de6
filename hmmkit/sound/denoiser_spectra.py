"""The denoiser's fixed analysis, what it is to estimate, and its view of a stretch of audio."""

from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, sigmoid
from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config import Config
from hmmkit.sound.filterbank import filter_corners, filter_weights
from hmmkit.sound.kind import Kind

ANALYSIS = Config(
    targetkind=Kind("SPECTRUM"), samplerate=8000, windowsize=250_000, numchans=26, usepower=True
)
#: Clean channels are raised by this share of the loudest frame's, so all silence looks alike.
FLOOR = 10**-3.5
_CENTRES_HZ = filter_corners(ANALYSIS)[1:-1]
_FILTERS = filter_weights(ANALYSIS).astype(np.float32)
_INPUT_FLOOR = 1e-6
_BLOCK_FRAMES = 12_000
_TINY = 1e-12
_QUIET_SHARE = 0.25  # of a channel's frames, which are taken to show the noise


class NetworkView(NamedTuple):
    inputs: Floats  # (frames, inputs)
    channels: Floats  # (frames, channels), relative to the loudest frame
    pools: Floats  # (2, frames): weights that sum the loud frames, and the quiet ones


def power_spectra(samples: Floats) -> Floats:
    """Of audio at the rate of ANALYSIS."""
    return analyser_for(ANALYSIS).analyse(samples)


class LazyPower:
    """`power_spectra` for a block at a time, so that an hour needs no more memory than minutes."""

    def __init__(self, samples: Floats) -> None:
        self._samples, self._count = samples, analyser_for(ANALYSIS).count_frames(samples)
        self.blocks = [slice(x, x + _BLOCK_FRAMES) for x in range(0, self._count, _BLOCK_FRAMES)]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, frames: slice) -> Floats:
        (first, end, _), shift = frames.indices(self._count), ANALYSIS.frame_shift
        last_start = (end - 1) * shift
        return power_spectra(self._samples[first * shift : last_start + ANALYSIS.frame_length])


def relative_channels(power: Floats | LazyPower) -> tuple[Floats, float]:
    """The mel channels divided by the mean channel of the loudest frame, and that mean."""
    blocks = power.blocks if isinstance(power, LazyPower) else [slice(None)]
    channels = np.concatenate([power[block] @ _FILTERS for block in blocks])
    loudest = float(channels.mean(axis=1).max()) + _TINY
    return channels / loudest, loudest


def at_frequencies(channels: Floats, hertz: Floats | Doubles) -> Floats:
    """Interpolates (frames, channels). The outermost channels stand for all beyond them."""
    shares = [np.interp(hertz, _CENTRES_HZ, channel) for channel in np.eye(len(_CENTRES_HZ))]
    return channels @ np.array(shares, np.float32)


def without_emphasis(lowest_hz: float) -> Floats:
    """The factors on the channels that undo the pre-emphasis, down to a frequency."""
    turns = np.exp(2j * np.pi * np.maximum(_CENTRES_HZ, lowest_hz) / ANALYSIS.samplerate)
    return np.asarray(np.abs(1 - ANALYSIS.preemcoef * turns) ** -2, np.float32)


def view_of(power: Floats) -> NetworkView:
    channels, loudest = relative_channels(power)
    log_channels = np.log(channels + _INPUT_FLOOR)
    log_bins = np.log(power / loudest + _INPUT_FLOOR)
    rank = int(_QUIET_SHARE * len(power))
    above_noise = log_channels - np.partition(log_channels, rank, axis=0)[rank]
    level = log_channels.mean(axis=1)
    loudness = sigmoid(3 * (level - level.mean()) / (level.std() + 0.1))
    pools = np.array([loudness, 1 - loudness]) + 1e-6
    parts = [0.3 * log_bins + 2, 0.3 * log_channels + 1.5, 0.4 * above_noise - 0.5]
    return NetworkView(np.hstack(parts), channels, pools / pools.sum(axis=1, keepdims=True))
