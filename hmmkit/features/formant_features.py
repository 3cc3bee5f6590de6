"""Formants as columns of features, and the speaker's size as a warp of the filterbank."""

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.sound.config import Config, Formants, FormantVariance
from hmmkit.sound.formant_analyser import FormantTracks

_MIDDLE_SCALE = 1.1  # between men and women
_MOST_WARP = 1.25
# At these variances of log F1-F3 nothing is taken off. The analyser's reach two thirds of them.
_WHOLLY_UNKNOWN = np.array([0.25, 0.25, 0.0625])
_PREFIXES = {Formants.HZ: "", Formants.LOG: "log_", Formants.NORMALISED: "norm_"}


def formant_names(config: Config) -> tuple[str, ...]:
    if config.formants is Formants.NONE:
        return ()
    prefixes = [_PREFIXES[config.formants], *["log_sd_"] * config.formantdeviations]
    return tuple(f"{prefix}f{number}" for prefix in prefixes for number in (1, 2, 3))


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
    if config.formants is Formants.HZ:
        values, variances = hertz, variances * hertz**2
    else:
        values = np.log(hertz / (scale if config.formants is Formants.NORMALISED else 1))
    if not config.formantdeviations:
        return values, variances
    return np.dstack([values, np.log(relative)]), np.dstack([variances, np.zeros_like(variances)])
