"""PCA, LDA and the rotation that suits diagonal Gaussians, all of the clean features."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.transform import Layer
from hmmkit.train.clean_frames import Cleaner, Sums, hidden_directions
from hmmkit.train.windows import ClassedFrames, Sample, Windows, class_sums

log = logging.getLogger(__name__)

_NEGLIGIBLE = 1e-9  # of the widest direction's variance, with columns scaled alike
_MLLT_SWEEPS = 40
_PRIOR_FRAMES = 10  # of the pooled covariance, so that a rare class has one of full rank


class Cleaning(NamedTuple):
    """What the moments of uncertain frames were found with."""

    sample: Sample
    cleaner: Cleaner
    class_noise: Doubles  # the variances of the mild errors in each class
    repeats: Doubles  # their correlation between the places of a window


class ClassMoments(NamedTuple):
    counts: Doubles  # of each class
    means: Doubles
    mean: Doubles  # of all frames
    covariance: Doubles
    cleaning: Cleaning | None = None


def measure_moments(frames: ClassedFrames, batch: Batch) -> ClassMoments:
    first = frames.first_block()
    if first is not None and not first.are_certain:
        return _clean_moments(frames, batch)
    # Sums lose their digits about a point that is far from the frames.
    values = np.zeros((1, frames.width)) if first is None else first.spliced
    centre = np.where(np.abs(values[0]) > 100 * values.std(axis=0), values[0], 0)

    def first_moments(windows: Windows) -> tuple[Any, ...]:
        values = windows.spliced - centre if centre.any() else windows.spliced
        sums = class_sums(values, windows.classes, frames.classes)
        return sums, values.T @ values, not windows.are_certain

    shapes = (frames.classes, 1 + frames.width), (frames.width, frames.width), ()
    totals, scatter, uncertain = _summed(frames, first_moments, batch, list(map(np.zeros, shapes)))
    if uncertain:
        return _clean_moments(frames, batch)
    counts, sums = totals[:, 0], totals[:, 1:]
    frame_count = max(counts.sum(), 1)
    mean, means = sums.sum(axis=0) / frame_count, sums / np.maximum(counts, 1)[:, None]
    covariance = scatter / frame_count - np.outer(mean, mean)
    return ClassMoments(counts, means + centre, mean + centre, covariance)


def _clean_moments(frames: ClassedFrames, batch: Batch) -> ClassMoments:
    sample = frames.sample(batch)
    cleaner = Cleaner.fitted(sample, frames.classes)

    def cleaned_sums(windows: Windows) -> Sums:
        return cleaner.sums(cleaner.columns.prepared(windows))

    sums = Sums(*_summed(frames, cleaned_sums, batch, cleaned_sums(sample.windows.part([]))))
    final, counts = cleaner.updated(sums), sums.classes[:, 0]
    noise, class_noise, repeats = final.mild_noise(sums)
    mean, centre = counts @ final.means / counts.sum(), np.tile(sample.columns.means, len(repeats))
    within = final.within - np.kron(repeats, np.diag(noise))
    covariance = within + _between(counts, final.means - mean)
    cleaning = Cleaning(sample, final, class_noise, repeats)
    return ClassMoments(counts, final.means + centre, mean + centre, covariance, cleaning)


def _between(counts: Doubles, gaps: Doubles) -> Doubles:
    return np.asarray(gaps.T * (counts / counts.sum()) @ gaps)


def projection(
    frames: ClassedFrames, moments: ClassMoments, method: str, size: int, mllt: bool, batch: Batch
) -> Layer:
    counts, means, mean, total, cleaning = moments
    if counts.sum() <= frames.width:
        raise HmmkitError(
            f"{counts.sum():.0f} frames are too few for {frames.width} spliced columns. "
            f"Give more data, or a smaller {option('context')}."
        )
    varies = np.diag(total) > 0
    basis = _known_basis(moments, keeps_units=method == "pca")
    total = basis.T @ total @ basis
    whitening = _whitening(total, size)
    if method == "pca":
        axes = np.linalg.eigh(total)[1]
    else:  # scaled so that the covariance within classes becomes the identity
        between = _between(counts, (means - mean) @ basis)
        shares, axes = np.linalg.eigh(whitening.T @ between @ whitening)
        axes = whitening @ axes / np.sqrt(np.maximum(1 - shares, _NEGLIGIBLE))
    axes = basis @ axes[:, ::-1][:, :size] * varies[:, None]
    if method == "lda" and size >= np.count_nonzero(counts):
        log.warning(
            "%d classes differ in fewer than %d directions, so the last ones tell nothing. "
            f"Align with hvite-unc {option('states')} to make each state a class, or lower "
            f"{option('dimensions')}.",
            np.count_nonzero(counts),
            size,
        )
    if mllt:
        if cleaning is None:
            scatters = _certain_class_scatters(frames, means, axes, batch)
        else:
            scatters = _clean_class_scatters(frames, cleaning, counts, axes, batch)
        axes = axes @ diagonalising(scatters, counts).T
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(size)])  # else arbitrary
    return Layer(np.ascontiguousarray(axes, np.float32), (-mean @ axes).astype(np.float32))


def _known_basis(moments: ClassMoments, keeps_units: bool) -> Doubles:
    """Of the axes that are blind to the directions which errors hide in nearly every frame."""
    variances, cleaning = np.diag(moments.covariance), moments.cleaning
    if cleaning is None or not cleaning.sample.windows.features.rank:
        return np.eye(len(variances))
    in_a_frame = hidden_directions(cleaning.sample, len(moments.counts))
    hidden = np.kron(np.eye(len(cleaning.repeats)), in_a_frame)  # at each place in the window
    scales = np.where(keeps_units or variances <= 0, 1, variances) ** -0.5
    basis = np.linalg.qr((hidden * scales).T, "complete")[0][:, len(hidden) :]
    return np.asarray(scales[:, None] * basis)


def _class_scatters(rows: Doubles, classes: Ints, count: int) -> Doubles:
    """`rows` is (frames, any number, size)."""
    scatters = np.zeros((count, rows.shape[2], rows.shape[2]))
    for number in np.unique(classes):
        members = rows[classes == number].reshape(-1, rows.shape[2])
        scatters[number] = members.T @ members
    return scatters


def _certain_class_scatters(
    frames: ClassedFrames, means: Doubles, axes: Doubles, batch: Batch
) -> Doubles:
    def class_scatters(windows: Windows) -> list[Doubles]:
        centred = (windows.spliced - means[windows.classes]) @ axes
        return [_class_scatters(centred[:, None], windows.classes, len(means))]

    size = axes.shape[1]
    return _summed(frames, class_scatters, batch, [np.zeros((len(means), size, size))])[0]


def _clean_class_scatters(
    frames: ClassedFrames, cleaning: Cleaning, counts: Doubles, axes: Doubles, batch: Batch
) -> Doubles:
    """The common covariance, plus each class's difference from it as cleaned frames show it."""
    sample, cleaner, class_noise, repeats = cleaning
    size = axes.shape[1]
    told, told_axes = cleaner.information(sample.windows)
    # Cleaning shrinks that difference, and these whitened axes undo it.
    lens = told_axes / np.sqrt(np.maximum(told, 0.01)) @ told_axes.T @ cleaner.root @ axes
    raw_lens = cleaner.whitening @ lens
    common = axes.T @ cleaner.within @ axes

    def class_scatters(windows: Windows) -> list[Doubles]:
        scatters = np.zeros((len(counts), size, size))
        for values, classes, roots in cleaner.cleaned(cleaner.columns.prepared(windows)):
            centred = (values - cleaner.means[classes]) @ raw_lens
            rows = np.concatenate([centred[:, None], roots @ lens], axis=1)
            scatters += _class_scatters(rows, classes, len(counts))
        return [scatters]

    (scatters,) = _summed(frames, class_scatters, batch, [np.zeros((len(counts), size, size))])
    by_place = axes.reshape(len(repeats), -1, size)
    unit_noise = np.einsum("pq,pia,qib->iab", repeats, by_place, by_place, optimize=True)
    excess = lens.T @ lens - common + np.tensordot(class_noise, unit_noise, 1)
    # Subtracting leaves an error, and no variance is taken to be less than that.
    scales = np.sqrt(np.outer(np.diag(common), np.diag(common)))
    errors = np.abs(excess / scales).max(axis=(1, 2)) * np.sqrt(counts)
    widths, turns = np.linalg.eigh((scatters - counts[:, None, None] * excess) / scales)
    widths = np.maximum(widths, np.minimum(errors, counts)[:, None])
    return np.asarray(turns * widths[:, None] @ turns.swapaxes(1, 2) * scales)


def _summed(
    frames: ClassedFrames,
    measure: Callable[[Windows], Sequence[Any]],
    batch: Batch,
    totals: Sequence[Doubles],
) -> Sequence[Doubles]:
    """Adds what is measured in all blocks of frames to `totals`."""

    def measure_all(example: Transcribed) -> Sequence[Any]:
        sums: Sequence[Any] = ()
        for parts in map(measure, frames.blocks(example)):
            sums = list(map(np.add, sums, parts)) if sums else parts
        return sums

    for _, parts in batch.each(measure_all, frames.examples):
        for total, part in zip(totals, parts, strict=False):
            total += part
    batch.check()
    return totals


def _whitening(covariance: Doubles, size: int) -> Doubles:
    """Leaves out directions without variance, as when deltas are spliced beside their statics."""
    variances = np.diag(covariance)
    scales = np.where(variances > 0, variances, np.inf) ** -0.5
    widths, axes = np.linalg.eigh(covariance * np.outer(scales, scales))
    kept = widths > _NEGLIGIBLE * widths.max(initial=0)
    if kept.sum() < size:
        advice = f"Lower {option('dimensions')}" if kept.any() else "Give more or surer data"
        raise HmmkitError(f"The spliced frames vary in only {kept.sum()} directions. {advice}.")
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
