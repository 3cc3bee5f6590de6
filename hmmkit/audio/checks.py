"""Checks on samples, whether they come from a file or from an array."""

from functools import reduce

import numpy as np

from hmmkit import limits
from hmmkit.arrays import Floats
from hmmkit.audio.source import MEAN
from hmmkit.errors import UtteranceError
from hmmkit.notices import Notices

MOST_NAMED = 5  # recordings with one fault
_ENOUGH_FRAMES = 1 << 13  # to judge a recording's power by
_CANCELLED = 0.1  # of the power that the mean of unrelated channels would have
_CANCELLING = (
    "%s: its channels cancel each other, so the loudest was used in place of their mean. "
    "To choose one, set STEREOMODE to LEFT or RIGHT in a config."
)
_CONSTANT = "%s holds no sound: all its samples are the same. Check the recording"


def check_rate(name: object, rate: int) -> None:
    if not limits.SAMPLE_RATES[0] <= rate <= limits.SAMPLE_RATES[1]:
        raise UtteranceError(
            "{} has {} samples a second, outside the limits of {} to {}. Check its header.".format(
                name, rate, *limits.SAMPLE_RATES
            )
        )


def check_channel(name: object, channel: int, channels: int) -> None:
    if not 0 <= channel < channels:
        own = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise UtteranceError(
            f"{name} has {own}, and no channel {channel}. Name one that it has, counting from 0."
        )


def one_channel(samples: Floats, channel: int | None, name: object, notices: Notices) -> Floats:
    """The chosen channel or the mean of all. A single channel is taken whatever was chosen."""
    advice = "."
    if samples.ndim > 1 and samples.shape[1] > 1 and channel is not None and channel != MEAN:
        check_channel(name, channel, samples.shape[1])
        samples, advice = samples[:, channel].copy(), ", and the channel that was chosen."
    elif samples.ndim > 1:
        samples = _mixed(samples, name, notices)
    if len(samples) > 1 and samples[0] == samples[-1] and samples.min() == samples.max():
        notices.warn(_CONSTANT + advice, name, most=MOST_NAMED)
    return samples


def _mixed(samples: Floats, name: object, notices: Notices) -> Floats:
    mean: Floats = reduce(np.add, samples.T) / samples.shape[1]  # mean(axis=1) is far slower
    if not len(mean):
        return mean
    step = len(mean) // _ENOUGH_FRAMES + 1
    powers = samples[::step].T.astype(float, order="C").var(axis=1)
    if mean[::step].var(dtype=float) >= _CANCELLED * powers.mean() / len(powers):
        return mean
    notices.warn(_CANCELLING, name, most=MOST_NAMED)
    return samples[:, powers.argmax()].copy()
