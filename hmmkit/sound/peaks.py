"""Garner and Holmes's kind of formant analyser: spectral peaks, their labelling, and no weights."""

from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.base.arrays import Floats
from hmmkit.kernels.formants import surrounding_mean, through_best_tracks
from hmmkit.kernels.prediction import levinson
from hmmkit.sound.formants import (
    BAND_BINS,
    BIN_CENTRES_HZ,
    BIN_HZ,
    PRE_EMPHASIS,
    SURROUNDINGS,
    WINDOW_SECONDS,
    FormantTracks,
    band_lags,
    in_blocks,
)

_ORDER = 9  # four resonances and a slope
_TURNS = np.exp(1j * np.pi * np.outer(np.arange(_ORDER + 1), np.arange(BAND_BINS)) / BAND_BINS)
_COSINES, _SINES = _TURNS.real.astype(np.float32), _TURNS.imag.astype(np.float32)
_LOWEST_BIN = 5
_FLAT = 1e-3  # a curvature, which is that of a bandwidth of 2.8 kHz
_VOICE_BINS = slice(6, 40)  # where voiced sounds are loud, and hiss is not
_DECIBELS = np.float32(10 / np.log(10))
_TINY = 1e-24
#: The most peaks in a frame. One more place, which is always empty, stands for no peak.
_MOST = 5
# Formants rise about as this power of the speaker's pitch.
_SCALE_BY_PITCH = 0.25
# An average man's F1-F3, and the powers of the pitch and of these in the speaker's scale.
_LOG_MANS_HZ = np.log(np.array([490, 1400, 2450], np.float32))
_SCALE_POWERS = np.array([0.18, 0.05, 0.05, 0.28], np.float32)


def analyse_peaks(
    samples: NDArray[Any],
    sample_rate: float,
    times: ArrayLike,
    gains: Floats | None = None,
    often: bool = False,
) -> FormantTracks:
    """As `analyse_formants`, without its network."""
    return in_blocks(partial(_analyse_spectra, often=often), samples, sample_rate, times, gains)


def _analyse_spectra(power: Floats, often: bool) -> FormantTracks:
    voice = power[:, _VOICE_BINS].sum(axis=1) + _TINY
    pitch, voicing = _relative_pitch(power)
    weights = voice * (voicing**2 + 1e-6)
    pitch = surrounding_mean(pitch[:, None], weights, SURROUNDINGS)
    peaks = find_peaks(power, _relative_db(voice))
    logs, variances = choose_labellings(peaks, _SCALE_BY_PITCH * pitch, often)
    frequencies = np.exp(logs)
    # In a word or two the formants tell more of the vowel than of the speaker, so pitch helps.
    heights = surrounding_mean(logs[:, 0] - _LOG_MANS_HZ, weights, SURROUNDINGS)
    scale = np.exp(np.hstack([pitch, heights]) @ _SCALE_POWERS)
    return FormantTracks(frequencies, frequencies * np.sqrt(variances), scale)


def _relative_db(levels: Floats) -> Floats:
    """Against the loud frames of the surroundings."""
    typical = surrounding_mean(levels[:, None], np.sqrt(levels), SURROUNDINGS)[:, 0]
    return np.asarray(_DECIBELS * np.log(levels / typical))


class Peaks(NamedTuple):
    """Each is (frames, places), in rising frequency. An empty place has an infinite bandwidth."""

    hertz: Floats
    bandwidths: Floats
    levels: Floats  # dB, against the surrounding speech


def find_peaks(power: Floats, voice_db: Floats) -> Peaks:
    """Where the envelope bends down most. That also finds a formant on its neighbour's shoulder."""
    lags = band_lags(power, _ORDER)
    beside = np.hstack([lags[:, :1], lags, lags[:, -1:]])
    lags = lags / 2 + (beside[:, :-2] + beside[:, 2:]) / 4  # or the glottal pulses would show
    coefficients, _, errors = levinson(lags)
    rows = coefficients.T.astype(np.float32)
    depths = np.log(np.square(rows @ _COSINES) + np.square(rows @ _SINES))
    bends = np.diff(depths[:, _LOWEST_BIN - 2 :], 2)
    below, centre, above = bends[:, :-2], bends[:, 1:-1], bends[:, 2:]
    frames, bins = np.nonzero((centre >= below) & (centre > above) & (centre > _FLAT))
    places = np.arange(len(frames)) - frames.searchsorted(frames)
    frames, bins, places = (x[places < _MOST] for x in (frames, bins, places))
    below, centre, above = (x[frames, bins] for x in (below, centre, above))
    bins += _LOWEST_BIN

    peaks = Peaks(*np.full((3, len(power), _MOST + 1), [[[1]], [[np.inf]], [[0]]], np.float32))
    peaks.hertz[frames, places] = BIN_HZ * (
        bins + (above - below) / (2 * centre - below - above) / 2
    )
    # At a lone resonance, the curvature of log power is 8 over the square of the bandwidth.
    peaks.bandwidths[frames, places] = BIN_HZ * np.sqrt(8 / centre)
    whole_db = _relative_db((lags[0] + _TINY).astype(np.float32))
    own_db = (whole_db + _DECIBELS * np.log(errors / (lags[0] + _TINY)))[frames]
    own_db -= _DECIBELS * depths[frames, bins]
    peaks.levels[frames, places] = (own_db + voice_db[frames]) / 2
    return peaks


def _for_each_formant(*values: float) -> Floats:
    return np.array(values, np.float32)[:, None]


# A peak's relative deviation, if it is loud and 300 Hz wide; and the level that doubles its square.
_DEVIATIONS, _FAINT_DB = _for_each_formant(0.08, 0.05, 0.04), _for_each_formant(-3, -5, -8)
_USUAL_BANDWIDTH, _TENFOLD_DB = 300, 9
_LEAST_DEVIATIONS = _for_each_formant(0.08, 0.02, 0.015)  # harmonics pull even a sharp peak
_MOST_DEVIATIONS = _for_each_formant(1, 1, 0.5)


def peak_variances(peaks: Peaks) -> Floats:
    """Of each peak's log frequency, were it F1, F2 or F3: (frames, 3, places)."""
    faintness = np.exp((_FAINT_DB - peaks.levels[:, None]) * (10 / _DECIBELS / _TENFOLD_DB))
    variances = np.square(_DEVIATIONS / _USUAL_BANDWIDTH * peaks.bandwidths[:, None])
    variances = variances * (1 + faintness) + _LEAST_DEVIATIONS**2
    return np.asarray(np.minimum(variances, _MOST_DEVIATIONS**2))


# A labelling gives F1-F3 a place each, in rising order. Two neighbours may share a peak.
_LABELLINGS = np.array(
    [
        places
        for places in product(range(_MOST + 1), repeat=3)
        if (found := [x for x in places if x < _MOST]) == sorted(found)
        and not places[0] == places[2] < _MOST
    ]
)
# Each is (places, labellings), with 1 for yes; the first is that for each formant in turn.
_TAKES = (np.arange(_MOST + 1)[:, None] == _LABELLINGS.T[:, None]).astype(np.float32)
_SHARES = _TAKES.sum(axis=0) > 1
_HIGHEST = np.where(_LABELLINGS < _MOST, _LABELLINGS, 0).max(axis=1)
_SKIPS = ((np.arange(_MOST + 1)[:, None] < _HIGHEST) & ~_TAKES.any(axis=0)).astype(np.float32)

# Costs are negative log probabilities.
_LOG_NEUTRAL_HZ = np.log(_for_each_formant(470, 1430, 2480))
_SPREADS = _for_each_formant(0.35, 0.4, 0.18)
_NO_PEAK, _SHARED_PEAK, _SKIPPED_PEAK, _IMPOSSIBLE = 6, 2, 3, 1000
_CLEAR = 0.13  # a peak with this relative deviation costs half as much to skip as a perfect one
_STIFFNESS, _FREE_STEP, _FIRMEST_STEP = 1.5, 0.09, 0.17  # the steps are in log frequency
_KEPT = 6  # labellings in each frame
_RARELY, _OFTEN = 1.5, 3  # the most that a second choice's track may cost above the first's


def choose_labellings(peaks: Peaks, log_scale: Floats, often: bool) -> tuple[Floats, Floats]:
    """Return log frequencies and their variances, both (frames, 2, 3), the likelier set first."""
    variances, is_empty = peak_variances(peaks), np.isinf(peaks.bandwidths[:, None])
    neutral = _LOG_NEUTRAL_HZ + log_scale[:, None]
    logs = np.where(is_empty, neutral, np.log(peaks.hertz[:, None]))
    own_costs = np.where(is_empty, _IMPOSSIBLE, np.square((logs - neutral) / _SPREADS) / 2)
    own_costs[..., _MOST] = _NO_PEAK
    costs = own_costs.reshape(len(logs), -1) @ _TAKES.reshape(-1, len(_LABELLINGS))
    costs += _SKIPPED_PEAK / (1 + variances[:, 1] / _CLEAR**2) @ _SKIPS
    costs += _SHARED_PEAK * _SHARES[:_MOST].any(axis=0)

    rows = np.arange(len(costs))[:, None]
    kept = np.argpartition(costs, _KEPT, axis=1)[:, :_KEPT]
    cells = rows[..., None] * logs[0].size + (_LABELLINGS + (_MOST + 1) * np.arange(3))[kept]
    logs, variances = logs.take(cells), variances.take(cells)
    steps = np.minimum(variances + _FREE_STEP**2, _FIRMEST_STEP**2)
    excess = through_best_tracks(costs[rows, kept], logs, steps, _STIFFNESS)
    best = np.argsort(excess, axis=1)[:, :2]
    best = np.where(excess[rows, best] < (_OFTEN if often else _RARELY), best, best[:, :1])
    logs, variances = logs[rows, best], variances[rows, best]
    # The neutral value of a formant without a peak must not pass its neighbours.
    order = np.argsort(logs, axis=2, kind="stable")
    return np.take_along_axis(logs, order, 2), np.take_along_axis(variances, order, 2)


_PITCHES_HZ = np.geomspace(75, 400, 60, dtype=np.float32)
_PITCH_BINS = slice(2, 32)
_LAGS = 2 * np.pi / _PITCHES_HZ / WINDOW_SECONDS
# The Hann window's own autocorrelation, which would favour high pitches.
_TAPER = (1 - _LAGS / 2 / np.pi) * (2 + np.cos(_LAGS)) / 3 + np.sin(_LAGS) / 2 / np.pi
_COMBS = np.cos(2 * np.pi * BIN_CENTRES_HZ[_PITCH_BINS, None] / _PITCHES_HZ) / _TAPER
_MANS_PITCH_HZ = 125


def _relative_pitch(power: Floats) -> tuple[Floats, Floats]:
    """Each frame's log pitch over a man's, and how strongly its harmonics show."""
    flattened = np.sqrt(np.sqrt(power[:, _PITCH_BINS] / PRE_EMPHASIS[_PITCH_BINS]))
    fits = flattened @ _COMBS
    best = fits.argmax(axis=1)
    voicing = fits[np.arange(len(best)), best].clip(0) / (flattened.sum(axis=1) + _TINY)
    return np.log(_PITCHES_HZ / _MANS_PITCH_HZ)[best] * (voicing > 0), voicing
