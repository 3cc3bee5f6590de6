"""The sums over a speaker's frames from which a transform is estimated."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from hmmkit.adapt.transforms import Adaptation, tamed
from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer

_LEAST_SHARE = 1e-4  # smaller shares of a frame are many, and teach nothing
_BLOCK_FRAMES = 128  # so that a block's Gaussians stay in the cache
_BLOCK_ENTRIES = 20_000  # of correlated frames' matrices; each is scored in all its block's states
_HEADROOM = 1e3  # double precision can keep errors so much wider than `tamed` would leave them
_MISSING = 1e100  # a variance that acts as an infinite one, but leaves ratios of sums defined


class Shared(NamedTuple):
    """Some frames, with a row for each Gaussian that has a share in one, in order of frames."""

    features: FeatureArrays  # each frame's best alternative
    frames: Ints
    shares: Doubles  # (rows, 1)
    means: Doubles
    variances: Doubles

    def totals(self, rows: Doubles) -> Doubles:
        """For each frame, the average of its rows."""
        starts = np.flatnonzero(np.diff(self.frames, prepend=-1))
        return np.asarray(np.add.reduceat(self.shares * rows, starts))


@dataclass(eq=False)
class SpeakerStatistics:
    """x is a clean frame followed by 1, and m and s are its Gaussian's mean and variance.

    In column i, a value of variance c has the reliability r = s / (s + c) and the precision
    p = r / s. Row i of the best [A b] is the w for which G w = k + β * (column i of A's inverse),
    where G is the scatter with `own_terms` added to its column i, k the target, and β the counts.
    """

    counts: Doubles  # (columns + 1, columns + 1): the sum of r r', with r followed by 1
    scatters: Doubles  # (columns, pairs): the upper triangle of the sum of p x x'
    targets: Doubles  # (columns, columns + 1): the sum of p m x
    own_terms: Doubles  # (columns, columns + 1); 0 for certain frames
    correlated: list[Shared]  # not yet in the sums, because their posteriors depend on the answer

    @classmethod
    def empty(cls, dimensions: int) -> "SpeakerStatistics":
        size = dimensions + 1
        counts, scatters = np.zeros((size, size)), np.zeros((dimensions, size * (size + 1) // 2))
        return cls(counts, scatters, np.zeros((dimensions, size)), np.zeros((dimensions, size)), [])

    def __add__(self, other: "SpeakerStatistics") -> "SpeakerStatistics":
        names = (field.name for field in fields(self))
        return SpeakerStatistics(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def frames(self) -> float:
        """What the best known column is worth, in certain frames."""
        return float(self.counts[-1, :-1].max())

    def whole_scatters(self) -> Doubles:
        columns, size = self.targets.shape
        upper, lower = np.triu_indices(size)
        whole = np.empty((columns, size, size))
        whole[:, upper, lower] = whole[:, lower, upper] = self.scatters
        whole[range(columns), :, range(columns)] += self.own_terms
        return whole

    def completed(self, guess: Adaptation) -> "SpeakerStatistics":
        """With the correlated frames' clean values as `guess` expects them: a step of EM."""
        total = SpeakerStatistics.empty(len(self.targets))
        for shared in self.correlated:
            total._add_correlated(shared, guess)
        return self + total

    def _add_frames(
        self, frames: Any, precisions: Any, pulls: Any, covariances: Any = None
    ) -> None:
        extended = _extended(frames).T.copy()
        products = np.concatenate([row * extended[n:] for n, row in enumerate(extended)])
        if covariances is not None:
            _, lower = np.triu_indices(len(extended))
            products[lower < len(extended) - 1] += covariances.T[np.triu_indices(len(extended) - 1)]
        self.scatters += precisions.T.astype(np.float64) @ products.T
        self.targets += pulls.T @ extended.T

    def _add_unrelated(self, shared: Shared, so_far: Adaptation) -> None:
        """In its own row a value counts as it is, less the part of its square that noise adds.

        In other rows its posterior mean stands for it. Unlike EM, which would need many passes
        where the noise is large, this leaves errors only of second order in A's other entries.
        """
        matrix, inverse = so_far.matrix, so_far.inverse
        values, noise = (
            x[0, shared.frames]
            for x in (shared.features.values, shared.features.variances_or_zeros)
        )
        means, spreads = (shared.means - so_far.bias) @ inverse.T, shared.variances @ inverse.T**2
        reliabilities = spreads / (spreads + np.minimum(noise, _MISSING, dtype=float))
        moves, precisions = reliabilities * (values - means), reliabilities / shared.variances
        weights, clean = shared.shares * precisions, _extended(means + moves)
        # The scatter of each frame's average is cheaper than that of its rows, and the targets
        # make up for the difference.
        frames, averages = shared.totals(clean[:, :-1]), shared.totals(precisions)
        self._add_frames(frames, averages, averages * (frames @ matrix.T + so_far.bias))
        self.targets -= (weights * (moves @ matrix.T)).T @ clean
        doubts = 1 - reliabilities
        self.own_terms += (weights * doubts * (values - means)).T @ clean
        self.own_terms[:, :-1] -= np.diag((weights * doubts * spreads).sum(axis=0))
        self.counts += (shared.shares * _extended(reliabilities)).T @ _extended(reliabilities)

    def _add_correlated(self, shared: Shared, guess: Adaptation) -> None:
        """The error is its square root times unit causes, whose posterior is well conditioned."""
        centre = guess.inverse @ (shared.means[0] - guess.bias)
        widths = _HEADROOM * np.sqrt(shared.variances[0] + shared.means.var(axis=0))
        values, roots = (x[0, shared.frames] for x in tamed(shared.features, centre, widths)[:2])
        deviations = np.sqrt(shared.variances)
        effects = guess.matrix @ roots / deviations[..., None]
        misfits = (values @ guess.matrix.T + guess.bias - shared.means) / deviations
        precisions = effects.swapaxes(1, 2) @ effects + np.eye(roots.shape[2])
        gains = np.linalg.solve(precisions, roots.swapaxes(1, 2))
        clean = values - (misfits[:, None] @ effects @ gains)[:, 0]
        weights = shared.shares / shared.variances
        self._add_frames(clean, weights, weights * shared.means, roots @ gains)
        self.counts += shared.shares.sum()


def _extended(rows: Any) -> Doubles:
    return np.column_stack([rows, np.ones(len(rows))])


def speaker_statistics(
    mixtures: Mixtures, features: FeatureArrays, states: Ints, so_far: Adaptation | None = None
) -> SpeakerStatistics:
    """`states` has the model's state for each frame. What has the state -1 is left out.

    The features are always those before adaptation. An earlier estimate, `so_far`, shares them
    better among each state's Gaussians, and gives better posteriors of uncertain values.
    """
    if mixtures.is_full:
        raise HmmkitError("Only a model with diagonal covariances can be adapted to a speaker.")
    total = SpeakerStatistics.empty(size := features.values.shape[2])
    if not len(frames := np.flatnonzero((states >= 0) & _informative(features))):
        return total
    frames = frames[np.argsort(states[frames], kind="stable")]
    used, rows = np.unique(states[frames], return_inverse=True)
    features = features.mapped(lambda array: array.take(frames, axis=1))
    if features.rank or features.variances_or_zeros.any():
        guess = so_far or Adaptation.identity(size)
        for shared in _shares(mixtures.of_states(used.tolist()), features, rows, so_far):
            if features.rank:
                total.correlated.append(shared)
            else:
                total._add_unrelated(shared, guess)
        return total
    gaussians = _PaddedGaussians(mixtures, used)
    for first in range(0, len(frames), _BLOCK_FRAMES):
        block = slice(first, first + _BLOCK_FRAMES)
        part = FeatureArrays(features.values[:, block])
        choices, precisions, pulls = gaussians.expected(
            (so_far.apply(part) if so_far else part).values, rows[block]
        )
        total._add_frames(part.values[choices, np.arange(part.frames)], precisions, pulls)
    total.counts += len(frames)
    return total


def _informative(features: FeatureArrays) -> Flags:
    """Not the repeated frames of digital silence, nor those that are missing altogether."""
    values = features.values[0]
    kept = np.ones(features.frames, bool)
    kept[1:] = (values[1:] != values[:-1]).any(axis=1)
    if features.variances is not None:
        kept &= np.isfinite(features.variances).any(axis=(0, 2))
    return kept


def _shares(
    mixtures: Mixtures, features: FeatureArrays, states: Any, so_far: Adaptation | None
) -> Iterator[Shared]:
    """Of frames that are sorted by state."""
    scorer = Scorer(Mixtures.singles(mixtures.means, mixtures.variances))
    owners = np.repeat(np.arange(len(mixtures.sizes)), mixtures.sizes)
    log_weights = np.log(np.maximum(mixtures.weights, 1e-300))
    adapted = so_far.apply(features) if so_far else features
    sets = [adapted.mapped(itemgetter(slice(n, n + 1))) for n in range(features.choices)]
    step = _BLOCK_ENTRIES // mixtures.means.shape[1] ** 2 + 1 if features.rank else _BLOCK_FRAMES
    for first in range(0, len(states), step):
        block = slice(first, first + step)
        ends = mixtures.offsets[[states[block][0], states[block][-1] + 1]]
        members = np.arange(*ends, dtype=np.int32)
        frames, columns = np.nonzero(states[block, None] == owners[members])
        gaussians, starts = members[columns], np.flatnonzero(np.diff(frames, prepend=-1))
        tables = (scorer.score(each.part(block), members).table.array for each in sets)
        scores = np.array([table[frames, columns] for table in tables]) + log_weights[gaussians]
        totals = np.logaddexp.reduceat(scores, starts, axis=1)
        choices = totals.argmax(axis=0)
        shares = np.exp(scores - totals[:, frames])[choices[frames], np.arange(len(frames))]
        kept, best = shares > _LEAST_SHARE, (choices[None], first + np.arange(len(choices)))
        yield Shared(
            features.mapped(itemgetter(best)),
            frames[kept].astype(np.int32),
            shares[kept, None],
            mixtures.means[gaussians[kept]],
            mixtures.variances[gaussians[kept]],
        )


class _PaddedGaussians:
    """For certain frames, whose log density is (p m, p) . (f, -f^2 / 2) plus a constant.

    Arrays have the shape (states, Gaussians, columns); small states are padded with no weight.
    """

    def __init__(self, mixtures: Mixtures, states: Ints) -> None:
        sizes = mixtures.sizes[states][:, None]
        places = np.arange(sizes.max(initial=1))
        members = mixtures.offsets[states][:, None] + np.minimum(places, sizes - 1)
        means = mixtures.means[members].astype(np.float32)
        # Means are kept about each state's first, where single precision loses nothing.
        self._centres, means = means[:, 0], means - means[:, :1]
        precisions = 1 / mixtures.variances[members].astype(np.float32)
        pulls = precisions * means
        self._factors = np.concatenate([pulls, precisions], axis=-1)
        self._constants = np.einsum("...i->...", np.log(precisions) - pulls * means) / 2
        with np.errstate(divide="ignore"):
            weights = mixtures.weights[members] * (places < sizes)
            self._constants += np.log(weights, dtype=np.float32)

    def expected(self, values: Floats, rows: Any) -> tuple[Any, Floats, Floats]:
        """Each frame's best alternative, and there p and p m averaged over its Gaussians."""
        centres, factors = self._centres[rows], self._factors[rows]
        values = values - centres
        powers = np.concatenate([values, -0.5 * values**2], axis=2)
        scores = self._constants[rows] + (factors @ powers[..., None])[..., 0]
        choices = np.zeros(len(rows), np.int32)
        if len(values) > 1:
            choices[:] = np.logaddexp.reduce(scores, axis=2).argmax(axis=0)
        scores = scores[choices, np.arange(len(rows))]
        # The floor keeps the shares clear of denormal numbers, which are slow.
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))
        shares /= shares.sum(axis=1, keepdims=True)
        pulls, precisions = np.hsplit((shares[:, None] @ factors)[:, 0], 2)
        return choices, precisions, pulls + precisions * centres
