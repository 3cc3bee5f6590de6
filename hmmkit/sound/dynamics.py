"""Differences over time, and the variances that follow from them. Time is the last axis but one."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.sound.config import Config


def _shifted(values: Doubles, lag: int) -> Doubles:
    """Frame t + lag in place of frame t; the first and last frames repeat."""
    return values.take(np.arange(values.shape[-2]) + lag, axis=-2, mode="clip")


@lru_cache(maxsize=8)
def difference_weights(config: Config) -> Doubles:
    """For each order, the weights of the differences across 1, 2 and more frames each way."""
    windows = [config.deltawindow, config.accwindow, config.thirdwindow][: config.targetkind.orders]
    table = np.zeros((len(windows), max(windows, default=1)))
    factors = config.deltascale, config.accscale, 1
    for row, window, factor in zip(table, windows, factors, strict=False):
        lags = np.arange(window if config.simplediffs else 1, window + 1)
        row[lags - 1] = lags * (factor / (2 * lags @ lags))
    return table


def differences(values: Doubles, config: Config, known: Sequence[Doubles] = ()) -> list[Doubles]:
    """Deltas, accelerations and third differences as far as the kind asks, after those known."""
    orders = [values, *known]
    for weights in difference_weights(config)[len(known) :]:
        last = orders[-1]
        terms = (
            (_shifted(last, lag) - _shifted(last, -lag)) * weight
            for lag, weight in enumerate(weights, 1)
            if weight
        )
        orders.append(reduce(np.add, terms))
    return orders[1:]


def difference_variances(variances: Doubles, config: Config) -> list[Doubles]:
    """var(sum a f) = sum a^2 c, with a the whole weight that each static frame ends up with."""
    frames, reach = np.arange(variances.shape[-2]), difference_weights(config).size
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
