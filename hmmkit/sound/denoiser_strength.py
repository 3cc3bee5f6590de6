"""How much of the denoiser's work a recording needs, judged from its noise and its speech."""

import numpy as np

from hmmkit.base.arrays import Floats

NOISE_QUANTILE = 0.15
_SPEECH_QUANTILE = 0.99  # of the frames' levels, so that one bang does not count as the speech
_BACKGROUND = 1e-4  # of the speech's power: noise below this level does little harm
_SILENCE = 1e-9  # of the loudest frame: resampling leaves digital silence a little above zero
_TINY = 1e-12


def strength_against(noise: Floats, channels: Floats) -> Floats:
    """0 in silence and near 1 in loud noise, for each row of the channels' `noise`."""
    level = noise.mean(axis=-1)
    wanted = _BACKGROUND * float(np.quantile(channels.mean(axis=1), _SPEECH_QUANTILE)) + _TINY
    return np.asarray(np.minimum(level / (level + wanted), 1 - _BACKGROUND), np.float32)


def low_level(channels: Floats, quantile: float) -> Floats:
    """Digital silence, such as padding, says nothing of the noise."""
    levels = channels.sum(axis=1)
    sounding = channels[levels > _SILENCE * levels.max()]
    return np.asarray(np.quantile(sounding if len(sounding) else channels, quantile, axis=0))
