"""Short-time spectra on one frequency grid at every sample rate, and the network's view of them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import Floats

FRAME_SECONDS = 0.01
WINDOW_SECONDS = 0.028
BIN_HZ = 31.25
BINS = 176
BIN_CENTRES_HZ = BIN_HZ * np.arange(BINS, dtype=np.float32)
#: A frame is compared with those up to this many frames away, for its level and its speaker.
SURROUNDINGS = 100

_PRE_EMPHASIS = 1 + (BIN_CENTRES_HZ / 120) ** 2
# Levels are measured in the band that every recording has.
_COMMON_BAND = slice(6, 112)
_SHAPE_FLOOR = 5e-5
_LEVEL_FLOOR = 1e-6
_TINY = 1e-24


def amplitude_spectra(samples: Floats, sample_rate: int, centres: NDArray[np.intp]) -> Floats:
    """Return (frames, BINS) amplitudes around the given sample positions.

    The rate must be a multiple of 500 Hz. Bins above half of it are zero, as is the signal outside
    the recording.
    """
    length = round(WINDOW_SECONDS * sample_rate)
    size = round(sample_rate / BIN_HZ)
    margin = np.zeros(size, np.float32)
    padded = np.concatenate([margin, samples, margin], dtype=np.float32)
    last = len(padded) - size
    every_frame: Floats = np.ndarray(
        (last + 1, size), np.float32, padded, strides=2 * padded.strides
    )
    frames = every_frame[(centres + (size - length // 2)).clip(0, last)]
    frames *= _padded_hann(length, size)
    # With any scaling but the default, NumPy keeps to single precision and is twice as fast.
    spectra = np.fft.rfft(frames, norm="forward")[:, :BINS]
    amplitudes = np.zeros((len(centres), BINS), np.float32)
    np.abs(spectra, out=amplitudes[:, : spectra.shape[1]])
    return amplitudes


def emphasised_power(amplitudes: Floats) -> Floats:
    """Square the amplitudes and lift them by 6 dB an octave."""
    return np.asarray(amplitudes * amplitudes * _PRE_EMPHASIS, np.float32)


def network_inputs(power: Floats) -> Floats:
    """Describe (..., frames, BINS) powers by their log shape and, last, their relative level."""
    level = power[..., _COMMON_BAND].mean(axis=-1, keepdims=True) + np.float32(_TINY)
    inputs = np.empty((*power.shape[:-1], BINS + 1), np.float32)
    inputs[..., :BINS] = 0.3 * np.log(power / level + np.float32(_SHAPE_FLOOR)) + 0.8
    typical = surrounding_sum(level) / surrounding_sum(np.ones_like(level))
    inputs[..., BINS:] = 0.5 * np.log(level / (typical + _TINY / _LEVEL_FLOOR) + _LEVEL_FLOOR) + 1
    return inputs


def surrounding_sum(values: Floats) -> Floats:
    """Sum (..., frames, columns) values over the frames within SURROUNDINGS of each frame."""
    frames = values.shape[-2]
    if frames <= SURROUNDINGS + 1:
        # Every frame has the same sum, which is left to broadcast.
        return np.asarray(values.sum(axis=-2, keepdims=True))
    totals = np.zeros((*values.shape[:-2], frames + 1, values.shape[-1]))
    np.cumsum(values, axis=-2, dtype=np.float64, out=totals[..., 1:, :])
    index = np.arange(frames)
    after = totals[..., np.minimum(index + SURROUNDINGS + 1, frames), :]
    return (after - totals[..., np.maximum(index - SURROUNDINGS, 0), :]).astype(np.float32)


@cache
def _padded_hann(length: int, size: int) -> Floats:
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    return np.pad(window, (0, size - length)).astype(np.float32)
