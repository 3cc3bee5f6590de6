"""A map learnt from data, from a few neighbouring frames to new features."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Flags, Floats, sigmoid
from hmmkit.features.features import FeatureArrays

ACTIVATIONS = ("linear", "sigmoid", "relu")
_BLOCK_FRAMES = 2048
_BLOCK_NUMBERS = 2**19
_VAGUE = 9  # times a column's variance
_AS_MISSING = 1e10  # likewise; a wilder value would cost the others their digits
_UTTERLY_VAGUE = 1e6  # how much wider a missing input's direction is than the outputs are large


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


def spliced(values: Any, frames: Any, context: int) -> Any:
    around = values[neighbours(frames, context, len(values))]
    return around.reshape(len(frames), (2 * context + 1) * values.shape[1])


def frame_blocks(length: int, numbers_each: int = 1) -> list[Any]:
    step = max(1, min(_BLOCK_FRAMES, _BLOCK_NUMBERS // numbers_each))
    return np.split(np.arange(length), range(step, length, step))


@dataclass(frozen=True, eq=False)
class Transform:
    method: str
    input_names: tuple[str, ...]
    context: int  # frames on each side; they are joined from the earliest to the latest
    layers: tuple[Layer, ...]
    covariance: str | None = None  # "diagonal", "full", or "mixed", which None stands for
    usual: Doubles | None = None  # the mean and the variance of each input in training
    error_gains: Doubles | None = None  # on each output's summed variances, where errors cancel

    @cached_property
    def label(self) -> str:
        """Tells this transform from any other."""
        import hashlib  # which would load OpenSSL for every command

        arrays = (array.tobytes() for layer in self.layers for array in layer[:2])
        whole = b"".join(arrays) + b"full" * (self.covariance == "full")
        return f"{self.method}-{hashlib.sha256(whole).hexdigest()[:12]}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transform) and self.label == other.label

    def __hash__(self) -> int:
        return hash(self.label)

    @property
    def names(self) -> tuple[str, ...]:
        prefix = {"bottleneck": "bn", "convolutional": "conv"}.get(self.method, self.method)
        return tuple(f"{prefix}{number + 1}" for number in range(len(self.layers[-1].biases)))

    def fault(self) -> str | None:
        size = len(self.input_names) * (2 * self.context + 1)
        for weights, biases, activation in self.layers:
            if biases.ndim != 1 or weights.shape != (size, len(biases)):
                return "the layers of a transform do not fit one another"
            if activation not in ACTIVATIONS or not np.isfinite(weights.sum() + biases.sum()):
                return "a layer of a transform is NaN or of an unknown kind"
            size = len(biases)
        if not (self.layers and size):
            return "a transform has no outputs"
        if not (
            self.covariance in (None, "mixed", "diagonal", "full")
            and (self.usual is None or are_moments(self.usual, len(self.input_names)))
            and (self.error_gains is None or self.error_gains.shape == self.layers[0].biases.shape)
        ):
            return "what a transform says of its inputs' uncertainty is damaged"
        return None

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        if features.variances is None or not (features.variances.any() or features.rank):
            values = np.stack([self._choice(each)[0] for each in features.values])
            zeros = None if features.variances is None else np.zeros_like(values)
            return FeatureArrays(values, zeros).checked()
        points, offsets = features.values, [None] * features.choices
        if self.usual is not None:
            features = with_stand_ins(features, *self.usual)
            points = features.values
            if not self._is_linear:
                # A network is taken to be linear around the likeliest clean inputs. Around a wild
                # value, its units would be saturated, and so seem certain.
                points = likeliest(features, *self.usual)
                offsets = list(features.values - points)
        summed, whole = self._parted(features)
        values, variances = np.stack(list(map(self._choice, points, offsets, summed)), axis=1)
        if whole is None:
            return FeatureArrays(values, variances).checked()

        def slopes(choice: int, frames: Any) -> Any:
            return self._slopes(points[choice], frames)

        outputs = _with_errors(values, replace(features, variances=whole), self.context, slopes)
        return replace(outputs, variances=outputs.variances + variances).checked()

    @property
    def _is_linear(self) -> bool:
        return len(self.layers) == 1 and self.layers[0].activation == "linear"

    def _parted(self, features: FeatureArrays) -> tuple[Any, Floats | None]:
        """The variances that only add to each output's, and any whose correlations are kept."""
        variances = features.variances_or_zeros
        if self.covariance == "full" or features.rank:
            return [None] * features.choices, variances
        if self.covariance == "diagonal" or self.usual is None:
            return variances, None
        bounds = _VAGUE * self.usual[1]
        if not (is_vague := variances > bounds).any():
            return variances, None
        # The first part fades beyond the bound, so that the result has no jump there.
        summed = np.divide(bounds**2, variances, out=variances.copy(), where=is_vague)
        return summed, variances - summed

    def _choice(
        self, values: Floats, offsets: Floats | None = None, variances: Floats | None = None
    ) -> Floats:
        """Outputs at `values + offsets` and their variances, both to first order.

        The units' errors are taken to be unrelated.
        """
        results = np.zeros((2, len(values), len(self.layers[-1].biases)), np.float32)
        for frames in frame_blocks(len(values)):
            block = spliced(values, frames, self.context)
            shift = None if offsets is None else spliced(offsets, frames, self.context)
            spread = None if variances is None else self._first_variances(variances, frames)
            for depth, layer in enumerate(self.layers):
                block = layer.apply(block)
                if shift is not None:
                    shift = shift @ layer.weights * layer.slopes(block)
                if spread is not None:
                    spread = _summed_variances(spread, layer.weights) if depth else spread
                    np.multiply(
                        spread, layer.slopes(block) ** 2, out=spread, where=np.isfinite(spread)
                    )
            with np.errstate(over="ignore"):
                results[0, frames] = block if shift is None else block + shift
                results[1, frames] = 0 if spread is None else spread
        return results

    def _slopes(self, values: Floats, frames: Any) -> Any:
        """Of each output with respect to each spliced input: (frames, inputs, outputs)."""
        if self._is_linear:
            return self.layers[0].weights
        block, slopes = spliced(values, frames, self.context), []
        for layer in self.layers:
            block = layer.apply(block)
            slopes.append(layer.slopes(block)[:, None])
        result = np.eye(block.shape[1], dtype=np.float32)
        for layer, slope in zip(self.layers[::-1], slopes[::-1], strict=True):
            result = np.tensordot(result * slope, layer.weights, (2, 1))
        return result.swapaxes(1, 2)

    def _first_variances(self, variances: Floats, frames: Any) -> Doubles:
        """Of the first layer's sums."""
        length, context = len(variances), self.context
        weights = self.layers[0].weights.astype(np.float64)
        weights = weights.reshape(2 * context + 1, variances.shape[1], -1)
        around = neighbours(frames, context, length)
        result = _summed_variances(variances[around].reshape(len(frames), -1), weights)
        # Near the ends a frame is used several times, and its weights add before they are squared.
        for row in np.flatnonzero((frames < context) | (frames >= length - context)):
            used, firsts = np.unique(around[row], return_index=True)
            merged = np.add.reduceat(weights, firsts)
            result[row] = _summed_variances(variances[used].reshape(1, -1), merged)[0]
        return result if self.error_gains is None else result * self.error_gains


def are_moments(array: Doubles, columns: int) -> bool:
    return bool(array.shape == (2, columns) and np.isfinite(array).all() and array[1].min() >= 0)


def _summed_variances(variances: Any, weights: Any) -> Doubles:
    """var(sum a f) = sum a^2 c. What uses a missing value is missing."""
    missing, squares = np.isinf(variances), weights.reshape(variances.shape[1], -1) ** 2
    summed: Doubles = np.where(missing, 0, variances) @ squares
    return np.where(missing @ squares > 0, np.inf, summed) if missing.any() else summed


def with_stand_ins(features: FeatureArrays, means: Doubles, spreads: Doubles) -> FeatureArrays:
    """Values that are missing, or as good as that, become missing ones at their column's mean."""
    missing = features.variances_or_zeros > _AS_MISSING * spreads
    if not missing.any():
        return features
    values = np.where(missing, means.astype(np.float32), features.values)
    variances = np.where(missing, np.inf, features.variances_or_zeros)
    return replace(features, values=values, variances=variances)


def likeliest(features: FeatureArrays, means: Doubles, spreads: Doubles) -> Floats:
    """The clean values, if each column's are Gaussian with this mean and variance."""
    variances, gaps = features.variances_or_zeros, features.values - means
    precisions = 1 / np.maximum(spreads + variances, np.finfo(float).tiny ** 0.25)
    shares = np.where(variances > 0, spreads * precisions, 1)
    if features.factors is not None:
        weighted = (features.factors * precisions[..., None]).swapaxes(2, 3)
        system = weighted @ features.factors
        system += np.eye(features.rank) * (1 + 1e-12 * system)  # lest rounding make it singular
        gaps -= (features.factors @ np.linalg.solve(system, weighted @ gaps[..., None]))[..., 0]
    return np.asarray(means + shares * gaps, np.float32)


def transformed(features: FeatureArrays, transforms: Iterable[Transform]) -> FeatureArrays:
    for transform in transforms:
        features = transform.apply(features).lasting(features.duration, features.start)
    return features


def linearly_mapped(
    features: FeatureArrays, weights: Any, biases: Any = 0.0, context: int = 0
) -> FeatureArrays:
    """`spliced @ weights + biases`, with the whole covariance of its errors.

    `weights` is (spliced inputs, outputs), or one such for each frame. The value that stands in a
    missing input's place is used, and should be a typical one.
    """

    def maps(_: int, frames: Any) -> Any:
        return weights if weights.ndim == 2 else weights[frames]

    values = np.empty((features.choices, features.frames, weights.shape[-1]), np.float32)
    for choice, frames in product(range(features.choices), frame_blocks(features.frames)):
        rows = spliced(features.values[choice], frames, context).astype(float)
        sums = np.einsum("...i,...io->...o", rows, maps(choice, frames), optimize=True)
        values[choice, frames] = sums + biases
    return _with_errors(values, features, context, maps)


def _with_errors(
    values: Floats, inputs: FeatureArrays, context: int, slopes: Callable[[int, Any], Any]
) -> FeatureArrays:
    """`slopes` gives the map of a choice at some frames, for each of them or for all."""
    if inputs.variances is None:
        return FeatureArrays(values)
    choices, length, outputs = values.shape
    places, width = 2 * context + 1, inputs.values.shape[2]
    usual_sizes = np.median(np.abs(values[0]), axis=0)

    def carried(choice: int, frames: Any) -> FeatureArrays:
        around = neighbours(frames, context, length)
        maps = slopes(choice, frames).reshape(-1, places, width, outputs)
        errors, missing = error_directions(inputs, choice, around, maps)
        # An error that reaches one output alone is no correlation.
        alone = np.count_nonzero(errors, axis=2) == 1
        with np.errstate(over="ignore"):
            variances = np.einsum("fe,feo,feo->fo", alone, errors, errors).astype(np.float32)
        variances[((alone & missing)[..., None] & (errors != 0)).any(axis=1)] = np.inf
        variances[np.isinf(inputs.variances_or_zeros[choice, around]).all(axis=(1, 2))] = np.inf
        errors[alone] = 0
        sizes = usual_sizes + np.abs(values[choice, frames], dtype=float)
        sizes[sizes == 0] = limits.VALUE  # such an output says nothing of the unit
        errors *= np.where(np.isinf(variances), 0, 1 / sizes)[:, None]
        factors = _fewest_factors(errors, missing) * sizes[..., None]
        factors /= np.maximum(1, np.abs(factors).max(axis=1, keepdims=True) / (0.9 * limits.VALUE))
        return FeatureArrays(
            values[None, choice, frames], variances[None], factors=factors[None].astype(np.float32)
        )

    blocks = frame_blocks(length, places * (width + inputs.rank) * outputs)
    joined = FeatureArrays.joined([carried(*part) for part in product(range(choices), blocks)])
    return joined.mapped(lambda array: array.reshape(choices, length, *array.shape[2:]))


def error_directions(
    inputs: FeatureArrays, choice: int, around: Any, maps: Any
) -> tuple[Doubles, Flags]:
    """What each independent error does to the outputs, and whether it is a missing value's.

    `around` numbers each window's frames, and `maps` is (windows or 1, places, inputs, outputs).
    """
    maps = np.broadcast_to(maps, (len(around), *maps.shape[1:]))
    variances = inputs.variances_or_zeros[choice, around]
    most = np.count_nonzero(variances, axis=2).max()
    windows, places, _ = np.indices(variances.shape, sparse=True)
    uncertain = windows, places, np.argsort(variances == 0, axis=2)[..., :most]
    missing = np.isinf(variances[uncertain])
    deviations = np.sqrt(np.where(missing, 1, variances[uncertain]), dtype=float)
    errors = maps[uncertain] * deviations[..., None]
    if inputs.factors is not None:
        shared = inputs.factors[choice, around].swapaxes(2, 3).astype(float) @ maps
        errors = np.concatenate([errors, shared], axis=2)
        missing = np.pad(missing, [(0, 0), (0, 0), (0, shared.shape[2])])
    # Near the ends a frame is used several times, with the same errors.
    for frame, place in np.argwhere(around[:, 1:] == around[:, :-1]):
        errors[frame, place + 1] += errors[frame, place]
        errors[frame, place] = 0
    missing = missing.reshape(len(around), -1)
    return errors.reshape(*missing.shape, maps.shape[3]), missing


def _fewest_factors(errors: Doubles, missing: Flags) -> Doubles:
    """(frames, outputs, rank), from errors (frames, any number, outputs) on a common scale.

    With the widest first and with pivoting, QR keeps narrow errors beside ones of any width.
    """
    from scipy.linalg.lapack import dgeqp3

    widths = np.abs(errors).max(axis=2)
    missing = missing & (widths > 0)
    errors[missing] *= _UTTERLY_VAGUE / widths[missing][:, None]
    widths[missing] = _UTTERLY_VAGUE
    counts, order = np.count_nonzero(widths, axis=1), np.argsort(-widths, axis=1)
    frames, _, outputs = errors.shape
    rank = min(counts.max(), outputs)
    rows, places = np.zeros((frames, rank, outputs)), np.zeros((frames, outputs), int)
    for frame in np.flatnonzero(counts):
        upper, places[frame], *_ = dgeqp3(errors[frame, order[frame, : counts[frame]]])
        rows[frame, : len(upper)] = upper[:rank]
    return np.triu(rows).swapaxes(1, 2)[np.arange(frames)[:, None], places.argsort(axis=1)]
