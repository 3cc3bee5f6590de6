"""New parameters from a pass's sums, and the growth of mixtures between passes."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.defaults import METHOD
from hmmkit.base.errors import listing
from hmmkit.model.discrete import DiscreteModel, TrainingPass, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.estimates import LEAST_COUNT, Estimate, blended_means, chunks, estimated, observed
from hmmkit.train.statistics import Statistics

log = logging.getLogger(__name__)

LEAST_STATE_FRAMES = 3.0
_WHOLE_FRAME = 0.1  # frames count in full if their best dimension has this much r on average
_LEAST_WIDTH = 1e-5  # of the usual variance: enough to keep a covariance invertible
_LEAST_PROBABILITY = 1e-6  # a weight or transition at 0 could never come back
_LEAST_PLAIN_TRANSITION = 1e-30
_SHARE_POWER = 0.2  # of a state's frames, which gives its share of the model's Gaussians
_GROWING = 0.75  # of the passes; the rest let the last Gaussians settle


def floored(covariances: Doubles, floor: Doubles) -> Doubles:
    """Symmetric, and in no direction narrower than the diagonal covariance `floor`."""
    unit = np.sqrt(np.outer(floor, floor))
    widths, axes = np.linalg.eigh((covariances + covariances.swapaxes(-1, -2)) / 2 / unit)
    rebuilt = (axes * np.maximum(widths, 1)[..., None, :]) @ axes.swapaxes(-1, -2)
    symmetric: Doubles = (rebuilt + rebuilt.swapaxes(-1, -2)) / 2 * unit
    return symmetric


@dataclass(frozen=True)
class UpdateRules:
    """What a pass may change. By default that is all that had enough frames."""

    means: bool = True
    variances: bool = True
    weights: bool = True
    transitions: bool = True
    states: Flags | None = None  # these, however few their frames
    matrices: Flags | None = None
    floors_only_diagonal: bool = False  # of a full covariance, and not every direction
    least_weight: float = _LEAST_PROBABILITY
    least_transition: float = _LEAST_PROBABILITY
    prior: tuple[Mixtures, float] | None = None  # for MAP, with the frames that each counts for
    smoothing: float = 0.0  # the frames for which the average variance counts


USUAL_RULES = UpdateRules()


def update(
    model: DiscreteModel,
    statistics: Statistics,
    method: str = METHOD,
    rules: UpdateRules = USUAL_RULES,
) -> DiscreteModel:
    old = model.mixtures
    frames = old.state_totals(statistics.counts)
    states = frames >= LEAST_STATE_FRAMES if rules.states is None else rules.states & (frames > 0)
    fed = np.repeat(states, old.sizes)
    weights = _shares(statistics.counts, old.sizes, fed, old.weights, rules.least_weight)
    # What is tied changes if any of its owners may.
    free = [
        (old.tied_totals(row, fed.astype(float)) > 0) & is_free
        for row, is_free in enumerate([rules.means, rules.variances])
    ]
    found = estimated(old, statistics, free, method)
    if rules.smoothing:
        smoothed = _smoothed(old, found, statistics, free[1], rules.smoothing)
        found = found._replace(variances=smoothed)
    variances = _floored_variances(old, found.variances, model.variance_floor, rules)
    new = replace(old, weights=weights, means=found.means, variances=variances)
    if rules.prior is not None:
        new = _blended(*rules.prior, found, statistics)
    kept = {x: getattr(old, x) for x in ("weights", "variances") if not getattr(rules, x)}
    if model.is_plain:  # whose many floors would add up
        rules = replace(rules, least_transition=_LEAST_PLAIN_TRANSITION)
    transitions = _updated_transitions(model.transitions, statistics.transitions[:-1], rules)
    evidence = old.state_totals(observed(old, statistics)).max(axis=1).clip(0)
    frames = np.minimum(frames, evidence / _WHOLE_FRAME)
    return replace(
        model, mixtures=replace(new, **kept), transitions=transitions, state_frames=frames
    )


def _smoothed(
    old: Mixtures, found: Estimate, statistics: Statistics, free: Flags, frames: float
) -> Doubles:
    """An uncertain value counts for as little here as it did in the estimate."""
    worth = old.tied_totals(1, observed(old, statistics).clip(0))
    if old.is_full:  # one weight for a whole matrix keeps it positive definite
        worth = worth.mean(axis=1)[:, None, None]
    average = np.average(found.variances, 0, np.broadcast_to(worth, found.variances.shape) + 1e-300)
    variances = found.variances.copy()
    variances[free] += (frames / (worth + frames) * (average - variances))[free]
    return variances


def _floored_variances(old: Mixtures, new: Doubles, floor: Doubles, rules: UpdateRules) -> Doubles:
    if not old.is_full:
        return np.maximum(new, floor)
    least = _LEAST_WIDTH * old.diagonals.mean(axis=0) if rules.floors_only_diagonal else floor
    for rows in chunks(np.flatnonzero((new != old.variances).any(axis=(1, 2)))):
        new[rows] = floored(new[rows], least)
    if rules.floors_only_diagonal:
        return np.where(np.eye(len(floor)), np.maximum(new, floor), new)
    return new


def _blended(prior: Mixtures, frames: float, found: Estimate, statistics: Statistics) -> Mixtures:
    """Variances, which need far more data, stay."""
    counts = statistics.counts + frames * np.repeat(prior.sizes, prior.sizes) * prior.weights
    return replace(prior, weights=prior.shares(counts), means=blended_means(prior, frames, found))


def _updated_transitions(old: Transitions, counts: Doubles, rules: UpdateRules) -> Transitions:
    if not rules.transitions:
        return old
    widths = np.repeat(old.sizes, old.sizes)
    fed = _group_totals(counts, widths) > LEAST_COUNT
    if rules.matrices is not None:
        fed &= np.repeat(rules.matrices, np.square(old.sizes))
    floors = np.where(old.probabilities > 0, rules.least_transition, 0.0)
    return Transitions(old.sizes, _shares(counts, widths, fed, old.probabilities, floors))


def _shares(
    counts: Doubles, sizes: Ints, fed: Flags, old: Doubles, floors: Doubles | float
) -> Doubles:
    """In each group, those above their floor make room for the others, so that all sum to 1."""
    shares = _ratio(counts, _group_totals(counts, sizes), fed, old)
    low = shares <= floors
    raised = np.where(low, floors, 0.0)
    room = 1 - _group_totals(raised, sizes)
    return _ratio(shares * room, _group_totals(shares * ~low, sizes), ~low, raised)


def _group_totals(values: Doubles, sizes: Ints) -> Doubles:
    return np.repeat(np.add.reduceat(values, np.cumsum(sizes) - sizes), sizes)


def _ratio(above: Doubles, below: Doubles, where: Flags, otherwise: Doubles) -> Doubles:
    return np.divide(above, below, out=otherwise.copy(), where=where)


class Updater:
    """Ends each pass: logs its likelihood, names starved states once, and updates the model."""

    def __init__(self, method: str = METHOD, rules: UpdateRules = USUAL_RULES) -> None:
        self.updated = partial(update, method=method, rules=rules)
        self._needs_data, self._named = rules.prior is None, set[str]()

    def finish_pass(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        new = self.updated(model, statistics)
        is_starved = np.asarray(new.state_frames) < LEAST_STATE_FRAMES
        starved = [x for x in compress(model.state_names, is_starved) if x not in self._named]
        if starved and self._needs_data:
            self._named.update(starved)
            log.warning(
                "These states had under %g usable frames and kept their old values: %s. "
                "Add examples, or %s.",
                LEAST_STATE_FRAMES,
                listing(starved, 200),
                "use fewer states" if model.is_plain else "remove their words from the dictionary",
            )
        return replace(new, history=[*model.history, done])


@dataclass(frozen=True)
class Growth:
    mixtures: int | None
    least_frames: float  # for each Gaussian

    def sizes(self, model: DiscreteModel) -> list[int]:
        """The steps on the way, each at most twice the last."""
        present, wanted = model.mixtures.sizes, self.mixtures or 1
        # A state that was short of data last time is not what the steps are counted from.
        growing = present[self._allowed(model, wanted) >= np.minimum(2 * present, wanted)]
        size, sizes = int(growing.min()) if len(growing) else int(present.max()), []
        while size < wanted:
            size = min(2 * size, wanted)
            sizes.append(size)
        return sizes

    def passes(self, model: DiscreteModel, iterations: int) -> list[int | None]:
        """For each pass, the size to grow to before it, if any. A flat model is trained first."""
        sizes: list[int | None] = [*self.sizes(model)]
        if model.mixtures.is_flat or not sizes:
            sizes.insert(0, None)
        return [step for size in sizes for step in (size, *[None] * (iterations - 1))]

    def grown(self, model: DiscreteModel, size: int | None) -> DiscreteModel:
        if size is None:
            return model
        return replace(model, mixtures=model.mixtures.split(self._allowed(model, size)))

    def _allowed(self, model: DiscreteModel, size: int) -> Ints:
        if model.state_frames is None or not self.least_frames:
            return np.full(len(model.state_names), size, np.int32)
        return np.minimum(model.state_frames / self.least_frames, size).astype(np.int32)


@dataclass(frozen=True)
class SharedGrowth:
    """Towards a number of Gaussians for the whole model, a few before each pass."""

    gaussians: int
    least_frames: float  # for each Gaussian

    def passes(self, model: DiscreteModel, iterations: int) -> list[int | None]:
        """For each pass, the number to grow to before it. A doubling takes `iterations` passes."""
        present = len(model.mixtures.weights)
        doublings = max(math.ceil(math.log2(self.gaussians / present)), 1)
        steps = max(math.ceil(_GROWING * doublings * iterations), doublings)
        sizes = np.geomspace(present, self.gaussians, steps + 1)[1:].round().astype(int).tolist()
        first = [None] * (iterations if model.mixtures.is_flat else 0)
        return [*first, *sizes, *[self.gaussians] * (doublings * iterations - steps)]

    def grown(self, model: DiscreteModel, size: int | None) -> DiscreteModel:
        mixtures, frames = model.mixtures, model.state_frames
        if size is None or size <= len(mixtures.weights):
            return model
        if frames is None or not np.isfinite(frames).any():
            frames = np.full(len(mixtures.sizes), 1e18)
        frames = frames.clip(0, frames[np.isfinite(frames)].max())  # htie does not count silence
        # Each Gaussian could bring one more. Those are taken whose states are furthest behind.
        owners = np.repeat(np.arange(len(frames)), mixtures.sizes)
        reached = mixtures.sizes[owners] + np.arange(len(owners)) - mixtures.offsets[owners] + 1
        (able,) = np.nonzero(reached * self.least_frames <= frames[owners])
        claims = frames[owners[able]] ** _SHARE_POWER / (reached[able] - 0.5)
        taken = owners[able[np.argsort(-claims, kind="stable")[: size - len(owners)]]]
        more = np.bincount(taken, minlength=len(frames)).astype(np.int32)
        return replace(model, mixtures=mixtures.split(mixtures.sizes + more))
