"""Frames with their classes; and PCA, LDA and the rotation that suits diagonal Gaussians."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Layer, frame_blocks, neighbours
from hmmkit.labels.labels import has_times

log = logging.getLogger(__name__)

UNUSED = -1
_NEGLIGIBLE = 1e-9  # of the widest direction's variance, with columns scaled alike
_MLLT_SWEEPS = 40
_PRIOR_FRAMES = 10  # of the pooled covariance, so that a rare class has one of full rank


class ClassedFrames:
    """Without labels, all frames are of one class."""

    def __init__(self, front_end: FrontEnd, examples: Sequence[Transcribed], context: int) -> None:
        self.front_end, self.examples, self.context = front_end, examples, context
        names = sorted({label.name for example in examples for label in example.labels})
        self._numbers = {name: number for number, name in enumerate(names)}
        self.classes = max(len(names), 1)
        self.width = len(front_end.names) * (2 * context + 1)

    def load(self, example: Transcribed) -> tuple[Floats, Ints]:
        """First choices and their classes. Frames near a missing value or unlabelled are unused."""
        features = example.utterance.load()
        values, variances = features.choice(0)
        classes = np.full(len(values), UNUSED if self._numbers else 0, np.int32)
        if example.labels and not has_times(example.labels):
            raise UtteranceError(
                f"has labels without times. Make them with hvite-unc {option('align')}."
            )
        spans = self.front_end.frames_of(example.labels, features)
        for label, frames in zip(example.labels, spans, strict=True):
            classes[frames] = self._numbers[label.name]
        if variances is not None:
            around = neighbours(np.arange(len(values)), self.context, len(values))
            classes[np.isinf(variances.max(axis=1))[around].any(axis=1)] = UNUSED
        return values, classes


class Moments(NamedTuple):
    counts: Doubles  # of each class
    means: Doubles
    mean: Doubles  # of all frames
    covariance: Doubles


def measure_moments(frames: ClassedFrames, batch: Batch) -> Moments:
    def first_moments(values: Doubles, classes: Ints, sums: Doubles, scatter: Doubles) -> None:
        present, members = np.unique(classes, return_inverse=True)
        owns = np.arange(len(present))[:, None] == members
        sums[present] += np.column_stack([owns.sum(axis=1), owns @ values])
        scatter += values.T @ values

    shapes = (frames.classes, 1 + frames.width), (frames.width, frames.width)
    totals, scatter = _summed(frames, first_moments, batch, *shapes)
    counts, sums = totals[:, 0], totals[:, 1:]
    frame_count = max(counts.sum(), 1)
    mean, means = sums.sum(axis=0) / frame_count, sums / np.maximum(counts, 1)[:, None]
    return Moments(counts, means, mean, scatter / frame_count - np.outer(mean, mean))


def projection(frames: ClassedFrames, method: str, size: int, mllt: bool, batch: Batch) -> Layer:
    counts, means, mean, total = measure_moments(frames, batch)
    if counts.sum() <= frames.width:
        raise HmmkitError(
            f"{counts.sum():.0f} frames are too few for {frames.width} spliced columns. "
            f"Give more data, or a smaller {option('context')}."
        )
    whitening = _whitening(total, size)
    if method == "pca":
        axes = np.linalg.eigh(total)[1]
    else:  # scaled so that the covariance within classes becomes the identity
        between = (means - mean).T * (counts / counts.sum()) @ (means - mean)
        shares, axes = np.linalg.eigh(whitening.T @ between @ whitening)
        axes = whitening @ axes / np.sqrt(np.maximum(1 - shares, _NEGLIGIBLE))
    axes = axes[:, ::-1][:, :size]
    if method == "lda" and size >= np.count_nonzero(counts):
        log.warning(
            "%d classes differ in fewer than %d directions, so the last ones tell nothing. "
            f"Align with hvite-unc {option('states')} to make each state a class, or lower "
            f"{option('dimensions')}.",
            np.count_nonzero(counts),
            size,
        )

    def class_scatters(values: Doubles, classes: Ints, scatters: Doubles) -> None:
        centred = (values - means[classes]) @ axes
        for each in np.unique(classes):
            scatters[each] += centred[classes == each].T @ centred[classes == each]

    if mllt:
        (scatters,) = _summed(frames, class_scatters, batch, (frames.classes, size, size))
        axes = axes @ diagonalising(scatters, counts).T
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(size)])  # else arbitrary
    return Layer(np.ascontiguousarray(axes, np.float32), (-mean @ axes).astype(np.float32))


def _summed(
    frames: ClassedFrames, add: Callable[..., None], batch: Batch, *shapes: tuple[int, ...]
) -> list[Doubles]:
    """`add` takes a block of spliced frames, their classes, and arrays of these shapes."""

    def measure(example: Transcribed) -> list[Doubles]:
        (values, classes), sums = frames.load(example), list(map(np.zeros, shapes))
        for block in frame_blocks(len(values)):
            used = block[classes[block] != UNUSED]
            spliced = values[neighbours(used, frames.context, len(values))]
            add(spliced.reshape(len(used), frames.width).astype(float), classes[used], *sums)
        return sums

    totals: list[Doubles] = list(map(np.zeros, shapes))
    for _, parts in batch.each(measure, frames.examples):
        for total, part in zip(totals, parts, strict=True):
            total += part
    batch.check()
    return totals


def _whitening(covariance: Doubles, size: int) -> Doubles:
    """Leaves out directions without variance, as when deltas are spliced beside their statics."""
    variances = np.diag(covariance)
    scales = np.where(variances > 1e-12 * variances.max(), variances, np.inf) ** -0.5
    widths, axes = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = widths > _NEGLIGIBLE * widths[-1]
    if kept.sum() < size:
        raise HmmkitError(
            f"The spliced frames vary in only {kept.sum()} directions. Lower "
            f"{option('dimensions')}."
        )
    return np.asarray(scales[:, None] * axes[:, kept] / np.sqrt(widths[kept]))


def diagonalising(scatters: Doubles, counts: Doubles) -> Doubles:
    """The matrix under which diagonal Gaussians fit the classes best, by Gales's row updates."""
    pooled, size = scatters.sum(axis=0) / counts.sum(), scatters.shape[1]
    covariances = (scatters + _PRIOR_FRAMES * pooled) / (counts + _PRIOR_FRAMES)[:, None, None]
    flat, shares = covariances.reshape(len(counts), -1), counts / counts.sum()
    rows = np.diag(np.diag(pooled) ** -0.5)
    for _ in range(_MLLT_SWEEPS):
        variances = (rows[:, :, None] * rows[:, None]).reshape(size, -1) @ flat.T
        inverses = np.linalg.inv(((shares / variances) @ flat).reshape(size, size, size))
        for row, inverse in enumerate(inverses):
            cofactors = np.linalg.solve(rows, np.eye(size)[row])
            rows[row] = inverse @ cofactors / np.sqrt(cofactors @ inverse @ cofactors)
    return np.asarray(rows)
