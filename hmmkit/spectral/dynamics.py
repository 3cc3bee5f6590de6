"""Differences over time, and the variances that follow from them. Time is the last axis but one."""

from collections.abc import Sequence

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.spectral.config import Config


def _shifted(values: Doubles, lag: int) -> Doubles:
    """Frame t + lag in place of frame t; the first and last frames repeat."""
    return values.take(np.arange(values.shape[-2]) + lag, axis=-2, mode="clip")


def _windows(config: Config) -> list[int]:
    return [config.deltawindow, config.accwindow, config.thirdwindow][: config.targetkind.orders]


def differences(values: Doubles, config: Config, known: Sequence[Doubles] = ()) -> list[Doubles]:
    """Deltas, accelerations and third differences as far as the kind asks, after those known."""
    orders, values = list(known), known[-1] if known else values
    factors = config.deltascale, config.accscale, 1
    for window, factor in list(zip(_windows(config), factors, strict=False))[len(known) :]:
        lags = [window] if config.simplediffs else range(1, window + 1)
        frames = values.shape[-2]
        padded = values.take(np.arange(-window, frames + window), axis=-2, mode="clip")
        scale = factor / (2 * sum(lag * lag for lag in lags))
        values = np.zeros(values.shape)
        for lag in lags:
            later, earlier = (padded[..., window + s : window + s + frames, :] for s in (lag, -lag))
            values += (later - earlier) * (lag * scale)
        orders.append(values)
    return orders


def difference_variances(variances: Doubles, config: Config) -> list[Doubles]:
    """var(sum a f) = sum a^2 c, with a the whole weight that each static frame ends up with."""
    frames, reach = np.arange(variances.shape[-2]), sum(_windows(config))
    span = 2 * reach + 1
    # No two frames within reach of one frame share a column of this comb, so the
    # comb's differences are the weights themselves, the ends of the utterance included.
    comb = (frames[:, None] % span == np.arange(span)).astype(np.float64)
    orders = []
    for weights in differences(comb, config):
        total = np.zeros_like(variances)
        for lag in range(-reach, reach + 1):
            weight = weights[frames, (frames + lag) % span]
            used = (np.abs(weight) > 1e-12) & (frames + lag >= 0) & (frames + lag < len(frames))
            total += weight[:, None] ** 2 * np.where(used[:, None], _shifted(variances, lag), 0)
        orders.append(total)
    return orders
