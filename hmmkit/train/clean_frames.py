"""The class means and the covariance of clean spliced frames, from frames that have errors.

The model is a Gaussian for each class, all with one covariance. EM takes each frame's errors out
exactly, but every error costs as much as a frame does. So where there are very many, the mild ones
stay in, and their average is subtracted from the covariance afterwards. EM runs on a sample that
is held in memory, and makes its last step over the whole corpus.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.features.moments import moments_of
from hmmkit.features.transform import error_directions, frame_blocks
from hmmkit.train.windows import Columns, Sample, Windows, class_sums, known_share

_MOST_MILD = 10  # times a column's variance within classes
_MOST_ERRORS = 100_000  # in a sample of narrow frames, before mild ones stay in
_SETTLED = 0.1  # of the error of sampling
_MOST_STEPS = 40


class Sums(NamedTuple):
    classes: Doubles  # of each, the frames and their sum
    scatter: Doubles
    doubt: Doubles  # the posterior covariances, whitened
    mild: Doubles  # of each class, the weights and the weighted mild variances of its frames
    repeats: Doubles  # how often two places in a window hold the same frame


@dataclass(frozen=True)
class Cleaner:
    """It works on windows that `columns` has prepared."""

    columns: Columns
    spreads: Doubles  # of each column, within classes
    caps: Doubles  # the mild part of a column's variances goes up to this
    means: Doubles  # (classes, spliced columns)
    within: Doubles  # the covariance, with the mild errors still in it
    prior: Doubles | float = 0.0

    @classmethod
    def fitted(cls, sample: Sample, classes: int) -> "Cleaner":
        windows = sample.columns.prepared(sample.windows)
        start = cls._by_columns(sample.columns, windows, classes)
        is_vague = start._without_mild(windows).error_counts > 0
        sure, vague = start.sums(windows.part(~is_vague)), windows.part(is_vague)

        def step(cleaner: Cleaner) -> tuple[Cleaner, Doubles]:
            sums = Sums(*map(np.add, sure, cleaner.sums(vague)))
            return cleaner.updated(sums), sums.doubt / len(is_vague)

        # Errors that columns share inflate the first guess, which one step puts right.
        first = step(start)[0]
        first = replace(first, within=np.diag(np.diag(first.within)))
        cleaner, doubt = step(first)
        # What errors hide is drawn towards unrelated columns, by one frame for each column. LDA
        # would otherwise prize the directions in which the estimate is too narrow by chance.
        cleaner = replace(cleaner, prior=len(doubt) * first.raw(doubt))
        settled = _SETTLED * np.sqrt(len(doubt) / len(is_vague))
        for _ in range(_MOST_STEPS):
            before = cleaner
            cleaner, doubt = step(before)
            change = before.whitened(cleaner.within - before.within)
            shift = (cleaner.means - before.means) @ before.whitening
            if max(np.abs(change - doubt @ change).max(), np.sqrt(np.mean(shift**2))) < settled:
                break
        return cleaner

    @classmethod
    def _by_columns(cls, columns: Columns, windows: Windows, classes: int) -> "Cleaner":
        """A first guess, as if the columns were unrelated."""
        features, centres = windows.features, windows.centres
        values, errors = features.choice(0)
        assert errors is not None

        def class_means(frames: Any, within: Doubles) -> Doubles:
            weights = 1 / (within + errors[frames])
            sums = class_sums(weights * values[frames], windows.classes, classes)[:, 1:]
            totals = class_sums(weights, windows.classes, classes)[:, 1:]
            return np.asarray(sums / (totals + 1 / columns.spreads))

        gaps = values[centres] - class_means(centres, columns.spreads)[windows.classes]
        spreads = moments_of(gaps.astype(np.float32), errors[centres].astype(np.float32)).spread
        means = np.hstack([class_means(frames, spreads) for frames in windows.around.T])
        bound = _mild_bound(features.variances_or_zeros[0][windows.around] / spreads)
        within = np.diag(np.tile(spreads * (columns.trust > 0), windows.around.shape[1]))
        return cls(columns, spreads, bound * spreads, means, within)

    @cached_property
    def root(self) -> Doubles:
        """Turns whitened frames into raw ones."""
        totals = np.diag(self.within) + self.means.var(axis=0)
        floor = np.where(totals > 0, 1e-10 * totals, 1)
        return np.asarray(np.linalg.cholesky(self.within + np.diag(floor)).T)

    @cached_property
    def whitening(self) -> Doubles:
        return np.asarray(np.linalg.inv(self.root))

    def whitened(self, covariance: Doubles) -> Doubles:
        return self.whitening.T @ covariance @ self.whitening

    def raw(self, covariance: Doubles) -> Doubles:
        return self.root.T @ covariance @ self.root

    def _without_mild(self, windows: Windows) -> Windows:
        variances = windows.features.variances_or_zeros - self.caps
        return windows._replace(features=replace(windows.features, variances=variances.clip(0)))

    def cleaned(self, windows: Windows) -> Iterator[tuple[Doubles, Ints, Doubles]]:
        """Of groups of frames: their likeliest clean values, their classes, and for each
        a matrix Q such that Q'Q is its whitened posterior covariance."""
        windows, width = self._without_mild(windows), len(self.within)
        counts = windows.error_counts
        groups = np.ceil(np.log2(counts + 1))  # frames with about as many errors go together
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            for block in frame_blocks(len(rows), int(2**group - 1) * width or 1):
                part = windows.part(rows[block])
                values, roots = part.spliced, np.zeros((len(block), 0, width))
                if group:
                    roots = self._posterior_roots(part)
                    gaps = (values - self.means[part.classes]) @ self.whitening
                    errors = (roots @ gaps[..., None]).swapaxes(1, 2) @ roots
                    values -= errors[:, 0] @ self.root
                yield values, part.classes, roots

    def _posterior_roots(self, windows: Windows) -> Doubles:
        maps = self.whitening.reshape(1, windows.around.shape[1], len(self.caps), -1)
        errors, missing = error_directions(windows.features, 0, windows.around, maps)
        squares = np.einsum("fei,fei->fe", errors, errors)
        present = np.argsort(squares == 0, axis=1)[:, : np.count_nonzero(squares, axis=1).max()]
        picked = np.arange(len(errors))[:, None], present
        squares = np.maximum(squares[picked], 1e-100)
        units = errors[picked] / np.sqrt(squares)[..., None]
        precisions = np.where(missing[picked], 0, 1 / squares) + 1e-12  # errors may be parallel
        system = units @ units.swapaxes(1, 2) + precisions[..., None] * np.eye(present.shape[1])
        return np.asarray(np.linalg.inv(np.linalg.cholesky(system)) @ units)

    def sums(self, windows: Windows) -> Sums:
        classes, width = self.means.shape
        variances = windows.features.variances_or_zeros[0, windows.centres]
        mild = np.minimum(variances, self.caps)
        weights = ((self.spreads + mild) / (self.spreads + variances)) ** 2  # as EM weighs them
        noise = class_sums(np.hstack([weights, weights * mild]), windows.classes, classes)[:, 1:]
        totals = np.zeros((classes, 1 + width))
        scatter, doubt = np.zeros((2, width, width))
        for values, members, roots in self.cleaned(windows):
            totals += class_sums(values, members, classes)
            scatter += values.T @ values
            if roots.size:
                doubt += roots.reshape(-1, width).T @ roots.reshape(-1, width)
        repeats = (windows.around[:, None] == windows.around[..., None]).sum(axis=0, dtype=float)
        return Sums(totals, scatter, doubt, noise.reshape(classes, 2, -1), repeats)

    def updated(self, sums: Sums) -> "Cleaner":
        """EM's means. The covariance divides what was seen by the share that could be seen, as
        method 2 does, which has EM's fixed point and gets there far sooner."""
        counts, totals = sums.classes[:, :1], sums.classes[:, 1:]
        means, frames = totals / np.maximum(counts, 1), counts.sum()
        seen = (sums.scatter - totals.T @ means + self.prior) / frames
        unseen, axes = np.linalg.eigh(sums.doubt / frames)
        shares = 1 - unseen.clip(0, 1) * max(1 - len(seen) / frames, 0)
        widths, turns = np.linalg.eigh(self.whitened(seen))  # rounding may have made some negative
        seen_root, stretch = (turns * np.sqrt(widths.clip(0))).T, axes / np.sqrt(shares) @ axes.T
        root = seen_root @ stretch @ self.root
        root[:, np.diag(seen) <= 0] = 0  # lest rounding make a constant column vary
        return replace(self, means=means, within=root.T @ root)

    def mild_noise(self, sums: Sums) -> tuple[Doubles, Doubles, Doubles]:
        """The mild errors' variances overall and in each class, and how a window repeats them.

        Variances that claim more than the frames show in some direction are scaled until they fit.
        """
        frames = sums.repeats[0, 0]
        weights, noise = sums.mild[:, 0], sums.mild[:, 1]
        pooled, repeats = noise.sum(axis=0) / (weights.sum(axis=0) + 1e-100), sums.repeats / frames
        claimed = np.linalg.eigvalsh(self.whitened(np.kron(repeats, np.diag(pooled))))[-1]
        room = 1 - min(np.sqrt(len(self.within) / frames), 0.5)  # less the error of sampling
        return pooled, (noise + pooled) / (weights + 1), repeats * room / max(claimed, room)

    def information(self, windows: Windows) -> tuple[Doubles, Doubles]:
        """Along whitened axes, what an average frame tells of the variance: 1 if it is certain."""
        windows, unknown = self.columns.prepared(windows), np.zeros_like(self.within)
        vague = windows.part(self._without_mild(windows).error_counts > 0)
        for _, _, roots in self.cleaned(vague):
            halves = 2 * roots - roots @ roots.swapaxes(1, 2) @ roots
            unknown += np.tensordot(roots, halves, ((0, 1), (0, 1)))
        shares, axes = np.linalg.eigh(unknown / len(windows.classes))
        return (1 - shares).clip(0, 1), axes


def _mild_bound(ratios: Doubles) -> float:
    """Above it, errors are few enough to be taken out exactly in good time.

    `ratios` are the windows' variances over their columns' own: (windows, places, columns).
    """
    afforded = int(_MOST_ERRORS / (1 + (ratios[0].size / 100) ** 2))
    candidates = ratios[(ratios > 0) & (ratios <= _MOST_MILD)]
    if len(candidates) <= afforded:
        return 0
    place = len(candidates) - afforded - 1
    return float(np.partition(candidates, place)[place]) * (1 + 1e-9)  # with all that equal it


def hidden_directions(sample: Sample, classes: int) -> Doubles:
    """As rows, those in which errors hide how a frame varies, within classes and between."""
    windows = sample.windows._replace(around=sample.windows.centres[:, None])
    cleaner, frames = Cleaner.fitted(Sample(windows, sample.columns), classes), len(windows.classes)
    told, axes = cleaner.information(windows)
    gains = np.sqrt(told)  # s / (s + c), where s is 1
    between = (cleaner.means @ cleaner.whitening @ axes)[windows.classes].var(axis=0)
    signal = gains + np.maximum(gains * between - classes / frames * (1 - gains), 0)  # less chance
    is_hidden = known_share((signal / (signal + 1 - gains)) ** 2, frames) == 0
    return np.asarray(axes[:, is_hidden].T @ cleaner.root)
