"""The static features of a recording."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmkit.arrays import Doubles, Floats
from hmmkit.denoising.coefficients import clean_speech, coefficients, noise_filter
from hmmkit.denoising.network import Estimate
from hmmkit.features import formant_features
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Statics
from hmmkit.formants import analyse_formants
from hmmkit.formants.spectrum import BIN_CENTRES_HZ
from hmmkit.networks import shipped_weights
from hmmkit.spectral.analysis import Analyser
from hmmkit.spectral.config import Config, Formants

_analyser = lru_cache(maxsize=64)(Analyser)


def static_features(samples: Floats, config: Config) -> Statics:
    speech = clean_speech(samples, config) if config.denoise else None
    if not config.needs_formants:
        return _spectral(samples, speech, config, config.warpfreq)
    times = FrontEnd(config, (), Origin.AUDIO).frame_centres(
        _analyser(config).count_frames(samples)
    )
    poles = config.formantpoles and config.formants is not Formants.NONE
    weights = shipped_weights("formants", config.formantweights)
    gains = None if speech is None else noise_filter(speech, BIN_CENTRES_HZ)
    tracks = analyse_formants(samples, config.samplerate, times, weights, poles, gains)
    scale = formant_features.speaker_scale(tracks, samples, config)
    warp = formant_features.speaker_warp(scale) if config.speakerwarp else config.warpfreq
    statics = _spectral(samples, speech, config, warp)
    if config.formants is Formants.NONE:
        return statics

    def beside(spectral: Floats, formants: Doubles) -> Floats:
        every_choice = np.broadcast_to(spectral, (len(formants), *spectral.shape[1:]))
        return np.concatenate([every_choice, formants], axis=2, dtype=np.float32)

    values, variances = statics.features.values, statics.features.variances
    variances = np.zeros_like(values) if variances is None else variances
    formants, formant_variances = formant_features.formant_columns(tracks, scale, config)
    features = FeatureArrays(beside(values, formants), beside(variances, formant_variances))
    names = statics.names + formant_features.formant_names(config)
    return replace(statics, features=features.checked(), names=names, formants=formants.shape[2])


def _spectral(samples: Floats, speech: Estimate | None, config: Config, warp: float) -> Statics:
    warped = config if warp == config.warpfreq else replace(config, warpfreq=warp)
    known: tuple[Floats, ...] = ()
    if speech is None:
        features = FeatureArrays(_analyser(warped).analyse(samples)[None])
    else:
        values, variances = coefficients(speech, warped)
        features = FeatureArrays(values[None], variances[None, :, 0])
        known = tuple(variances.swapaxes(0, 1)[1:])
    names = config.targetkind.static_names(features.values.shape[2])
    checked = features.checked() if names else features  # formants may stand alone
    return Statics(checked, names, config, Origin.AUDIO, difference_variances=known)
