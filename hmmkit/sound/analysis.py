"""Short-time analysis: the static coefficients of each frame, as HCopy computes them."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.kernels.prediction import levinson
from hmmkit.kernels.spectrum import FilterBank
from hmmkit.sound.config import Config, Formants, FrequencyScale, SpectrumPart, WindowType
from hmmkit.sound.kind import CEPSTRAL, FILTERED, PREDICTIVE, Kind

_UPPER_CUTOFF = 0.85
# In seconds, and then in decibels. Chosen on joined digits of training speakers.
_REACH, _SYLLABLE, _SMOOTHING = 0.5, 0.03, 0.02  # each way
_RISE = 15  # of a syllable above the quiet around it
_NEAR_TOP = 12  # of a syllable below the loudest frame around it
_FAINTEST = 50  # of a syllable below the recording's loudest frame
_SLACK = 6  # by which the words of one utterance differ anyway
_BLOCK_FRAMES = 2048  # whole spectra of a long recording would fill the memory


def window(config: Config) -> Doubles:
    length = config.frame_length
    if config.window is WindowType.KAISER:
        return np.asarray(np.kaiser(length, config.windowbeta), np.float64)
    if config.window is WindowType.BLACKMAN:
        return np.asarray(np.blackman(length), np.float64)
    alpha = {WindowType.RECTANGULAR: 0, WindowType.HANN: 0.5}.get(config.window, config.windowalpha)
    return 1 - alpha - alpha * np.cos(np.linspace(0, 2 * np.pi, length))


def _on_scale(hertz: Doubles, config: Config) -> Doubles:
    if config.freqscale is FrequencyScale.BARK:
        return 26.81 * hertz / (1960 + hertz) - 0.53  # Traunmüller's formula
    return 1127 * np.log1p(hertz / 700)


def _in_hertz(places: Doubles, config: Config) -> Doubles:
    if config.freqscale is FrequencyScale.BARK:
        return 1960 * (places + 0.53) / (26.28 - places)
    return 700 * np.expm1(places / 1127)


def _bin_width(config: Config) -> float:
    # HCopy places its filters with the sample period cut to a whole number of 100 ns.
    return TICKS_PER_SECOND / (TICKS_PER_SECOND // config.samplerate) / config.fft_size


def _band(config: Config) -> tuple[float, float]:
    top = config.fft_size // 2 * _bin_width(config)
    return max(config.lofreq, 0), config.hifreq if config.hifreq >= 0 else top


def filter_corners(config: Config) -> Doubles:
    """In Hz: the band's bottom, each triangle's centre and the band's top; or the bands' edges."""
    corners = np.array(config.bandedges)
    if not config.bandedges:
        low, high = _on_scale(np.array(_band(config)), config)
        corners = _in_hertz(np.linspace(low, high, config.numchans + 2), config)
    return corners if config.warpfreq == 1 else _warped(corners, config)


def filter_weights(config: Config) -> Doubles:
    """Of shape (FFT bins, channels)."""
    corners, top = filter_corners(config), config.fft_size // 2
    bins = np.arange(top + 1)
    if config.bandedges:  # a bin that lies across an edge is shared
        edges = corners * config.fft_size / config.samplerate
        return np.diff(np.clip(edges - (bins[:, None] - 0.5), 0, 1))
    (low, high), width = _band(config), _bin_width(config)
    place = np.interp(
        _on_scale(width * bins.astype(np.float64), config),
        _on_scale(corners, config),
        np.arange(len(corners)),
    )
    distance = np.abs(place[:, None] - np.arange(1, config.numchans + 1))
    # The bins nearest to the band's edges are left out.
    inside = (bins > int(low / width + 0.5)) & (bins < min(int(high / width + 0.5), top))
    weights: Doubles = np.maximum(1 - distance, 0) * inside[:, None]
    return weights


def _warped(corners: Doubles, config: Config) -> Doubles:
    """Divides frequencies by WARPFREQ between the cut-offs, and keeps the band's edges."""
    low, high, scale = corners[0], corners[-1], 1 / config.warpfreq
    upper = config.warpucutoff or _UPPER_CUTOFF * high
    knees = np.array([config.warplcutoff or 2 * low, upper]) * 2 / (1 + scale)
    before, after = [low, *knees, high], [low, *(knees * scale), high]
    if (np.diff(before) < 0).any() or (np.diff(after) < 0).any():
        raise HmmkitError(
            f"A warp of {config.warpfreq} moves the cut-offs out of the band. "
            "Set WARPLCUTOFF and WARPUCUTOFF further inside it."
        )
    warped: Doubles = np.interp(corners, before, after)
    return warped


def cepstral_orders(config: Config) -> list[int]:
    """c0 comes last, if it is wanted."""
    return [*range(1, config.numceps + 1), *[0] * config.targetkind.has("0")]


def lifter(config: Config) -> Doubles:
    """The factor on each cepstrum, which brings them to like sizes."""
    length = config.ceplifter
    angles = np.pi * np.array(cepstral_orders(config)) / max(length, 1)
    scale = 1 if config.targetkind.base == "LPCEPSTRA" else config.cepscale  # as in HCopy
    return np.asarray((1 + length / 2 * np.sin(angles)) * scale)


def cosine_basis(config: Config) -> Doubles:
    """Weights of shape (channels, cepstra)."""
    angles = np.pi * (np.arange(config.channels) + 0.5) / config.channels
    basis: Doubles = np.cos(np.outer(angles, cepstral_orders(config)))
    return basis * float(np.sqrt(2 / config.channels))


def envelope(log_spectra: Doubles, cutoff: int) -> Doubles:
    """What is left of (frames, bins) when only quefrencies under `cutoff` samples are kept."""
    cepstra = np.fft.irfft(log_spectra)
    cepstra[:, cutoff : cepstra.shape[1] - cutoff + 1] = 0
    return np.asarray(np.fft.rfft(cepstra).real)


class Predictor(NamedTuple):
    coefficients: Doubles  # (order + 1, frames), beginning with 1
    reflections: Doubles  # (order, frames)
    error: Doubles  # (frames,)


def autocorrelation_basis(bins: int, order: int) -> Doubles:
    """Of shape (order + 1, bins): turns power from 0 Hz to half the sample rate into lags."""
    basis: Doubles = np.cos(np.outer(np.arange(order + 1), np.linspace(0, np.pi, bins)))
    basis[:, [0, -1]] /= 2
    return basis / (bins - 1)


def predictor_of(power: Doubles, basis: Doubles) -> Predictor:
    """`power` is (frames, bins). Digital silence gets a flat spectrum."""
    lags = basis @ power.T
    lags[0] = np.where(lags[0] > 0, lags[0] * (1 + 1e-12), 1)
    return Predictor(*levinson(lags))


def predictor_cepstra(coefficients: Doubles, count: int) -> Doubles:
    """c1 to c_count of 1 / A(z), of shape (count, frames)."""
    padded = np.pad(coefficients, ((0, max(count + 1 - len(coefficients), 0)), (0, 0)))
    weighted = np.zeros((count + 1, padded.shape[1]))  # n times cepstrum n
    for n in range(1, count + 1):
        weighted[n] = -n * padded[n] - (weighted[1:n] * padded[n - 1 : 0 : -1]).sum(axis=0)
    return weighted[1:] / np.arange(1, count + 1)[:, None]


def equal_loudness(hertz: Doubles) -> Doubles:
    """Hermansky's approximation to the ear's sensitivity."""
    square = hertz**2
    return (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)


def speech_levels(decibels: Floats, frame_period: float) -> Floats:
    """Syllables set it, and it runs straight between them, so that a pause is not turned up."""

    def around(levels: Floats, seconds: float) -> Floats:
        reach = round(seconds / frame_period)
        return sliding_window_view(np.pad(levels, reach, "edge"), 2 * reach + 1)

    loudest, tops = decibels.max(), around(decibels, _REACH).max(axis=1)
    quiet = around(around(decibels, _SMOOTHING).mean(axis=1), _REACH).min(axis=1)
    bars = np.maximum(np.maximum(quiet + _RISE, tops - _NEAR_TOP), loudest - _FAINTEST)
    syllables = np.flatnonzero(around(decibels, _SYLLABLE).min(axis=1) > bars)
    if not len(syllables):
        return np.full_like(decibels, loudest)
    levels = np.interp(np.arange(len(decibels)), syllables, tops[syllables])
    return np.asarray(np.minimum(levels + _SLACK, loudest), np.float32)


class Analyser:
    def __init__(self, config: Config) -> None:
        _check(config)
        self.config, base = config, config.targetkind.base
        direct = base in PREDICTIVE and base != "PLP"
        # A transform that is too short for the frame and the lags would wrap them round.
        padded = direct and config.frame_length + config.lpcorder > config.fft_size
        bins = (replace(config, doublefft=True) if padded else config).fft_size // 2 + 1
        filters: Doubles | int = np.zeros((bins, 0)) if base == "USER" else bins
        if base in FILTERED:
            filters = filter_weights(config)
            if config.logfirst:
                self._averages = filters / np.maximum(filters.sum(axis=0), 1e-30)
                filters = bins
        self._bank = FilterBank(
            window(config),
            config.frame_shift,
            filters,
            pre_emphasis=config.preemcoef,
            zero_mean=config.zmeansource,
            power=config.usepower or direct,
            raw_energy=config.rawenergy,
        )
        self._lifter = lifter(config)
        if base == "MFCC":
            self._cosines = (cosine_basis(config) * self._lifter).astype(np.float32)
        if base in PREDICTIVE:
            points = bins if direct else config.channels + 2
            self._lags = autocorrelation_basis(points, config.lpcorder)

    def count_frames(self, samples: Floats) -> int:
        config = self.config
        if len(samples) < config.frame_length:
            raise UtteranceError(
                f"is too short: {len(samples)} samples, and one frame takes "
                f"{config.frame_length}. Check the recording."
            )
        return (len(samples) - config.frame_length) // config.frame_shift + 1

    def analyse(self, samples: Floats, gains: Floats | None = None) -> Floats:
        """Shape (frames, coefficients): the base kind's, then c0, then energy.

        `gains` are factors on each frame's power in each filter and, last, on its energy.
        """
        config, blocks, energies = self.config, [], []
        shift = config.frame_shift
        span = (_BLOCK_FRAMES - 1) * shift + config.frame_length
        for first in range(0, self.count_frames(samples), _BLOCK_FRAMES):
            outputs = self._bank.apply(samples[first * shift :][:span])
            if gains is not None:
                block = gains[first : first + _BLOCK_FRAMES]
                outputs[:, :-1] *= block[:, :-1] if config.usepower else np.sqrt(block[:, :-1])
                outputs[:, -1] *= block[:, -1]
            blocks.append(self._coefficients(outputs[:, :-1]).astype(np.float32, copy=False))
            energies.append(outputs[:, -1].copy())
        coefficients = np.concatenate(blocks)
        if config.targetkind.base in ("MFCC", "FBANK") and not config.logfirst:
            coefficients = self._logarithms(coefficients)
        if config.targetkind.base == "MFCC":
            coefficients = coefficients @ self._cosines
        if has_empty_c0(config.targetkind):
            coefficients = np.pad(coefficients, ((0, 0), (0, 1)))
        if not config.targetkind.has("E"):
            return coefficients
        # Digital silence gets 0, where HCopy's -1e10 would swamp every mean and variance.
        energy = np.concatenate(energies)
        log_energy = np.log(np.where(energy > 0, energy, 1))
        return np.column_stack([coefficients, normalised_energy(log_energy, config)])

    def _coefficients(self, outputs: Floats) -> Floats | Doubles:
        """All that can be done a block of frames at a time."""
        config, base = self.config, self.config.targetkind.base
        if base in PREDICTIVE:
            return self._predicted(outputs.astype(np.float64))
        if base not in ("LOGSPEC", "CEPSTRUM") and not config.logfirst:
            return outputs
        logs: Doubles = np.log(np.maximum(outputs, 1), dtype=np.float64)
        if config.logfirst:
            return np.asarray(logs @ self._averages)
        if base == "CEPSTRUM":
            return np.fft.irfft(logs)[:, cepstral_orders(config)] * self._lifter
        if config.spectrumpart is SpectrumPart.ALL:
            return logs
        smooth = envelope(logs, max(config.in_samples(config.quefrency), 1))
        return smooth if config.spectrumpart is SpectrumPart.FILTER else logs - smooth

    def _predicted(self, power: Doubles) -> Doubles:
        config, kind = self.config, self.config.targetkind
        if kind.base == "PLP":
            loudness = equal_loudness(filter_corners(config)[1:-1])
            heard = (np.maximum(power, 1) * loudness) ** config.compressfact
            power = np.pad(heard, ((0, 0), (1, 1)), "edge")
        predictor = predictor_of(power, self._lags)
        if kind.base in ("LPC", "LPREFC"):
            return (predictor.coefficients[1:] if kind.base == "LPC" else predictor.reflections).T
        cepstra = predictor_cepstra(predictor.coefficients, config.numceps)
        rows: Doubles = np.vstack([cepstra, *[np.log(predictor.error)] * kind.has("0")])
        return rows.T * self._lifter

    def _logarithms(self, channels: Floats) -> Floats:
        config = self.config
        if not config.dynamicrange:
            return np.log(np.maximum(channels, 1))
        means, decade = np.maximum(channels.mean(axis=1), 1e-20), 10 if config.usepower else 20
        levels = means.max(keepdims=True)
        if config.followlevel:
            period = config.frame_shift / config.samplerate
            levels = 10 ** (speech_levels(decade * np.log10(means), period) / decade)
        return np.asarray(
            np.log(channels / levels[:, None] + 10 ** (-config.dynamicrange / decade))
        )


analyser_for = lru_cache(maxsize=64)(Analyser)


def normalised_energy(log_energy: Floats, config: Config) -> Floats:
    if not config.enormalise:
        return log_energy
    floor = float(config.silfloor * np.log(10) / 10)
    return np.asarray(1 - config.escale * np.minimum(log_energy.max() - log_energy, floor))


def has_empty_c0(kind: Kind) -> bool:
    """HCopy gives these kinds a column for c0, and computes nothing to put in it."""
    return kind.has("0") and kind.base in ("FBANK", "MELSPEC")


def _check(config: Config) -> None:
    kind = config.targetkind
    if kind.base == "USER" and config.formants is Formants.NONE:
        raise HmmkitError(
            f"{kind} features cannot be made from audio. Give {option('config')} a config whose "
            "TARGETKIND is MFCC, FBANK, PLP, LPCEPSTRA or the like, such as "
            f"{option('config', 'mfcc39')}."
        )
    if kind.has("0") and kind.base not in (*CEPSTRAL, *FILTERED):
        raise HmmkitError(f"{kind.base} has no c0. Remove _0 from TARGETKIND, or write _E.")
    if config.frame_shift < 1 or config.frame_length < 2 or config.samplerate > 10_000_000:
        raise HmmkitError(
            f"TARGETRATE and WINDOWSIZE do not suit {config.samplerate} Hz audio. "
            "They count in 100 ns: 10 ms is 100000."
        )
    if max(config.lofreq, config.hifreq, *config.bandedges) > config.samplerate / 2:
        raise HmmkitError(
            f"{config.samplerate} Hz audio holds nothing above {config.samplerate / 2:g} Hz. "
            f"Lower {'BANDEDGES' if config.bandedges else 'LOFREQ or HIFREQ'}."
        )
    if kind.base in PREDICTIVE and config.lpcorder >= config.frame_length:
        raise HmmkitError(f"A frame has {config.frame_length} samples. Lower LPCORDER below that.")
    if kind.base == "CEPSTRUM" and config.numceps > config.fft_size // 2:
        raise HmmkitError(f"These frames have {config.fft_size // 2} cepstra. Lower NUMCEPS.")
