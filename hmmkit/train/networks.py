"""Trains networks, which needs the extra `network`."""

import logging
import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError
from hmmkit.base.messages import counted
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.convolution import CONVOLUTIONAL, Convolutional
from hmmkit.features.moments import Moments
from hmmkit.features.transform import Layer, Transform, likeliest
from hmmkit.train.options import Htransform
from hmmkit.train.windows import UNUSED, ClassedFrames, Sample

log = logging.getLogger(__name__)


_HELD_OUT_SHARE = 0.1
_PATIENCE = 3
_BATCH_FRAMES, _QUICK_BATCH_FRAMES = 256, 1024
_POOL_FRAMES = 500_000  # shuffled together; this bounds the memory
_LEARNING_RATE = {"sigmoid": 4e-3, "relu": 1.5e-3}
_WARM_UP_STEPS = 100


class Design(NamedTuple):
    hidden: tuple[int, ...]  # before the bottleneck; the last size is used again after it
    size: int
    activation: str
    narrow_activation: str
    dropout: float
    epochs: int
    seed: int
    quick: bool

    @classmethod
    def of(cls, options: Htransform, size: int, start: Transform | None) -> "Design":
        hidden, wide = options.hidden or defaults.HIDDEN, options.activation or "sigmoid"
        narrow = "linear" if options.linear_output else "sigmoid"
        if options.kind == CONVOLUTIONAL:
            hidden, wide, narrow = options.hidden or defaults.CONVOLUTIONAL_HIDDEN, "relu", "linear"
        if start is not None:
            *hidden, size = (len(layer.biases) for layer in start.layers)
            wide, narrow = start.layers[0].activation, start.layers[-1].activation
        epochs, seed = options.epochs or defaults.EPOCHS, options.seed or 0
        return cls(tuple(hidden), size, wide, narrow, options.dropout, epochs, seed, options.quick)


def _import_torch() -> Any:
    os.environ.setdefault("MKL_CBWR", "AUTO,STRICT")  # the same sums on any number of cores
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")  # spinning threads would fight make -j
    try:
        import torch
    except ImportError:
        raise HmmkitError(
            "Training a network needs PyTorch. Install hmmkit with its extra: "
            "pip install '.[network]'"
        ) from None
    return torch


@contextmanager
def _on_cores(torch: Any, batch: Batch) -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(batch.workers.cores)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def precision(torch: Any, quick: bool) -> Any:
    # Processors that lack the instructions would imitate them, slowly.
    in_16_bits = quick and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.autocast("cpu", torch.bfloat16, enabled=in_16_bits)


def trained_convolutions(
    frames: ClassedFrames, sample: Sample, design: Design, held: Collection[str], batch: Batch
) -> tuple[Convolutional, Doubles, Ints]:
    """The network after its last epoch, and each class's mean and number of frames.

    The disguises keep it from overfitting, so the ids `held` serve only to report on it.
    """
    torch, rng = _import_torch(), np.random.default_rng(design.seed)
    from hmmkit.train.convolutions import Network, count_classes, disguised, steps_for, usual_shapes

    feed = _Feed(frames, sample, batch)
    fitted, held_out = feed.parted(held)
    counts, pairs = count_classes(feed.pools(fitted, rng), frames.classes)
    shapes = usual_shapes(frames.width, design.hidden, design.size)
    network = Network(shapes, design.size, counts, pairs, design.dropout, rng)
    done, total = 0.0, design.epochs * feed.count(fitted)
    with _on_cores(torch, batch):
        for epoch in counted(range(1, design.epochs + 1), "epochs"):
            for values, classes in feed.pools(fitted, rng):
                share = np.count_nonzero(classes != UNUSED) / steps_for(len(values))
                for chunks in disguised(values, classes, rng):
                    with precision(torch, design.quick):
                        network.learn(*chunks, done / total)
                    done += share
            if held_out:
                with precision(torch, design.quick):
                    _report(epoch, *network.measure(feed.pools(held_out, np.random.default_rng(0))))
    layers, means = network.stored()
    names, reach = frames.front_end.names, sum(layer.reach for layer in layers)
    return Convolutional(CONVOLUTIONAL, names, reach, layers, usual=feed.usual), means, counts


def _report(epoch: int, loss: float, error: float) -> None:
    log.info("epoch %d: held-out loss %.4f, frame error %.1f%%", epoch, loss, 100 * error)


def trained_network(
    frames: ClassedFrames,
    sample: Sample,
    design: Design,
    start: Transform | None,
    held: Collection[str],
    speakers: Mapping[str, str],
    batch: Batch,
) -> tuple[Layer, ...]:
    """The layers up to the bottleneck, from the epoch that did best on held-out utterances.

    Those are the ids `held` or, if there are none, all of some speakers'. The layers begin as
    those of `start`, if any. Those after the bottleneck always begin at random.
    """
    torch, rng = _import_torch(), np.random.default_rng(design.seed)
    feed = _Feed(frames, sample, batch)
    if not held:
        owners = {x.id: speakers.get(x.id, x.id) for x in feed.examples}
        names = sorted(set(owners.values()))
        chosen = set(rng.choice(names, math.ceil(_HELD_OUT_SHARE * len(names)), replace=False))
        held = {name for name, owner in owners.items() if owner in chosen}
    fitted, held_out = feed.parted(held)
    layers = [feed.released(start.layers[0]), *start.layers[1:]] if start else []
    network = _Network(torch, frames.width, frames.classes, design, layers, rng)
    optimiser = torch.optim.Adam(network.parameters, fused=True)
    size = _QUICK_BATCH_FRAMES if design.quick else _BATCH_FRAMES
    steps, step = design.epochs * feed.count(fitted) / size, 0
    best, best_loss, best_epoch = network.front(), math.inf, 0
    with _on_cores(torch, batch):
        for epoch in counted(range(1, design.epochs + 1), "epochs"):
            for inputs, classes in feed.batches(fitted, size, rng):
                step += 1
                fading = min(step / _WARM_UP_STEPS, (1 + math.cos(math.pi * step / steps)) / 2)
                optimiser.param_groups[0]["lr"] = _LEARNING_RATE[design.activation] * fading
                optimiser.zero_grad()
                with precision(torch, design.quick):
                    loss = network.loss(network.scores(inputs, rng), classes).mean()
                loss.backward()
                optimiser.step()
            loss, error = network.measure(feed.batches(held_out, 16 * _BATCH_FRAMES, rng))
            _report(epoch, loss, error)
            if loss < best_loss:
                best, best_loss, best_epoch = network.front(), loss, epoch
            elif epoch - best_epoch >= _PATIENCE:
                break
    log.info("Keeping epoch %d.", best_epoch)
    return (feed.absorbed(best[0]), *best[1:])


class _Feed:
    """The likeliest clean frames, spliced, with zero mean and unit variance."""

    def __init__(self, frames: ClassedFrames, sample: Sample, batch: Batch) -> None:
        def corpus_sums(moments: Moments) -> Doubles:
            def measure(example: Transcribed) -> tuple[int, Doubles]:
                windows = frames.windows(example)
                return len(windows.classes), moments.sums(
                    *windows.features.choice(0, windows.centres)
                )

            total: Any = 0
            for example, (count, sums) in batch.each(measure, frames.examples):
                self._counts[example.id], total = count, total + sums
            batch.check()
            return np.asarray(total)

        self._frames, self._usual = frames, sample.columns[:2]
        self._counts: dict[str, int] = {}
        moments = Moments.settled(len(frames.front_end.names), corpus_sums)
        self.examples = [example for example in frames.examples if self._counts.get(example.id)]
        self._mean = moments.mean
        self._scale = sample.columns.trust * moments.varies * moments.observed**-0.5
        self._spliced = np.tile([self._mean, self._scale], 2 * frames.context + 1)

    @property
    def usual(self) -> Doubles:
        """The mean and the variance that are taken out. The variance of an unused column is 0."""
        return np.array([self._mean, np.where(self._scale > 0, self._scale, np.inf) ** -2.0])

    def parted(self, held: Collection[str]) -> tuple[list[Transcribed], list[Transcribed]]:
        """The examples to fit, and those that are held out."""
        fitted = [example for example in self.examples if example.id not in held]
        held_out = [example for example in self.examples if example.id in held]
        if not fitted or (held and not held_out):
            raise HmmkitError(
                "Some data must be held out and some not. Give more utterances or speakers."
            )
        return fitted, held_out

    def count(self, examples: Sequence[Transcribed]) -> int:
        return sum(self._counts[example.id] for example in examples)

    def pools(
        self, examples: Sequence[Transcribed], rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Ints]]:
        """The values and classes of some utterances at a time, end to end."""
        pools = math.ceil(self.count(examples) / _POOL_FRAMES)
        for pool in np.array_split(rng.permutation(len(examples)), min(pools, len(examples))):
            loaded = [self._padded(examples[number]) for number in sorted(pool)]
            values, classes = map(np.concatenate, zip(*loaded, strict=True))
            yield values, classes

    def batches(
        self, examples: Sequence[Transcribed], size: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Any]]:
        context = self._frames.context
        for values, classes in self.pools(examples, rng):
            order = rng.permutation(np.flatnonzero(classes != UNUSED))
            for first in range(0, len(order), size):
                centres = order[first : first + size]
                spliced = values[centres[:, None] + np.arange(-context, context + 1)]
                yield spliced.reshape(len(centres), -1), classes[centres].astype(np.int64)

    def absorbed(self, layer: Layer) -> Layer:
        """A first layer that does the normalising itself."""
        mean, scale = self._spliced
        weights = layer.weights * scale[:, None]
        biases = layer.biases - mean @ weights
        return Layer(weights.astype(np.float32), biases.astype(np.float32), layer.activation)

    def released(self, layer: Layer) -> Layer:
        """Undoes `absorbed`. The network rounds it to single precision."""
        mean, scale = self._spliced
        weights: Any = layer.weights / np.where(scale > 0, scale, np.inf)[:, None]
        return Layer(weights, layer.biases + mean @ layer.weights)

    def _padded(self, example: Transcribed) -> tuple[Floats, Any]:
        (features, classes), context = self._frames.load(example), self._frames.context
        values = (
            features.values if features.variances is None else likeliest(features, *self._usual)
        )[0]
        values = ((values - self._mean) * self._scale).astype(np.float32)
        edged = np.pad(values, [(context, context), (0, 0)], "edge")
        return edged, np.pad(classes, context, constant_values=UNUSED)


class _Network:
    def __init__(
        self,
        torch: Any,
        inputs: int,
        classes: int,
        design: Design,
        start: Sequence[Layer],
        rng: np.random.Generator,
    ) -> None:
        self._torch, self._dropout, wide = torch, design.dropout, design.activation
        self._activations = [*[wide] * len(design.hidden), design.narrow_activation, wide, "linear"]
        sizes = [inputs, *design.hidden, design.size, design.hidden[-1], classes]
        shapes = list(pairwise(sizes))[len(start) :]
        drawn = [(rng.normal(0, shape[0] ** -0.5, shape), np.zeros(shape[1])) for shape in shapes]
        self._layers = [
            [torch.tensor(each, dtype=torch.float32, requires_grad=True) for each in layer[:2]]
            for layer in [*start, *drawn]
        ]
        self.parameters = [tensor for layer in self._layers for tensor in layer]

    def scores(self, inputs: Floats, rng: np.random.Generator | None = None) -> Any:
        """With `rng`, each layer loses some of its inputs, unless they are the bottleneck."""
        values, lost = self._torch.from_numpy(inputs), round(256 * self._dropout)
        for depth, (weights, biases) in enumerate(self._layers):
            if rng is not None and lost and depth != len(self._layers) - 2:
                kept = np.frombuffer(rng.bytes(values.numel()), np.uint8) >= lost
                factors = (kept * np.float32(256 / (256 - lost))).reshape(values.shape)
                values = values * self._torch.from_numpy(factors).to(values.dtype)
            name = self._activations[depth]
            values = self._torch.addmm(biases, values, weights)
            values = values if name == "linear" else getattr(self._torch, name)(values)
        return values

    def loss(self, scores: Any, classes: Any) -> Any:
        targets = self._torch.from_numpy(classes)
        return self._torch.nn.functional.cross_entropy(scores, targets, reduction="none")

    def measure(self, batches: Iterator[tuple[Floats, Any]]) -> tuple[float, float]:
        """The mean cross-entropy, and the share of frames that are classed wrongly."""
        totals = np.zeros(3)
        with self._torch.no_grad():
            for inputs, classes in batches:
                scores = self.scores(inputs)
                wrong = np.count_nonzero(scores.numpy().argmax(axis=1) != classes)
                totals += np.array([len(classes), self.loss(scores, classes).numpy().sum(), wrong])
        return totals[1] / totals[0], totals[2] / totals[0]

    def front(self) -> list[Layer]:
        layers = zip(self._layers[:-2], self._activations, strict=False)
        return [
            Layer(weights.detach().numpy().copy(), biases.detach().numpy().copy(), name)
            for (weights, biases), name in layers
        ]
