"""From samples to formant tracks, a block of frames at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import UtteranceError
from hmmkit.sound.formant_choices import choose
from hmmkit.sound.formant_network import CONTEXT_FRAMES, predict
from hmmkit.sound.formant_poles import refine
from hmmkit.sound.formant_spectrum import (
    FRAME_SECONDS,
    WINDOW_SECONDS,
    frame_powers,
    network_inputs,
)
from hmmkit.sound.networks import Weights, shipped_weights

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
    seconds = np.asarray(times, np.float64)
    shapes = (len(seconds), 2, 3), (len(seconds), 2, 3), len(seconds)
    tracks = FormantTracks(*(np.empty(shape, np.float32) for shape in shapes))
    weights = weights or shipped_weights("formants", defaults.FORMANT_WEIGHTS)
    origin = float(seconds[0]) if len(seconds) else 0.0
    positions = ((seconds - origin) / FRAME_SECONDS).round(3)
    done = 0
    while done < len(seconds):
        block = slice(done, int(positions.searchsorted(positions[done] + _BLOCK_FRAMES)))
        grid, power = _spectra_around(samples, sample_rate, origin, positions[block])
        if gains is not None:
            power *= gains.take(grid, axis=0, mode="clip")
        found = analyse_spectra(power, weights, poles, often)
        for whole, part in zip(tracks, found, strict=True):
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
