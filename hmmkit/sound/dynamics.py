"""Differences over time, and the variances that follow from them. Time is the last axis but one."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.sound.config import Config


def _shifted(values: Doubles, lag: int) -> Doubles:
    """Frame t + lag in place of frame t; the first and last frames repeat."""
    return values.take(np.arange(values.shape[-2]) + lag, axis=-2, mode="clip")


def _windows(config: Config) -> list[int]:
    return [config.deltawindow, config.accwindow, config.thirdwindow][: config.targetkind.orders]


def difference_weights(config: Config) -> list[list[float]]:
    """For each order, the weights of the differences across 1, 2 and more frames each way."""
    orders, factors = [], (config.deltascale, config.accscale, 1)
    for window, factor in zip(_windows(config), factors, strict=False):
        lags = [lag * (lag == window or not config.simplediffs) for lag in range(1, window + 1)]
        scale = factor / (2 * sum(lag * lag for lag in lags))
        orders.append([lag * scale for lag in lags])
    return orders


@lru_cache(maxsize=8)
def weight_table(config: Config) -> Doubles:
    """The same as an array, with zeros after the shorter windows."""
    orders = difference_weights(config)
    table = np.zeros((len(orders), max(map(len, orders), default=1)))
    for row, weights in zip(table, orders, strict=True):
        row[: len(weights)] = weights
    return table


def differences(values: Doubles, config: Config, known: Sequence[Doubles] = ()) -> list[Doubles]:
    """Deltas, accelerations and third differences as far as the kind asks, after those known."""
    orders, values = list(known), known[-1] if known else values
    for weights in difference_weights(config)[len(known) :]:
        frames, window = values.shape[-2], len(weights)
        padded = values.take(np.arange(-window, frames + window), axis=-2, mode="clip")
        values = np.zeros(values.shape)
        for lag, weight in enumerate(weights, 1):
            later, earlier = (padded[..., window + s : window + s + frames, :] for s in (lag, -lag))
            values += (later - earlier) * weight if weight else 0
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
