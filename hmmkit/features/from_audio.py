"""The static features of a recording."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Statics
from hmmkit.spectral.analysis import Analyser
from hmmkit.spectral.config import Config, Formants

_analyser = lru_cache(maxsize=64)(Analyser)


def static_features(samples: Floats, config: Config) -> Statics:
    analyser, kind = _analyser(config), config.targetkind
    if config.formants is Formants.NONE and not config.speakerwarp:
        spectral = analyser.analyse(samples)
        names = kind.static_names(spectral.shape[1])
        return Statics(FeatureArrays(spectral[None]).checked(), names, config, Origin.AUDIO)

    from hmmkit.features import formant_features
    from hmmkit.formants import analyse_formants  # loaded only where it is used

    times = FrontEnd(config, (), Origin.AUDIO).frame_centres(analyser.count_frames(samples))
    poles = config.formantpoles and config.formants is not Formants.NONE
    tracks = analyse_formants(samples, config.samplerate, times, poles=poles)
    scale = formant_features.speaker_scale(tracks, samples, config)
    if config.speakerwarp:
        analyser = _analyser(replace(config, warpfreq=formant_features.speaker_warp(scale)))
    spectral = analyser.analyse(samples)
    names = kind.static_names(spectral.shape[1]) + formant_features.formant_names(config)
    if config.formants is Formants.NONE:
        return Statics(FeatureArrays(spectral[None]).checked(), names, config, Origin.AUDIO)
    formants, variances = formant_features.formant_columns(tracks, scale, config)
    certain = np.broadcast_to(spectral, (len(formants), *spectral.shape))
    features = FeatureArrays(
        np.concatenate([certain, formants], axis=2, dtype=np.float32),
        np.concatenate([np.zeros_like(certain), variances], axis=2, dtype=np.float32),
    )
    return Statics(features.checked(), names, config, Origin.AUDIO, formants.shape[2])
