"""A recording's spectra: as they are, with the noise reduced, or estimated by the denoiser."""

from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.sound.analysis import analyser_for
from hmmkit.sound.config import Config
from hmmkit.sound.denoiser_coefficients import denoised_coefficients
from hmmkit.sound.denoiser_network import estimate
from hmmkit.sound.denoiser_reduction import TOP_HZ, reduction
from hmmkit.sound.denoiser_spectra import ANALYSIS, LazyPower, at_frequencies
from hmmkit.sound.denoiser_variances import column_variances
from hmmkit.sound.filterbank import filter_corners
from hmmkit.sound.formant_spectrum import BIN_CENTRES_HZ, FRAME_SECONDS
from hmmkit.sound.kind import Kind
from hmmkit.sound.networks import shipped_weights
from hmmkit.sound.recording import Recording

_LEAST_KEPT = np.float32(0.003)
_DIFFERENCE_REACH = 2  # frames, in the variances of accelerations


class Spectra:
    """As they are."""

    def __init__(self, samples: Floats, config: Config) -> None:
        self._samples, self._config = samples, config
        self._frames = analyser_for(config).count_frames(samples)

    @property
    def times(self) -> Doubles:
        return FrontEnd(self._config, (), Origin.AUDIO).frame_centres(self._frames)

    def coefficients(self, warped: Config) -> tuple[Floats, Floats | None]:
        """Values, and any variances as `column_variances` gives them."""
        return analyser_for(warped).analyse(self._samples), None

    def formant_gains(self) -> Floats | None:
        """The filter on the formant analyser's spectra."""
        return None


class ReducedSpectra(Spectra):
    def __init__(self, samples: Floats, config: Config) -> None:
        super().__init__(samples, config)
        narrow = Recording(samples, config.samplerate).resampled(ANALYSIS.samplerate).samples
        narrow = np.pad(narrow, (0, max(ANALYSIS.frame_length - len(narrow), 0)))
        weights = shipped_weights("denoising", config.denoiserweights)
        self._reduction = reduction(LazyPower(narrow), weights)

    def coefficients(self, warped: Config) -> tuple[Floats, Floats | None]:
        found = self._reduction.at_times(self.times)
        hertz = filter_corners(warped)[1:-1]
        gains, is_upper = at_frequencies(found.gains, hertz), hertz > TOP_HZ
        if is_upper.any():
            bank = analyser_for(replace(warped, targetkind=Kind("MELSPEC"), usepower=True))
            power = bank.analyse(self._samples)[:, is_upper]
            gains[:, is_upper] = found.upper_gains(power, warped.targetrate)
        energy_gains = found.energy_gains[:, 0 if warped.rawenergy else 1]
        values = analyser_for(warped).analyse(self._samples, np.column_stack([gains, energy_gains]))
        return values, column_variances(found.variances, warped)

    def formant_gains(self) -> Floats | None:
        times = np.arange(self.times[0], self.times[-1] + 2 * FRAME_SECONDS, FRAME_SECONDS)
        return at_frequencies(self._reduction.at_times(times).gains, BIN_CENTRES_HZ)


class DenoisedSpectra(Spectra):
    def __init__(self, samples: Floats, config: Config) -> None:
        super().__init__(samples, config)
        weights = shipped_weights("denoising", config.denoiserweights)
        power, wholes = LazyPower(samples), list[Floats]()
        for block in power.blocks:
            first = max(block.start - _DIFFERENCE_REACH, 0)
            speech = estimate(power, weights, slice(first, block.stop + _DIFFERENCE_REACH))
            kept = speech.kept if config.needs_formants else speech.kept[:, :0]
            parts = speech.log_channels, kept, column_variances(speech.variances, config)
            wholes = wholes or [np.empty((len(power), *x.shape[1:]), x.dtype) for x in parts]
            for whole, part in zip(wholes, parts, strict=True):
                whole[block] = part[block.start - first : block.stop - first]
        self._log_channels, self._kept, self._variances = wholes

    def coefficients(self, warped: Config) -> tuple[Floats, Floats | None]:
        return denoised_coefficients(self._log_channels, warped), self._variances

    def formant_gains(self) -> Floats | None:
        return at_frequencies(self._kept, BIN_CENTRES_HZ) + _LEAST_KEPT


def spectra_of(samples: Floats, config: Config) -> Spectra:
    if config.denoise:
        return DenoisedSpectra(samples, config)
    return ReducedSpectra(samples, config) if config.reducenoise else Spectra(samples, config)
