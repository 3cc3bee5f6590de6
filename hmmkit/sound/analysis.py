"""Short-time analysis: the static coefficients of each frame, as HCopy computes them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.kernels.spectrum import FilterBank
from hmmkit.sound import cepstrum, prediction
from hmmkit.sound.config import Config, Formants, SpectrumPart
from hmmkit.sound.filterbank import filter_corners, filter_weights
from hmmkit.sound.kind import CEPSTRAL, FILTERED, PREDICTIVE, Kind
from hmmkit.sound.level import speech_levels
from hmmkit.sound.windows import window

_BLOCK_FRAMES = 2048  # whole spectra of a long recording would fill the memory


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
        self._lifter = cepstrum.lifter(config)
        if base == "MFCC":
            self._cosines = (cepstrum.cosine_basis(config) * self._lifter).astype(np.float32)
        if base in PREDICTIVE:
            points = bins if direct else config.channels + 2
            self._lags = prediction.autocorrelation_basis(points, config.lpcorder)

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
            return np.fft.irfft(logs)[:, cepstrum.cepstral_orders(config)] * self._lifter
        if config.spectrumpart is SpectrumPart.ALL:
            return logs
        smooth = cepstrum.envelope(logs, max(config.in_samples(config.quefrency), 1))
        return smooth if config.spectrumpart is SpectrumPart.FILTER else logs - smooth

    def _predicted(self, power: Doubles) -> Doubles:
        config, kind = self.config, self.config.targetkind
        if kind.base == "PLP":
            loudness = prediction.equal_loudness(filter_corners(config)[1:-1])
            heard = (np.maximum(power, 1) * loudness) ** config.compressfact
            power = np.pad(heard, ((0, 0), (1, 1)), "edge")
        predictor = prediction.predictor_of(power, self._lags)
        if kind.base in ("LPC", "LPREFC"):
            return (predictor.coefficients[1:] if kind.base == "LPC" else predictor.reflections).T
        cepstra = prediction.predictor_cepstra(predictor.coefficients, config.numceps)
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
