"""Deltas and higher differences, of values and of their uncertainty."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import linearly_mapped
from hmmkit.sound.config import Config

_BLOCK_WEIGHTS, _LEAST_BLOCK = 1 << 21, 32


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


def _whole_weights(length: int, config: Config) -> Doubles:
    """By order, frame and lag from the earliest, the weight that a static frame ends up with."""
    frames, reach = np.arange(length)[:, None], difference_weights(config).size
    span, around = 2 * reach + 1, frames + np.arange(-reach, reach + 1)
    # No two frames within reach of one frame share a column of this comb, so the
    # comb's differences are the weights themselves, the ends of the utterance included.
    comb = (frames % span == np.arange(span)).astype(np.float64)
    weights = np.array([comb, *differences(comb, config)])[:, frames, around % span]
    return np.where((np.abs(weights) > 1e-12) & (around >= 0) & (around < length), weights, 0)


def difference_variances(variances: Doubles, config: Config) -> list[Doubles]:
    """var(sum a f) = sum a^2 c."""
    orders = []
    for weights in _whole_weights(variances.shape[-2], config)[1:]:
        total = np.zeros_like(variances)
        for lag, weight in enumerate(weights.T[..., None], -(weights.shape[1] // 2)):
            total += weight**2 * np.where(weight != 0, _shifted(variances, lag), 0)
        orders.append(total)
    return orders


def with_difference_factors(factors: Floats, config: Config) -> FeatureArrays:
    """The errors that these factors put into the statics and all their differences. No values."""
    nothing, (_, length, width, _) = np.zeros(factors.shape[:3], np.float32), factors.shape
    statics = FeatureArrays(nothing, nothing, factors=factors)
    if not config.targetkind.orders:
        return statics
    weights, parts = _whole_weights(length, config).transpose(1, 2, 0), []
    reach = weights.shape[1] // 2
    step = max(_BLOCK_WEIGHTS // (weights[0].size * width**2), _LEAST_BLOCK)
    for first in range(0, length, step):
        before = min(first, reach)
        frames = slice(first - before, first + step + reach)
        block = linearly_mapped(
            statics.part(frames), np.kron(weights[frames], np.eye(width)), context=reach
        )
        parts.append(block.part(slice(before, before + step)))
    return FeatureArrays.joined(parts)
