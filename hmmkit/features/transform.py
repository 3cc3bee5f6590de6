"""A map learnt from data, from a few neighbouring frames to new features."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, sigmoid
from hmmkit.features.features import FeatureArrays

ACTIVATIONS = ("linear", "sigmoid", "relu")
_BLOCK_FRAMES = 2048


class Layer(NamedTuple):
    weights: Floats  # (inputs, outputs)
    biases: Floats
    activation: str = "linear"

    def apply(self, inputs: Floats) -> Floats:
        outputs = inputs @ self.weights
        outputs += self.biases
        if self.activation == "sigmoid":
            return sigmoid(outputs)
        return np.maximum(outputs, 0) if self.activation == "relu" else outputs

    def slopes(self, outputs: Floats) -> Floats:
        """Of the activation, where it gave these outputs."""
        if self.activation == "sigmoid":
            return outputs * (1 - outputs)
        return np.sign(outputs) if self.activation == "relu" else np.ones_like(outputs)


def neighbours(frames: Any, context: int, length: int) -> Any:
    """For each frame, the numbers of those around it. The first and last frames repeat."""
    return np.clip(frames[:, None] + np.arange(-context, context + 1), 0, length - 1)


def frame_blocks(length: int) -> list[Any]:
    return np.split(np.arange(length), range(_BLOCK_FRAMES, length, _BLOCK_FRAMES))


@dataclass(frozen=True, eq=False)
class Transform:
    method: str
    input_names: tuple[str, ...]
    context: int  # frames on each side; they are joined from the earliest to the latest
    layers: tuple[Layer, ...]

    @cached_property
    def label(self) -> str:
        """Tells this transform from any other."""
        import hashlib  # which would load OpenSSL for every command

        arrays = (array.tobytes() for layer in self.layers for array in layer[:2])
        return f"{self.method}-{hashlib.sha256(b''.join(arrays)).hexdigest()[:12]}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transform) and self.label == other.label

    def __hash__(self) -> int:
        return hash(self.label)

    @property
    def names(self) -> tuple[str, ...]:
        prefix = "bn" if self.method == "bottleneck" else self.method
        return tuple(f"{prefix}{number + 1}" for number in range(len(self.layers[-1].biases)))

    def fault(self) -> str | None:
        size = len(self.input_names) * (2 * self.context + 1)
        for weights, biases, activation in self.layers:
            if biases.ndim != 1 or weights.shape != (size, len(biases)):
                return "the layers of a transform do not fit one another"
            if activation not in ACTIVATIONS or not np.isfinite(weights.sum() + biases.sum()):
                return "a layer of a transform is NaN or of an unknown kind"
            size = len(biases)
        return None if self.layers and size else "a transform has no outputs"

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        choices = [self._choice(*features.choice(n)) for n in range(features.choices)]
        values, variances = np.stack(choices, axis=1)
        if features.variances is None:
            return FeatureArrays(values.copy()).checked()  # which frees the zeros
        return FeatureArrays(values, variances).checked()

    def _choice(self, values: Floats, variances: Floats | None) -> Floats:
        """Values, and variances to first order, as if the units' errors were unrelated."""
        if variances is not None and not variances.any():
            variances = None
        results = np.zeros((2, len(values), len(self.layers[-1].biases)), np.float32)
        for frames in frame_blocks(len(values)):
            block = values[neighbours(frames, self.context, len(values))].reshape(len(frames), -1)
            spread = None if variances is None else self._first_variances(variances, frames)
            for depth, layer in enumerate(self.layers):
                block = layer.apply(block)
                if spread is not None:
                    spread = _summed_variances(spread, layer.weights) if depth else spread
                    np.multiply(
                        spread, layer.slopes(block) ** 2, out=spread, where=np.isfinite(spread)
                    )
            with np.errstate(over="ignore"):
                results[0, frames], results[1, frames] = block, 0 if spread is None else spread
        return results

    def _first_variances(self, variances: Floats, frames: Any) -> Doubles:
        """Of the first layer's sums."""
        length, context = len(variances), self.context
        weights = (
            self.layers[0]
            .weights.astype(np.float64)
            .reshape(2 * context + 1, variances.shape[1], -1)
        )
        around = neighbours(frames, context, length)
        result = _summed_variances(variances[around].reshape(len(frames), -1), weights)
        # Near the ends a frame is used several times, and its weights add before they are squared.
        for row in np.flatnonzero((frames < context) | (frames >= length - context)):
            used, firsts = np.unique(around[row], return_index=True)
            merged = np.add.reduceat(weights, firsts)
            result[row] = _summed_variances(variances[used].reshape(1, -1), merged)[0]
        return result


def _summed_variances(variances: Any, weights: Any) -> Doubles:
    """var(sum a f) = sum a^2 c. What uses a missing value is missing."""
    missing, squares = np.isinf(variances), weights.reshape(variances.shape[1], -1) ** 2
    summed: Doubles = np.where(missing, 0, variances) @ squares
    return np.where(missing @ squares > 0, np.inf, summed) if missing.any() else summed


def transformed(features: FeatureArrays, transforms: Iterable[Transform]) -> FeatureArrays:
    for transform in transforms:
        features = transform.apply(features).lasting(features.duration, features.start)
    return features
