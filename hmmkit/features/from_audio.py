"""The static features of a recording: its spectra, its formants, and the mending of its silence."""

from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import HmmkitError
from hmmkit.base.messages import Notices
from hmmkit.features.balance import FORMANT_FACTORS, cepstral_variances
from hmmkit.features.differences import difference_variances
from hmmkit.features.features import FeatureArrays
from hmmkit.features.formant_variances import learned_variances
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.robust import ANALYSIS as ROBUST_ANALYSIS
from hmmkit.features.robust import robust_features, shipped_layers
from hmmkit.features.statics import Statics
from hmmkit.sound import silence
from hmmkit.sound.analysis import analyser_for, filter_corners
from hmmkit.sound.config import Config, Formants, FormantVariance, SecondChoices
from hmmkit.sound.denoiser import (
    ANALYSIS,
    TOP_HZ,
    LazyPower,
    at_frequencies,
    column_variances,
    denoised_coefficients,
    estimate,
    reduction,
)
from hmmkit.sound.formants import BIN_CENTRES_HZ, FRAME_SECONDS, FormantTracks, analyse_formants
from hmmkit.sound.kind import Kind
from hmmkit.sound.networks import shipped_weights
from hmmkit.sound.peaks import analyse_peaks
from hmmkit.sound.recording import Recording

_MIDDLE_SCALE = 1.1  # between men and women
_MOST_WARP = 1.25
# At these variances of log F1-F3 nothing is taken off. The analyser's reach two thirds of them.
_WHOLLY_UNKNOWN = np.array([0.25, 0.25, 0.0625])
_PREFIXES = {Formants.HZ: "", Formants.LOG: "log_", Formants.NORMALISED: "norm_"}
_LEAST_KEPT = np.float32(0.003)
_DIFFERENCE_REACH = 2  # frames, in the variances of accelerations
_FILLED = (
    "%s, and perhaps other inputs: %.2f s is digital silence (zeros or dither). "
    "It is filled with noise, unless a config sets FILLSILENCE = F or ADDDITHER."
)


def formant_names(config: Config) -> tuple[str, ...]:
    if config.formants is Formants.NONE:
        return ()
    prefixes = [_PREFIXES[config.formants], *["log_sd_"] * config.formantdeviations]
    return tuple(f"{prefix}f{number}" for prefix in prefixes for number in (1, 2, 3))


def formant_tracks(
    samples: Floats, config: Config, times: Doubles, gains: Floats | None = None
) -> FormantTracks:
    """By the config's analyser, of samples at the config's rate."""
    rate, often = config.samplerate, config.secondchoices is SecondChoices.FREQUENT
    if config.picks_peaks:
        return analyse_peaks(samples, rate, times, gains, often)
    poles = config.formantpoles and config.formants is not Formants.NONE
    weights = shipped_weights("formants", config.formantweights)
    return analyse_formants(samples, rate, times, weights, poles, gains, often)


def speaker_scale(tracks: FormantTracks, samples: Floats, config: Config) -> float:
    """How high the speaker's formants lie, from the frames in proportion to their amplitude."""
    shift, frames = config.frame_shift, len(tracks.speaker_scale)
    first = max(config.frame_length - shift, 0) // 2
    centres = np.resize(samples[first : first + frames * shift], (frames, shift))
    weights = centres.std(axis=1, dtype=np.float64) + 1e-9
    return float(np.exp(np.average(np.log(tracks.speaker_scale), weights=weights)))


def speaker_warp(scale: float) -> float:
    """The WARPFREQ that brings this speaker to the middle, in steps that can share filters."""
    return round(min(max(_MIDDLE_SCALE / scale, 1 / _MOST_WARP), _MOST_WARP), 2)


def formant_columns(tracks: FormantTracks, scale: float, config: Config) -> tuple[Doubles, Doubles]:
    """Values and variances, of shape (choices, frames, names)."""
    hertz = tracks.frequencies.swapaxes(0, 1).astype(np.float64)
    relative = tracks.deviations.swapaxes(0, 1) / hertz
    variances = relative**2
    if config.formantvariance is FormantVariance.REDUCED:
        variances *= np.minimum(variances / _WHOLLY_UNKNOWN, 1)
    elif config.formantvariance is FormantVariance.BALANCED:
        variances *= FORMANT_FACTORS
    if config.formants is Formants.HZ:
        values, variances = hertz, variances * hertz**2
    else:
        values = np.log(hertz / (scale if config.formants is Formants.NORMALISED else 1))
    if not config.formantdeviations:
        return values, variances
    return np.dstack([values, np.log(relative)]), np.dstack([variances, np.zeros_like(variances)])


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


class RobustSpectra(Spectra):
    def coefficients(self, warped: Config) -> tuple[Floats, Floats | None]:
        wide = Recording(self._samples, warped.samplerate).resampled(ROBUST_ANALYSIS.samplerate)
        values, variances = robust_features(wide.samples, shipped_layers(warped.robustweights))
        return values, variances[:, None]


def spectra_of(samples: Floats, config: Config) -> Spectra:
    if config.is_robust:
        return RobustSpectra(samples, config)
    if config.denoise:
        return DenoisedSpectra(samples, config)
    return ReducedSpectra(samples, config) if config.reducenoise else Spectra(samples, config)


def static_features(samples: Floats, config: Config) -> Statics:
    spectra = spectra_of(samples, config)
    if not config.needs_formants:
        return _spectral(spectra, config, config.warpfreq)
    tracks = formant_tracks(samples, config, spectra.times, spectra.formant_gains())
    scale = speaker_scale(tracks, samples, config)
    warp = speaker_warp(scale) if config.speakerwarp else config.warpfreq
    statics = _spectral(spectra, config, warp)
    if config.formants is Formants.NONE:
        return statics

    def beside(spectral: Floats, formants: Doubles) -> Floats:
        every_choice = np.broadcast_to(spectral, (len(formants), *spectral.shape[1:]))
        return np.concatenate([every_choice, formants], axis=2, dtype=np.float32)

    values, variances = statics.features.values, statics.features.variances_or_zeros
    formants, formant_variances = formant_columns(tracks, scale, config)
    if config.learns_variances:  # of the first choice, and they serve the second too
        weights = shipped_weights("formant-variances", config.varianceweights)
        formant_variances[:], *dynamic = learned_variances(
            formants[0], formant_variances[0], weights
        )
        statics = statics._replace(difference_variances=tuple(dynamic))
    if config.formantvariance is FormantVariance.BALANCED:
        relative = (tracks.deviations / tracks.frequencies).swapaxes(0, 1).astype(np.float64)
        added = cepstral_variances(relative**2, values.shape[2], config)
        variances = (variances + added).astype(np.float32)
        pairs = zip(statics.difference_variances, difference_variances(added, config), strict=False)
        known = tuple((own + more[0]).astype(np.float32) for own, more in pairs)
        statics = statics._replace(difference_variances=known)
    features = FeatureArrays(beside(values, formants), beside(variances, formant_variances))
    names = statics.names + formant_names(config)
    return statics._replace(features=features.checked(), names=names, formants=formants.shape[2])


def _spectral(spectra: Spectra, config: Config, warp: float) -> Statics:
    warped = config if warp == config.warpfreq else replace(config, warpfreq=warp)
    values, variances = spectra.coefficients(warped)
    features = FeatureArrays(values[None], None if variances is None else variances[None, :, 0])
    known = () if variances is None else tuple(variances.swapaxes(0, 1)[1:])
    names = config.targetkind.static_names(features.values.shape[2])
    checked = features.checked() if names else features  # formants may stand alone
    return Statics(checked, names, config, Origin.AUDIO, difference_variances=known)


def mended_statics(
    recording: Recording, config: Config, name: object, notices: Notices | None
) -> Statics:
    """`notices` hear of silence that is filled."""
    # Only now is this key together with the front end, which may be a model's.
    is_reducible = config.targetkind.base in ("MFCC", "FBANK") and not config.logfirst
    if config.reducenoise and (config.denoise or config.is_robust):
        raise HmmkitError("This front end allows for noise already. Leave out REDUCENOISE.")
    if config.reducenoise and (config.bandedges or not is_reducible):
        raise HmmkitError(
            "REDUCENOISE is for MFCC and FBANK, without LOGFIRST or BANDEDGES, and cannot act on "
            f"this front end of kind {config.targetkind}. Leave it out."
        )
    samples, rate = recording.samples, recording.sample_rate
    uncounted = silence.digital_silence(samples, rate) if config.fillsilence else None
    if uncounted is not None:
        samples = silence.filled(samples, uncounted, rate)
        if notices is not None:
            notices.warn(_FILLED, name, uncounted.sum() / rate)
    heard = Recording(samples, rate).resampled(config.samplerate).samples
    if config.adddither:
        heard = silence.dithered(heard, config.adddither)
    statics = static_features(heard, config)._replace(duration=recording.seconds)
    has_mean = config.skippauses and config.targetkind.has("Z")
    if has_mean and (pauses := silence.long_pauses(samples, rate)) is not None:
        uncounted = pauses if uncounted is None else uncounted | pauses
    if uncounted is None:
        return statics
    centres = FrontEnd(config, (), Origin.AUDIO).frame_centres(statics.features.frames)
    return statics._replace(sounding=~uncounted.take((centres * rate).astype(int), mode="clip"))
