"""A map learnt from data, from a few neighbouring frames to new features."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmkit.arrays import Floats, sigmoid
from hmmkit.errors import UtteranceError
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
        values = np.array([self._values(choice) for choice in features.values])
        if features.variances is None:
            return FeatureArrays(values).checked()
        if [layer.activation for layer in self.layers] != ["linear"]:
            raise UtteranceError("has variances, which cannot pass through a network.")
        return FeatureArrays(
            values, np.array(list(map(self._variances, features.variances)))
        ).checked()

    def _values(self, values: Floats) -> Floats:
        blocks = []
        for frames in frame_blocks(len(values)):
            block = values[neighbours(frames, self.context, len(values))].reshape(len(frames), -1)
            for layer in self.layers:
                block = layer.apply(block)
            blocks.append(block)
        return np.concatenate(blocks)

    def _variances(self, variances: Floats) -> Floats:
        """var(sum a f) = sum a^2 c. What uses a missing value is missing."""
        length, context = len(variances), self.context
        weights = self.layers[0].weights.reshape(2 * context + 1, variances.shape[1], -1)
        weights, result = weights.astype(np.float64), np.empty((length, weights.shape[2]))

        def through(inputs: Floats, factors: Any) -> Any:
            missing, squares = np.isinf(inputs), factors.reshape(inputs.shape[1], -1) ** 2
            return np.where(missing @ squares > 0, np.inf, np.where(missing, 0, inputs) @ squares)

        for frames in frame_blocks(length):
            spliced = variances[neighbours(frames, context, length)].reshape(len(frames), -1)
            result[frames] = through(spliced, weights)
        # Near the ends a frame is used several times, and its weights add before they are squared.
        for frame in {*range(min(context, length)), *range(max(length - context, 0), length)}:
            around = neighbours(np.array([frame]), context, length)[0]
            used, firsts = np.unique(around, return_index=True)
            merged = np.add.reduceat(weights, firsts)
            result[frame] = through(variances[used].reshape(1, -1), merged)[0]
        with np.errstate(over="ignore"):
            return result.astype(np.float32)


def transformed(features: FeatureArrays, transforms: Iterable[Transform]) -> FeatureArrays:
    for transform in transforms:
        features = transform.apply(features).lasting(features.duration)
    return features
