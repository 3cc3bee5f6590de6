"""The denoiser's fixed analysis, what it is to estimate, and its view of a stretch of audio."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, sigmoid
from hmmkit.sound.analysis import Analyser
from hmmkit.sound.config import Config
from hmmkit.sound.filterbank import filter_corners, filter_weights
from hmmkit.sound.kind import Kind

ANALYSIS = Config(
    targetkind=Kind("SPECTRUM"), samplerate=8000, windowsize=250_000, numchans=26, usepower=True
)
#: Clean channels are raised by this share of the loudest frame's, so all silence looks alike.
FLOOR = 10**-3.5
_CENTRES_HZ = filter_corners(ANALYSIS)[1:-1]
_INPUT_FLOOR = 1e-6
_BLOCK_FRAMES = 12_000
_TINY = 1e-12
_QUIET_SHARE = 0.25  # of a channel's frames, which are taken to show the noise


class View(NamedTuple):
    inputs: Floats  # (frames, inputs)
    channels: Floats  # (frames, channels), relative to the loudest frame
    pools: Floats  # (2, frames): weights that sum the loud frames, and the quiet ones


@cache
def _analyser() -> Analyser:
    return Analyser(ANALYSIS)


@cache
def _filters() -> Floats:
    return filter_weights(ANALYSIS).astype(np.float32)


def power_spectra(samples: Floats) -> Floats:
    """Of audio at the rate of ANALYSIS."""
    return _analyser().analyse(samples)


class LazyPower:
    """`power_spectra` for a block at a time, so that an hour needs no more memory than minutes."""

    def __init__(self, samples: Floats) -> None:
        self._samples, self._count = samples, _analyser().count_frames(samples)
        self.blocks = [slice(x, x + _BLOCK_FRAMES) for x in range(0, self._count, _BLOCK_FRAMES)]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, frames: slice) -> Floats:
        (first, end, _), shift = frames.indices(self._count), ANALYSIS.frame_shift
        last_start = (end - 1) * shift
        return power_spectra(self._samples[first * shift : last_start + ANALYSIS.frame_length])


def relative_channels(power: Floats | LazyPower) -> tuple[Floats, float]:
    """The mel channels divided by the mean channel of the loudest frame, and that mean."""
    if isinstance(power, LazyPower):
        channels = np.concatenate([power[block] @ _filters() for block in power.blocks])
    else:
        channels = power @ _filters()
    loudest = float(channels.mean(axis=1).max()) + _TINY
    return channels / np.float32(loudest), loudest


def at_frequencies(channels: Floats, hertz: Floats | Doubles) -> Floats:
    """Interpolates (frames, channels). The outermost channels stand for all beyond them."""
    shares = [np.interp(hertz, _CENTRES_HZ, channel) for channel in np.eye(len(_CENTRES_HZ))]
    return channels @ np.array(shares, np.float32)


@cache
def without_emphasis(lowest_hz: float) -> Floats:
    """The factors on the channels that undo the pre-emphasis, down to a frequency."""
    turns = np.exp(2j * np.pi * np.maximum(_CENTRES_HZ, lowest_hz) / ANALYSIS.samplerate)
    return np.asarray(np.abs(1 - ANALYSIS.preemcoef * turns) ** -2, np.float32)


def view_of(power: Floats) -> View:
    channels, loudest = relative_channels(power)
    log_channels = np.log(channels + np.float32(_INPUT_FLOOR))
    log_bins = np.log(power / np.float32(loudest) + np.float32(_INPUT_FLOOR))
    rank = int(_QUIET_SHARE * len(power))
    above_noise = log_channels - np.partition(log_channels, rank, axis=0)[rank]
    level = log_channels.mean(axis=1)
    loudness = sigmoid(3 * (level - level.mean()) / (level.std() + np.float32(0.1)))
    pools = np.array([loudness, 1 - loudness]) + np.float32(1e-6)
    parts = [0.3 * log_bins + 2, 0.3 * log_channels + 1.5, 0.4 * above_noise - 0.5]
    return View(np.hstack(parts), channels, pools / pools.sum(axis=1, keepdims=True))
