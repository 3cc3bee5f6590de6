"""The static features of a recording."""

from dataclasses import replace

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.features.features import FeatureArrays
from hmmkit.features.formant_features import (
    formant_columns,
    formant_names,
    speaker_scale,
    speaker_warp,
)
from hmmkit.features.front_end import Origin
from hmmkit.features.spectra import Spectra, spectra_of
from hmmkit.features.statics import Statics
from hmmkit.sound.config import Config, Formants, SecondChoices
from hmmkit.sound.formant_analyser import analyse_formants
from hmmkit.sound.networks import shipped_weights


def static_features(samples: Floats, config: Config) -> Statics:
    spectra = spectra_of(samples, config)
    if not config.needs_formants:
        return _spectral(spectra, config, config.warpfreq)
    poles = config.formantpoles and config.formants is not Formants.NONE
    weights, gains = shipped_weights("formants", config.formantweights), spectra.formant_gains()
    rate, often = config.samplerate, config.secondchoices is SecondChoices.FREQUENT
    tracks = analyse_formants(samples, rate, spectra.times, weights, poles, gains, often)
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
