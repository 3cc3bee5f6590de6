"""Short-time spectra on one frequency grid at every sample rate, and the network's view of them."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hmmkit.base.arrays import Floats
from hmmkit.kernels.formants import surrounding_mean
from hmmkit.kernels.spectrum import FilterBank

FRAME_SECONDS = 0.01
WINDOW_SECONDS = 0.028
BIN_HZ = 31.25
BINS = 176
BIN_CENTRES_HZ = BIN_HZ * np.arange(BINS, dtype=np.float32)
#: A frame is compared with those up to this many frames away, for its level and its speaker.
SURROUNDINGS = 100

_PRE_EMPHASIS = 1 + (BIN_CENTRES_HZ / 120) ** 2
# Levels are measured in the band that every recording has.
_LEVEL_WEIGHTS = np.zeros((BINS, 1), np.float32)
_LEVEL_WEIGHTS[6:112] = 1 / 106
_LEVEL_FLOOR = 1e-6
_TINY = 1e-24
# Each input is an offset plus a scale times the log of a ratio, to which a floor is added.
_FLOORS, _SCALES, _OFFSETS = np.repeat(
    np.array([[5e-5, _LEVEL_FLOOR], [0.3, 0.5], [0.8, 1]], np.float32), [BINS, 1], axis=1
)


def amplitude_spectra(samples: Floats, sample_rate: int, centres: NDArray[np.intp]) -> Floats:
    """Return (frames, BINS) amplitudes around the given sample positions.

    The rate must be a multiple of 500 Hz. Bins above half of it are zero, as is the signal outside
    the recording.
    """
    length = round(WINDOW_SECONDS * sample_rate)
    size = round(sample_rate / BIN_HZ)
    margin = np.zeros(size, np.float32)
    padded = np.concatenate([margin, samples, margin], dtype=np.float32)
    every_frame = sliding_window_view(padded, size)
    frames = every_frame[(centres + (size - length // 2)).clip(0, len(every_frame) - 1)]
    frames *= _padded_hann(length, size)
    # With any scaling but the default, NumPy keeps to single precision and is twice as fast.
    spectra = np.fft.rfft(frames, norm="forward")[:, :BINS]
    amplitudes = np.zeros((len(centres), BINS), np.float32)
    np.abs(spectra, out=amplitudes[:, : spectra.shape[1]])
    return amplitudes


def emphasised_power(amplitudes: Floats) -> Floats:
    """Square the amplitudes and lift them by 6 dB an octave."""
    return np.asarray(amplitudes * amplitudes * _PRE_EMPHASIS, np.float32)


def frame_powers(samples: Floats, sample_rate: int, first_centre: int, frames: int) -> Floats:
    """Return the `emphasised_power` of consecutive frames."""
    length, shift = round(WINDOW_SECONDS * sample_rate), round(FRAME_SECONDS * sample_rate)
    size = round(sample_rate / BIN_HZ)
    if size.bit_count() > 1:  # the kernel, which is quicker, needs a power of two
        centres = first_centre + shift * np.arange(frames)
        return emphasised_power(amplitude_spectra(samples, sample_rate, centres))
    start, span = first_centre - length // 2, np.zeros(shift * (frames - 1) + length, np.float32)
    heard = samples[max(start, 0) : max(start + len(span), 0)]
    span[max(-start, 0) :][: len(heard)] = heard
    power, bins = np.zeros((frames, BINS), np.float32), min(BINS, size // 2 + 1)
    spectra = _transform(length, shift, size).apply(span)
    np.multiply(spectra[:, :bins], _PRE_EMPHASIS[:bins], out=power[:, :bins])
    return power


def network_inputs(power: Floats) -> Floats:
    """Describe (frames, BINS) powers by their log shape and, last, their relative level."""
    level = power @ _LEVEL_WEIGHTS + _TINY
    typical = surrounding_mean(level, np.ones(len(level), np.float32), SURROUNDINGS)
    inputs = np.empty((len(power), BINS + 1), np.float32)
    np.divide(power, level, out=inputs[:, :BINS])
    inputs[:, BINS:] = level / (typical + _TINY / _LEVEL_FLOOR)
    inputs += _FLOORS
    np.log(inputs, out=inputs)
    inputs *= _SCALES
    inputs += _OFFSETS
    return inputs


@cache
def _transform(length: int, shift: int, size: int) -> FilterBank:
    window = _padded_hann(length, size)[:length] / np.float64(size)
    return FilterBank(
        window, shift, size // 2 + 1, pre_emphasis=0, zero_mean=False, power=True, raw_energy=True
    )


@cache
def _padded_hann(length: int, size: int) -> Floats:
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    return np.pad(window, (0, size - length)).astype(np.float32)
