"""Short-time analysis: the static coefficients of each frame, as HCopy computes them."""

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.frontend.config import Config, Formants
from hmmkit.frontend.filterbank import cepstral_basis, mel_filters
from hmmkit.kernels.spectrum import FilterBank


class Analyser:
    def __init__(self, config: Config) -> None:
        _check(config)
        self.config = config
        length = config.frame_length
        fft_size = (1 << (length - 1).bit_length()) * (2 if config.doublefft else 1)
        filters = mel_filters(config, fft_size)
        self.bank = FilterBank(
            np.hamming(length) if config.usehamming else np.ones(length),
            config.frame_shift,
            filters[:, :0] if config.targetkind.base == "USER" else filters,
            pre_emphasis=config.preemcoef,
            zero_mean=config.zmeansource,
            power=config.usepower,
            raw_energy=config.rawenergy,
        )
        self.basis = (
            cepstral_basis(config).astype(np.float32) if config.targetkind.base == "MFCC" else None
        )

    def count_frames(self, samples: Floats) -> int:
        config = self.config
        if len(samples) < config.frame_length:
            raise UtteranceError(
                f"is too short: {len(samples)} samples, and one frame takes "
                f"{config.frame_length}. Check the recording."
            )
        return (len(samples) - config.frame_length) // config.frame_shift + 1

    def analyse(self, samples: Floats) -> Floats:
        """Shape (frames, coefficients): the base kind's, then c0, then energy."""
        config = self.config
        self.count_frames(samples)
        outputs = self.bank.apply(samples)
        coefficients, energy = outputs[:, :-1], outputs[:, -1]
        if config.targetkind.base != "MELSPEC":
            coefficients = np.log(np.maximum(coefficients, 1))
        if self.basis is not None:
            coefficients = coefficients @ self.basis
        if not config.targetkind.has("E"):
            return coefficients
        # Digital silence gets 0, where HCopy's -1e10 would swamp every mean and variance.
        log_energy = np.log(np.where(energy > 0, energy, 1))
        if config.enormalise:
            floor = config.silfloor * np.log(10) / 10
            log_energy = 1 - config.escale * np.minimum(log_energy.max() - log_energy, floor)
        return np.column_stack([coefficients, log_energy])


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
