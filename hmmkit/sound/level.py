"""The level of the speech around each frame, for a recording in which it changes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.base.arrays import Floats

# In seconds, and then in decibels. Chosen on joined digits of training speakers.
_REACH, _SYLLABLE, _SMOOTHING = 0.5, 0.03, 0.02  # each way
_RISE = 15  # of a syllable above the quiet around it
_NEAR_TOP = 12  # of a syllable below the loudest frame around it
_FAINTEST = 50  # of a syllable below the recording's loudest frame
_SLACK = 6  # by which the words of one utterance differ anyway


def speech_levels(decibels: Floats, frame_period: float) -> Floats:
    """Syllables set it, and it runs straight between them, so that a pause is not turned up."""

    def around(levels: Floats, seconds: float) -> Floats:
        reach = round(seconds / frame_period)
        return sliding_window_view(np.pad(levels, reach, "edge"), 2 * reach + 1)

    loudest, tops = decibels.max(), around(decibels, _REACH).max(axis=1)
    quiet = around(around(decibels, _SMOOTHING).mean(axis=1), _REACH).min(axis=1)
    bars = np.maximum(np.maximum(quiet + _RISE, tops - _NEAR_TOP), loudest - _FAINTEST)
    syllables = np.flatnonzero(around(decibels, _SYLLABLE).min(axis=1) > bars)
    if not len(syllables):
        return np.full_like(decibels, loudest)
    levels = np.interp(np.arange(len(decibels)), syllables, tops[syllables])
    return np.asarray(np.minimum(levels + _SLACK, loudest), np.float32)
