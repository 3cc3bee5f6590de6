"""Trains a convolutional network in whose outputs each class is one Gaussian of variance 1.

The classes' posteriors are then a softmax, so a model with those Gaussians scores as the network
does. Importing this needs PyTorch.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch.nn import functional

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.features.convolution import Convolution
from hmmkit.train.sequence_loss import ClassBigram
from hmmkit.train.windows import UNUSED

_SPACING = 3  # frames between the later layers' times, so training needs only every third frame
_CHUNKS, _CHUNK_FRAMES = 32, 64 * _SPACING  # in a step
_BAND_LAYERS = 2  # residual ones, which slide along the bands too
_KERNEL_RATE, _OTHER_RATE, _DECAY, _MOMENTUM = 0.04, 0.02, 0.025, 0.9
_WARM_UP_STEPS = 30
_FRAME_WEIGHT = 0.2  # what frames count for beside sequences
_WARP, _TEMPO, _TILT, _CONTRAST = 0.05, 0.15, 0.1, 0.15
_BAND_MASKS, _TIME_MASKS = (2, 0.2), (2, 0.08)  # how many, and the greatest share of each


class Shape(NamedTuple):
    times: int
    bands: int
    inputs: int
    outputs: int
    stride: int = 1  # along the bands
    skip: int = 1  # the same along time
    spacing: int = 1  # between its times. With 0, it sees the mean of the whole chunk

    @property
    def is_residual(self) -> bool:
        return self.times > 1 and self.stride == 1 and self.inputs == self.outputs


def usual_shapes(columns: int, hidden: Sequence[int], size: int) -> list[Shape]:
    channels = 2 * max(hidden[0] // 8, 2)
    shapes = [
        Shape(3, 5, 1, channels // 2, stride=2),
        Shape(3, 3, channels // 2, channels, stride=2, skip=_SPACING),
        *[Shape(3, 3, channels, channels)] * _BAND_LAYERS,
        Shape(1, 1, channels * math.ceil(columns / 4), hidden[0]),
    ]
    for units in hidden:
        shapes.append(Shape(3, 1, shapes[-1].outputs, units))
    return [*shapes, Shape(1, 1, hidden[-1], size)]


class Network(torch.nn.Module):
    pull = 0.003  # of the outputs to their classes' means
    sequences_from = 0.3  # a share of the steps

    def __init__(
        self,
        shapes: Sequence[Shape],
        size: int,
        counts: Ints,
        pairs: Any,
        dropout: float,
        rng: np.random.Generator,
    ) -> None:
        """`counts` and `pairs` are from `count_classes`."""

        def drawn(deviation: float, *shape: int) -> Any:
            return torch.nn.Parameter(torch.from_numpy(rng.normal(0, deviation, shape)).float())

        super().__init__()
        self._shapes, self._dropout, self._rng = shapes, dropout, rng
        sizes = [(x.outputs, x.times * x.bands * x.inputs) for x in self._shapes]
        self._kernels = torch.nn.ParameterList(drawn(x[1] ** -0.5, *x) for x in sizes)
        self._norms: Any = torch.nn.ModuleList(torch.nn.BatchNorm2d(x[0]) for x in sizes)
        self._means = drawn(0.05, len(counts), size)
        shares = (counts + 1) / (counts + 1).sum()
        self._priors = torch.from_numpy(shares).float()
        self._bigram = ClassBigram(pairs, shares, _SPACING)
        self._velocities = [torch.zeros(x) for x in sizes]
        others = [self._means, *self._norms.parameters()]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
        self._steps = 0

    def forward(self, values: Any) -> Any:
        """From (chunks, frames, columns) to the outputs at every third frame."""
        for depth, shape in enumerate(self._shapes):
            inputs = values.unflatten(2, (-1, shape.inputs)).permute(0, 3, 1, 2)
            kernel = self._kernels[depth].view(-1, *shape[:3]).permute(0, 3, 1, 2)
            margins = shape.times // 2 * shape.spacing, shape.bands // 2
            spacings = max(shape.spacing, 1), 1
            if is_flat := shape.bands == 1:  # three times as fast along the last axis
                inputs, kernel = inputs.mT, kernel.mT
                margins, spacings = margins[::-1], spacings[::-1]
            seen = inputs if shape.spacing else inputs.mean(3, keepdim=True)
            strides = shape.skip, shape.stride
            sums = functional.conv2d(seen, kernel, None, strides, margins, spacings)
            values = self._norms[depth](sums.contiguous(memory_format=torch.channels_last))
            if depth < len(self._shapes) - 1:
                values = values.relu_()
                if is_flat and self.training and self._dropout:  # for a whole chunk
                    kept = self._rng.random((*values.shape[:2], 1, 1)) >= self._dropout
                    values = values * torch.from_numpy(kept / (1 - self._dropout)).to(values.dtype)
            if shape.is_residual or not shape.spacing:
                values = values + inputs
            values = (values.mT if is_flat else values).permute(0, 2, 3, 1).flatten(2)
        return values

    def _scores(self, outputs: Any) -> Any:
        """The Gaussians' log densities but for a constant: (classes, frames)."""
        return torch.addmm(self._means.square().sum(1, keepdim=True) / -2, self._means, outputs.T)

    def _misfit(self, outputs: Any, means: Any) -> Any:
        """Less the outputs' log density in their own classes, but for a constant."""
        return (outputs - means).square().sum() / 2

    def classify(self, values: Floats, classes: Ints) -> tuple[Any, Any, Any]:
        """The outputs, the log posteriors but for a constant, and the classes of used frames."""
        targets = torch.from_numpy(classes[:, ::_SPACING]).long()
        outputs = self(torch.from_numpy(values))[targets != UNUSED]
        return outputs, self._scores(outputs).T + self._priors.log(), targets[targets != UNUSED]

    def slopes_of(self, scores: Any, classes: Ints, by_sequence: bool) -> Any:
        """Of the loss, for scores of (classes, times, chunks). Autograd would be far slower."""
        targets = torch.from_numpy(classes[:, ::_SPACING].T).long()
        roots = (scores - scores.amax(0)).clamp_(min=-60).mul_(0.5).exp_()
        weight = _FRAME_WEIGHT if by_sequence else 1.0
        slopes = (roots * self._priors.to(roots.dtype)[:, None, None]).mul_(roots)
        slopes *= weight / slopes.sum(0)
        slopes[targets, torch.arange(len(targets))[:, None], torch.arange(len(classes))] -= weight
        if by_sequence:  # neighbouring frames share their evidence, so each counts half
            with torch.autocast("cpu", enabled=False):
                self._bigram.add_all_paths(roots, slopes)
            places, posteriors = self._bigram.right_paths(roots, classes % len(scores))
            slopes.index_put_(places, -posteriors.to(slopes.dtype), accumulate=True)
        slopes[:, targets == UNUSED] = 0
        return slopes

    def learn(self, values: Floats, classes: Ints, progress: float) -> None:
        """One step, on chunks. The rate falls to 0 as `progress` reaches 1."""
        self.train().zero_grad()
        outputs = self(torch.from_numpy(values)).transpose(0, 1)
        scores = self._scores(outputs.flatten(0, 1)).view(-1, *outputs.shape[:2])
        by_sequence = progress >= self.sequences_from
        slopes = self.slopes_of(scores.detach(), classes, by_sequence)
        targets = torch.from_numpy(classes[:, ::_SPACING].T).long()
        means = self._means.index_select(0, targets[targets != UNUSED])
        misfit = self._misfit(outputs[targets != UNUSED], means)
        misfit = misfit * self.pull * (_FRAME_WEIGHT if by_sequence else 1.0)
        torch.autograd.backward([scores, misfit], [slopes, torch.ones(())])
        self._steps += 1
        fading = max(min(self._steps / _WARM_UP_STEPS, 1 - progress), 0)
        with torch.no_grad():
            for kernel, velocity in zip(self._kernels, self._velocities, strict=True):
                velocity.lerp_(kernel.grad, 1 - _MOMENTUM)
                change = _orthogonalised(kernel.grad.lerp_(velocity, _MOMENTUM))
                kernel.mul_(1 - _KERNEL_RATE * fading * _DECAY)
                kernel.sub_(change, alpha=_KERNEL_RATE * fading)
        self._adam.param_groups[0]["lr"] = _OTHER_RATE * fading
        self._adam.step()

    def measure(self, pools: Iterable[tuple[Floats, Ints]]) -> tuple[float, float]:
        """The mean cross-entropy, and the share of frames that are classed wrongly."""
        totals, step = np.zeros(3), _CHUNKS * _CHUNK_FRAMES
        self.eval()
        for values, classes in pools:
            for part in (slice(x, x + step) for x in range(0, len(values), step)):
                with torch.no_grad():
                    _, scores, targets = self.classify(values[None, part], classes[None, part])
                loss = functional.cross_entropy(scores, targets, reduction="sum")
                totals += np.array([len(targets), loss, (scores.argmax(1) != targets).sum()])
        return totals[1] / max(totals[0], 1), totals[2] / max(totals[0], 1)

    def stored(self) -> tuple[tuple[Convolution, ...], Doubles]:
        """The layers, for every frame and with their normalisation folded in, and the means."""
        layers, skip = [], 1
        for depth, (shape, norm) in enumerate(zip(self._shapes, self._norms, strict=True)):
            scales = norm.weight / (norm.running_var + norm.eps).sqrt()
            weights = (self._kernels[depth].T * scales).reshape(shape[:4]).contiguous()
            biases = norm.bias - norm.running_mean * scales
            arrays = weights.detach().numpy(), biases.detach().numpy()
            kind = "residual" if shape.is_residual else "relu"
            layers.append(Convolution(*arrays, kind, skip * shape.spacing, shape.stride))
            skip *= shape.skip
        layers[-1] = layers[-1]._replace(activation="linear")
        return tuple(layers), self._means.detach().double().numpy()


def _orthogonalised(matrix: Any) -> Any:
    """With singular values near 1, by the Newton-Schulz steps of Jordan and others' Muon."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, factor, matrix, beta=3.4445)
    return matrix


def count_classes(pools: Iterable[tuple[Floats, Ints]], size: int) -> tuple[Ints, Any]:
    """Each class's frames, and a sparse matrix of how often each follows each by three frames."""
    counts = np.zeros(size, np.int32)
    pairs: Any = sparse.csr_array((size, size))
    for _, classes in pools:
        counts += np.bincount(classes[classes != UNUSED], minlength=size)
        both = np.stack([classes[:-_SPACING], classes[_SPACING:]])
        both = both[:, (both != UNUSED).all(axis=0)]
        pairs += sparse.csr_array((np.ones(both.shape[1]), tuple(both)), pairs.shape)
    return counts, pairs


def steps_for(frames: int) -> int:
    return math.ceil(frames / (_CHUNKS * _CHUNK_FRAMES))


def disguised(
    values: Floats, classes: Ints, rng: np.random.Generator
) -> Iterator[tuple[Floats, Ints]]:
    """Each step's chunks, as other speakers might have said them elsewhere, and with gaps."""

    def unmasked(length: int, count: int, share: float) -> Any:
        widths = rng.uniform(0, share * length, (count, size, 1))
        places = np.arange(length) - rng.uniform(0, length - widths)
        return ~((places >= 0) & (places < widths)).any(axis=0)

    columns, steps = values.shape[1], steps_for(len(values))
    size = min(_CHUNKS, len(values) // _CHUNK_FRAMES + 2)
    bands = np.linspace(0, 1, columns)
    waves = np.cos(np.pi * np.arange(4)[:, None] * bands)
    firsts = rng.permutation(steps * size) * _CHUNK_FRAMES + rng.integers(len(values))
    for starts in firsts.reshape(steps, size, 1):
        tempos = np.exp(rng.uniform(-_TEMPO, _TEMPO, (size, 1)))
        frames = (starts + tempos * np.arange(_CHUNK_FRAMES)).astype(int) % len(values)
        # A longer vocal tract shifts a mel spectrum, but less at its foot.
        shifts = rng.uniform(-_WARP, _WARP, (size, 4)) * [1, 0.4, 0.3, 0.2] @ waves
        sources = np.clip(bands + shifts * np.minimum(1, 0.3 + 3 * bands), 0, 1)
        maps = np.maximum(0, 1 - (columns - 1) * np.abs(bands[:, None] - sources[:, None]))
        maps *= np.exp(rng.uniform(-_CONTRAST, _CONTRAST, (size, 1, 1)))
        chunks = values[frames] @ maps.astype(np.float32)
        chunks += rng.normal(0, _TILT, (size, 1, 4)) @ waves
        chunks *= unmasked(columns, *_BAND_MASKS)[:, None]
        chunks *= unmasked(_CHUNK_FRAMES, *_TIME_MASKS)[..., None]
        yield chunks, classes[frames]
