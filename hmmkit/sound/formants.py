"""The formant analyser: spectra, a network, two choices, and the poles that sharpen them."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Floats, sigmoid
from hmmkit.base.errors import UtteranceError
from hmmkit.kernels.formants import choices, move_to_poles, surrounding_mean
from hmmkit.kernels.prediction import levinson
from hmmkit.kernels.spectrum import FilterBank
from hmmkit.sound.networks import Weights, run_network, shipped_weights

FRAME_SECONDS = 0.01
WINDOW_SECONDS = 0.028
BIN_HZ = 31.25
BINS = 176
BIN_CENTRES_HZ = BIN_HZ * np.arange(BINS, dtype=np.float32)
#: A frame is compared with those up to this many frames away, for its level and its speaker.
SURROUNDINGS = 100

PRE_EMPHASIS = 1 + (BIN_CENTRES_HZ / 120) ** 2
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
    return np.asarray(amplitudes * amplitudes * PRE_EMPHASIS, np.float32)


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
    np.multiply(spectra[:, :bins], PRE_EMPHASIS[:bins], out=power[:, :bins])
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


#: How many frames to each side each block looks. Zero stands for a mean over the surroundings.
REACHES = (1, 2, 0, 4, 8, 1)
#: Frames on each side that can change a frame's result: its level, the mean and the blocks.
CONTEXT_FRAMES = 2 * SURROUNDINGS + sum(REACHES)
#: Outputs are offsets from these logs of F1-F3 in Hz, in units of OUTPUT_UNIT.
LOG_NEUTRAL_HZ = np.log(np.array([500, 1600, 2750], np.float32))
OUTPUT_UNIT = 0.2
#: Added to the outputs that give log standard deviations.
LOG_DEVIATION_OFFSET = -2.5
_SIGNS = np.array([1, -1], np.float32)


class Belief(NamedTuple):
    """For each frame, a mixture of two Laplace distributions over the logs of F1-F3."""

    means: Floats  # (frames, 2, 3)
    deviations: Floats  # (frames, 2, 3)
    shares: Floats  # (frames, 2)
    #: The log of the speaker's formant scale, zero for an average man.
    log_scale: Floats  # (frames,)


def predict(inputs: Floats, weights: Weights) -> Belief:
    """Run the network over consecutive frames of `network_inputs`."""
    loudness = sigmoid(2 * inputs[:, -1])
    outputs = run_network(
        inputs, weights, REACHES, lambda state: surrounding_mean(state, loudness, SURROUNDINGS)
    )
    return Belief(
        means=LOG_NEUTRAL_HZ + OUTPUT_UNIT * outputs[:, :6].reshape(-1, 2, 3),
        deviations=np.exp(np.minimum(outputs[:, 6:12] + LOG_DEVIATION_OFFSET, 0)).reshape(-1, 2, 3),
        shares=sigmoid(outputs[:, 12:13] * _SIGNS),
        log_scale=OUTPUT_UNIT * outputs[:, 13],
    )


# The least share of a second choice, and how far apart some formant must be in the two components,
# in deviations of their difference. A recogniser can use a choice that would only confuse a person.
_RARELY, _OFTEN = (0.15, 1.0), (0.05, 0.5)


def choose(belief: Belief, often: bool = False) -> tuple[Floats, Floats]:
    """Return log frequencies and their deviations, both (frames, 2, 3), the likelier set first."""
    return choices(belief.means, belief.deviations, belief.shares, *(_OFTEN if often else _RARELY))


# Sharpen the network's estimates with the nearest poles of a linear predictor.
#
# The network knows which peak is which, but places it only roughly. Linear prediction places a
# clear peak well, but cannot say whether it is a formant, or which.

_ORDER = 8
# The predictor models only the band that every recording has, so it acts alike at all rates.
BAND_BINS = 124
_RADIANS_PER_HZ = np.pi / (BAND_BINS * BIN_HZ)
_COSINES = np.cos(np.outer(np.arange(16), np.arange(BAND_BINS)) * np.pi / BAND_BINS)
_COSINES = _COSINES.astype(np.float32)


def band_lags(power: Floats, order: int) -> Doubles:
    """The band's autocorrelations, of shape (order + 1, frames)."""
    lags = (_COSINES[: order + 1] @ power[:, :BAND_BINS].T).astype(np.float64)
    # A little white noise keeps the recursion stable on pure tones and digital silence.
    lags[0] = 1.0001 * lags[0] + 1e-30
    return lags


def refine(power: Floats, frequencies: Floats, deviations: Floats) -> None:
    """Move estimates towards their poles, each as far as precision warrants.

    Frequencies and deviations are (frames, n) in Hz, for consecutive frames. Both are overwritten.
    """
    move_to_poles(levinson(band_lags(power, _ORDER))[0], frequencies, deviations, _RADIANS_PER_HZ)


LOWEST_SAMPLE_RATE = 8000
#: The name, among the weights, of the factor that calibration puts on all deviations.
DEVIATION_FACTOR = "deviation_factor"
_BLOCK_FRAMES = 3000
# Refinement looks one frame further than the network does.
_MARGIN_FRAMES = CONTEXT_FRAMES + 1
# At these rates the analyser's frequency grid is that of a fast transform; others are resampled.
_NATIVE_RATES = (8000, 12000, 16000)
_RESAMPLED_RATE = 12000


class FormantTracks(NamedTuple):
    """F1-F3 in every frame."""

    #: (frames, 2, 3) in Hz: the first choice, then the second, which is an exact copy of the
    #: first wherever the labelling is not in doubt.
    frequencies: Floats
    #: (frames, 2, 3): the standard deviation of each frequency, in Hz.
    deviations: Floats
    #: (frames,): how high this speaker's formants lie, whatever the vowel, judged from the
    #: surrounding two seconds. About 1 for a man, 1.2 for a woman and 1.3 for a child.
    speaker_scale: Floats


class Candidates(NamedTuple):
    """Three sets of F1-F3: the first choice, and the two components of the network's mixture."""

    frequencies: Floats  # (..., sets, 3) in Hz
    deviations: Floats
    shares: Floats  # (..., sets): 1 for the first choice, and each component's weight


def analyse_formants(
    samples: NDArray[Any],
    sample_rate: float,
    times: ArrayLike,
    weights: Weights | None = None,
    poles: bool = True,
    gains: Floats | None = None,
    often: bool = False,
) -> FormantTracks:
    """Estimate the formants of one channel of audio at the given times.

    The samples may have any scale. Times are frame centres in seconds, in rising order. The
    analysis runs every 10 ms from the first of them, and times in between are interpolated.
    `weights` replaces the network that comes with the package. Without `poles`, the estimates and
    deviations are the network's own. `gains` filter the power spectra, with a row for every 10 ms.
    With `often`, a slight doubt is enough for a second choice.
    """
    weights = weights or shipped_weights("formants", defaults.FORMANT_WEIGHTS)
    analyse = partial(analyse_spectra, weights=weights, poles=poles, often=often)
    return in_blocks(analyse, samples, sample_rate, times, gains)


def in_blocks(
    analyse: Callable[[Floats], FormantTracks],
    samples: NDArray[Any],
    sample_rate: float,
    times: ArrayLike,
    gains: Floats | None,
) -> FormantTracks:
    """Give either analyser the spectra around the times, a block at a time."""
    seconds = np.asarray(times, np.float64)
    shapes = (len(seconds), 2, 3), (len(seconds), 2, 3), len(seconds)
    tracks = FormantTracks(*(np.empty(shape, np.float32) for shape in shapes))
    origin = float(seconds[0]) if len(seconds) else 0.0
    positions = ((seconds - origin) / FRAME_SECONDS).round(3)
    done = 0
    while done < len(seconds):
        block = slice(done, int(positions.searchsorted(positions[done] + _BLOCK_FRAMES)))
        grid, power = _spectra_around(samples, sample_rate, origin, positions[block])
        if gains is not None:
            power *= gains.take(grid, axis=0, mode="clip")
        for whole, part in zip(tracks, analyse(power), strict=True):
            whole[block] = _interpolated(part, positions[block] - grid.start)
        done = block.stop
    return tracks


def analyse_candidates(samples: NDArray[Any], sample_rate: float, times: ArrayLike) -> Candidates:
    """Every formant set that the network holds possible, for a caller who knows more than it does.

    The times need no order. The analysis runs every 10 ms from the first sample, in one block.
    """
    positions = np.round(np.asarray(times, np.float64) / FRAME_SECONDS, 3)
    grid, power = _spectra_around(samples, sample_rate, 0, positions)
    weights = shipped_weights("formants", defaults.FORMANT_WEIGHTS)
    belief = predict(network_inputs(power), weights)
    first_means, first_deviations = (values[:, :1] for values in choose(belief))
    frequencies = np.exp(np.concatenate([first_means, belief.means], axis=1))
    deviations = frequencies * np.concatenate([first_deviations, belief.deviations], axis=1)
    for track, deviation in zip(frequencies.swapaxes(0, 1), deviations.swapaxes(0, 1), strict=True):
        refine(power, track, deviation)
    frequencies.sort(axis=-1)
    deviations *= weights.get(DEVIATION_FACTOR, 1)
    shares = np.insert(belief.shares, 0, 1, axis=1)
    rows = positions - grid.start
    return Candidates(*(_interpolated(x, rows) for x in (frequencies, deviations, shares)))


def _spectra_around(
    samples: NDArray[Any], rate: float, origin: float, positions: Doubles
) -> tuple[range, Floats]:
    """The numbers and powers of frames that cover the positions, with all the context there is."""
    if rate < LOWEST_SAMPLE_RATE:
        raise UtteranceError(
            f"formant analysis needs a sample rate of at least {LOWEST_SAMPLE_RATE} Hz,"
            f" not {rate:g} Hz"
        )
    first, last = int(positions.min()), math.ceil(positions.max())
    earliest = int((WINDOW_SECONDS / 2 - origin) / FRAME_SECONDS)
    latest = int((len(samples) / rate - WINDOW_SECONDS / 2 - origin) / FRAME_SECONDS)
    first = min(first, max(first - _MARGIN_FRAMES, earliest))
    last = max(last, min(last + _MARGIN_FRAMES, latest))
    first_time = origin + FRAME_SECONDS * first
    start = max(0, int((first_time - WINDOW_SECONDS) * rate))
    end = first_time + FRAME_SECONDS * (last - first) + WINDOW_SECONDS
    piece = samples[start : max(0, int(end * rate))]
    signal = np.zeros(len(piece), np.float32)
    if len(piece) and (highest := float(piece.max())) != (lowest := float(piece.min())):
        mean = piece.sum(dtype=np.float64) / len(piece)
        signal[:] = (piece - mean) * (1 / max(highest - mean, mean - lowest))
    first_time -= start / rate
    if rate not in _NATIVE_RATES:
        import soxr

        signal, rate = soxr.resample(signal, rate, _RESAMPLED_RATE), _RESAMPLED_RATE
    grid = range(first, last + 1)
    return grid, frame_powers(signal, int(rate), round(first_time * rate), len(grid))


def analyse_spectra(
    power: Floats, weights: Weights, poles: bool = True, often: bool = False
) -> FormantTracks:
    """Estimate the formants of consecutive frames of `emphasised_power`."""
    belief = predict(network_inputs(power), weights)
    log_frequencies, relative_deviations = choose(belief, often)
    frequencies = np.exp(log_frequencies)
    deviations = frequencies * relative_deviations
    if poles:
        is_copy = (frequencies[:, 0] == frequencies[:, 1]).all(axis=1)
        # A second choice seldom has clear poles of its own, so it stays as the network gave it.
        refine(power, frequencies[:, 0], deviations[:, 0])
        for values in (frequencies, deviations):
            np.copyto(values[:, 1], values[:, 0], where=is_copy[:, None])
        deviations *= weights.get(DEVIATION_FACTOR, 1)
    # Two formants drawn to one pole must not pass each other.
    frequencies.sort(axis=-1)
    return FormantTracks(frequencies, deviations, np.exp(belief.log_scale))


def _interpolated(track: Floats, rows: Doubles) -> Floats:
    below = rows.astype(np.intp)
    if not (blend := (rows - below).astype(np.float32)).any():
        return track[below]
    return (track[below].T * (1 - blend) + track.take(below + 1, axis=0, mode="clip").T * blend).T
