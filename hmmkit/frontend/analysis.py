"""Short-time analysis: the static coefficients of each frame, as HCopy computes them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.arrays import Doubles, Floats
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.frontend.config import Config, Formants
from hmmkit.frontend.filterbank import cepstral_basis, mel_filters
from hmmkit.frontend.kind import Kind

_BLOCK_FRAMES = 128  # keeps the work in cache, and memory flat on long recordings


class Analyser:
    def __init__(self, config: Config) -> None:
        _check(config)
        self.config = config
        length = config.frame_length
        self.fft_size = (1 << (length - 1).bit_length()) * (2 if config.doublefft else 1)
        self.window = np.hamming(length) if config.usehamming else np.ones(length)
        self.filters = mel_filters(config, self.fft_size)
        if config.targetkind.base == "USER":  # only energy is wanted
            self.filters = self.filters[:, :0]
        self.basis = cepstral_basis(config) if config.targetkind.base == "MFCC" else None

    def count_frames(self, samples: Floats) -> int:
        config = self.config
        if len(samples) < config.frame_length:
            raise UtteranceError(
                f"is too short: {len(samples)} samples, and one frame takes "
                f"{config.frame_length}. Check the recording."
            )
        return (len(samples) - config.frame_length) // config.frame_shift + 1

    def analyse(self, samples: Floats) -> Doubles:
        """Shape (frames, coefficients): the base kind's, then c0, then energy."""
        config, count = self.config, self.count_frames(samples)
        if config.targetkind.static == Kind("USER"):
            return np.empty((count, 0))
        frames = sliding_window_view(samples, config.frame_length)[:: config.frame_shift]
        starts = range(0, count, _BLOCK_FRAMES)
        statics = np.concatenate([self._block(frames[at : at + _BLOCK_FRAMES]) for at in starts])
        if config.targetkind.has("E") and config.enormalise:
            below_peak = statics[:, -1].max() - statics[:, -1]
            floor = config.silfloor * np.log(10) / 10
            statics[:, -1] = 1 - config.escale * np.minimum(below_peak, floor)
        return statics

    def _block(self, samples: Floats) -> Doubles:
        config = self.config
        frames = samples.astype(np.float64)
        if config.zmeansource:
            frames -= frames.mean(axis=1, keepdims=True)
        shaped = frames.copy()
        shaped[:, 1:] -= config.preemcoef * frames[:, :-1]
        shaped[:, 0] *= 1 - config.preemcoef
        shaped *= self.window
        spectrum = np.abs(np.fft.rfft(shaped, self.fft_size))
        coefficients: Doubles = (spectrum**2 if config.usepower else spectrum) @ self.filters
        if config.targetkind.base != "MELSPEC":
            coefficients = np.log(np.maximum(coefficients, 1))
        if self.basis is not None:
            coefficients = coefficients @ self.basis
        if not config.targetkind.has("E"):
            return coefficients
        measured = frames if config.rawenergy else shaped
        energy = np.einsum("tn,tn->t", measured, measured)
        # Digital silence gets 0, where HCopy's -1e10 would swamp every mean and variance.
        return np.column_stack([coefficients, np.log(np.where(energy > 0, energy, 1))])


def _check(config: Config) -> None:
    kind = config.targetkind
    only_formants = kind.base == "USER" and config.formants is not Formants.NONE
    if kind.base not in ("MFCC", "FBANK", "MELSPEC") and not only_formants:
        raise HmmkitError(
            f"{kind} features cannot be made from audio. Give -C a config whose TARGETKIND is "
            "MFCC, FBANK or MELSPEC, such as -C mfcc39."
        )
    if kind.has("0") and kind.base != "MFCC":
        raise HmmkitError(f"{kind.base} has no c0. Remove _0 from TARGETKIND, or write _E.")
    if config.frame_shift < 1 or config.frame_length < 2 or config.samplerate > 10_000_000:
        raise HmmkitError(
            f"TARGETRATE and WINDOWSIZE do not suit {config.samplerate} Hz audio. "
            "They count in 100 ns: 10 ms is 100000."
        )
    if max(config.lofreq, config.hifreq) > config.samplerate / 2:
        raise HmmkitError(
            f"{config.samplerate} Hz audio holds nothing above {config.samplerate / 2:g} Hz. "
            "Lower LOFREQ or HIFREQ."
        )
