"""A network that slides along time and frequency, as a transform of features."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError
from hmmkit.features.features import FeatureArrays
from hmmkit.features.transform import Transform, are_moments, frame_blocks

CONVOLUTIONAL = "convolutional"
NO_CORRELATIONS = "A convolutional network cannot carry them: give it variances alone."


class Convolution(NamedTuple):
    """A frame is a row of bands, each with `inputs` values. Beyond the edges are zeros."""

    weights: Floats  # (times, bands, inputs, outputs)
    biases: Floats
    activation: str  # "linear", "relu", or "residual", which adds the input to a relu
    spacing: int  # frames from one of its times to the next; see features/robust.py for 0
    stride: int  # bands from one output to the next

    @property
    def reach(self) -> int:
        return len(self.weights) // 2 * self.spacing

    def sums(self, values: Floats) -> Floats:
        """From (frames, columns) to (frames, bands, outputs)."""
        frames, (_, bands, inputs, outputs) = len(values), self.weights.shape
        margins = [(self.reach,) * 2, (bands // 2,) * 2, (0, 0)]
        padded = np.pad(values.reshape(frames, -1, inputs), margins)
        windows = sliding_window_view(padded, bands, 1)[:, :: self.stride].swapaxes(2, 3)
        rows = windows.reshape(len(padded), -1, bands * inputs)
        total: Any = 0
        for time, weights in enumerate(self.weights):
            seen = rows[time * self.spacing :][:frames].reshape(-1, bands * inputs)
            total += seen @ weights.reshape(-1, outputs)
        return np.asarray(total).reshape(frames, -1, outputs)

    def apply(self, values: Floats, variances: Floats | None) -> tuple[Floats, Floats | None]:
        """The variances are to first order, with the units' errors taken to be unrelated."""
        outputs = (self.sums(values) + self.biases).reshape(len(values), -1)
        spread = None
        if variances is not None:
            spread = self._replace(weights=self.weights**2).sums(variances).reshape(outputs.shape)
        if self.activation != "linear":
            np.maximum(outputs, 0, out=outputs)
            spread = None if spread is None else spread * (outputs > 0)
        if self.activation == "residual":
            outputs += values
            spread = None if spread is None or variances is None else spread + variances
        return outputs, spread


def _standardised(features: FeatureArrays, usual: Any) -> tuple[Floats, Floats]:
    """The likeliest clean values and their variances, in units of each column's deviation."""
    means, spreads = usual
    scales = np.divide(1, np.sqrt(spreads), out=np.zeros_like(spreads), where=spreads > 0)
    kept = 1 / (1 + np.minimum(features.variances_or_zeros, 1e38) * scales**2)
    values = (features.values - means) * scales * kept
    return values.astype(np.float32), (1 - kept).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Convolutional(Transform):
    """Its `context` is the reach of all its layers together."""

    layers: tuple[Convolution, ...]  # type: ignore[assignment]

    def fault(self) -> str | None:
        size = len(self.input_names)
        if self.usual is None or not are_moments(self.usual, size):
            return "what a transform says of its inputs is damaged"
        for weights, biases, activation, spacing, stride in self.layers:
            if weights.ndim != 4 or not weights.size or min(spacing, stride) < 1:
                return "a layer of a transform is no convolution"
            times, bands, inputs, outputs = weights.shape
            before, size = size, math.ceil(size // inputs / stride) * outputs
            fits = times % 2 and bands % 2 and not before % inputs and biases.shape == (outputs,)
            if not fits or (activation == "residual" and size != before):
                return "the layers of a transform do not fit one another"
            is_known = activation in ("linear", "relu", "residual")
            if not (is_known and np.isfinite(weights.sum() + biases.sum())):
                return "a layer of a transform is NaN or of an unknown kind"
        if not self.layers or size != len(self.names):
            return "a transform has no outputs"
        if self.context != sum(layer.reach for layer in self.layers):
            return "the layers of a transform do not fit its context"
        return None

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        if features.rank:
            raise UtteranceError(f"has correlated errors. {NO_CORRELATIONS}")
        inputs, spreads = _standardised(features, self.usual)
        results = np.zeros((2, *inputs.shape[:2], len(self.names)), np.float32)
        for choice in range(features.choices):
            for frames in filter(len, frame_blocks(features.frames)):
                seen = slice(max(frames[0] - self.context, 0), frames[-1] + self.context + 1)
                values, variances = inputs[choice, seen], spreads[choice, seen]
                state = values, variances if variances.any() else None
                for layer in self.layers:
                    state = layer.apply(*state)
                for result, found in zip(results, state, strict=True):
                    result[choice, frames] = 0 if found is None else found[frames - seen.start]
        return FeatureArrays(
            results[0], None if features.variances is None else results[1]
        ).checked()
