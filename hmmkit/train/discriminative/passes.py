"""A pass of boosted maximum mutual information: its sums, and the extended Baum-Welch update."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.train.discriminative.rivals import Rivals, frames_of
from hmmkit.train.estimates import observed
from hmmkit.train.statistics import Accumulator, Statistics
from hmmkit.train.update import UpdateRules, update

_METHOD = "2"  # whose sums are those of the gradient
_DAMPING = 2.0  # frames of the present Gaussian that are added for each unwanted one
# A state's step: its length, that of its variances beside it, and its part of the prior's frames.
_SHARED, _SPREAD_PACE, _SHARED_PRIOR = 0.3, 0.75, 1 / 30
_LEAST_FRAMES = 1e-6
_BLOCK = 32  # frames that are scored together, in all the states that any of them needs


@dataclass
class Contrast:
    """What the transcripts' paths have of the states beyond all paths, and the reverse."""

    wanted: Statistics
    unwanted: Statistics
    log_probability: float = 0.0  # of the transcripts
    frames: int = 0

    def __str__(self) -> str:
        mean = self.log_probability / self.frames
        return f"log probability of the transcripts {mean:.5f} per frame, {self.frames} frames"

    @classmethod
    def empty(cls, model: DiscreteModel) -> "Contrast":
        return cls(Statistics.empty(model), Statistics.empty(model))

    @classmethod
    def total(cls, parts: Iterable["Contrast"]) -> "Contrast":
        total = next(rest := iter(parts))
        for part in rest:
            total.wanted.add(part.wanted)
            total.unwanted.add(part.unwanted)
            total.log_probability += part.log_probability
            total.frames += part.frames
        return total

    def gather(
        self, model: DiscreteModel, scorer: Scorer, features: FeatureArrays, rivals: Rivals
    ) -> None:
        blocks, rows = np.divmod(frames_of(rivals.starts, rivals.lengths), _BLOCK)
        is_needed = np.zeros((blocks.max() + 1, len(model.state_names)), bool)
        is_needed[blocks, rivals.states] = True
        states = [np.flatnonzero(row).astype(np.int32) for row in is_needed]
        parts = [features.part(slice(n * _BLOCK, (n + 1) * _BLOCK)) for n in range(len(states))]
        scores = list(map(scorer.score, parts, states))
        # The blocks' tables lie end to end, and each frame of an alignment has a cell in them.
        widths = is_needed.sum(axis=1)
        firsts = _BLOCK * (np.cumsum(widths) - widths)
        columns = is_needed.cumsum(axis=1, dtype=np.int32)[blocks, rivals.states] - 1
        cells = firsts[blocks] + rows * widths[blocks] + columns
        table = np.concatenate([each.table.array for each in scores], axis=None)
        starts = np.cumsum(rivals.lengths) - rivals.lengths
        totals = np.add.reduceat(table[cells], starts, dtype=float)

        excess = np.zeros(len(totals))
        for sign, paths in (1, rivals.right), (-1, rivals.every):
            logs, total = paths.margins(rivals.acoustic_scale * totals, is_summed=True)
            excess += sign * np.bincount(paths.alignments, np.exp(logs), len(totals))
            self.log_probability += sign * total
        self.frames += features.frames
        shares = np.bincount(cells, excess.repeat(rivals.lengths), len(table)).astype(np.float32)
        for side, signed in (self.wanted, shares), (self.unwanted, -shares):
            accumulator = Accumulator(model, scorer, _METHOD, side)
            for block, share in enumerate(np.split(signed.clip(0), firsts[1:])):
                share = share.reshape(-1, widths[block])
                accumulator.add_shares(parts[block], states[block], share, scores[block].choices)


def stepped(
    model: DiscreteModel, contrast: Contrast, prior_frames: float, caution: float = 1
) -> DiscreteModel:
    """Each present Gaussian counts for `prior_frames`, and for more where many are unwanted.

    `caution` shortens the step. Wherever the textbook counts frames, each dimension has its own
    frames' worth here, and the ordinary update does the rest.
    """
    old, wanted, unwanted = model.mixtures, contrast.wanted, contrast.unwanted
    size, damping, prior_frames = old.means.shape[1], caution * _DAMPING, caution * prior_frames
    pull, squares = (wanted.sums[:, :2, :size] - unwanted.sums[:, :2, :size]).swapaxes(0, 1)
    favour, against, spread = (
        observed(old, wanted),
        observed(old, unwanted),
        squares / old.variances,
    )
    evidence = favour - against
    # With so many added frames, the first of a Gaussian's variances would fall to 0.
    root = np.sqrt((spread - evidence) ** 2 + 4 * pull**2 / old.variances)
    critical = (root - spread - evidence).max(axis=1, keepdims=True) / 2
    added = np.maximum(damping * against + prior_frames, 2 * critical).clip(_LEAST_FRAMES)
    frames = evidence + added
    shifts = pull / frames
    variances = (squares + added * old.variances) / frames - shifts**2

    # One Gaussian has few errors to learn from, so those of a state also take a step together.
    def pooled(sums: Doubles) -> Doubles:
        return old.state_totals(sums).repeat(old.sizes, axis=0)

    share, seen = _SHARED / caution, favour + against + _SHARED_PRIOR * prior_frames + _LEAST_FRAMES
    shifts += share * pooled(pull / old.variances) / pooled(seen / old.variances)
    growth = pooled(spread - evidence) / pooled(seen)
    variances *= np.exp(share * growth.clip(-1, 1) * _SPREAD_PACE)

    # For the weights, a state is held back as much as any of its Gaussians needs.
    total, ratios = Statistics.empty(model), unwanted.counts / old.weights.clip(_LEAST_FRAMES)
    held = damping * np.maximum.reduceat(ratios, old.offsets[:-1]) + prior_frames * old.sizes
    total.counts = wanted.counts - unwanted.counts + held.repeat(old.sizes) * old.weights
    beyond_counts = frames - total.counts[:, None]
    rows = frames * shifts, frames * (variances + shifts**2), beyond_counts, beyond_counts
    total.sums[:, :4, :size] = np.stack(rows, axis=1)
    total.couplings = wanted.couplings + (damping - 1) * unwanted.couplings
    rules = UpdateRules(transitions=False, states=np.ones(len(model.state_names), bool))
    return replace(model, mixtures=update(model, total, _METHOD, rules).mixtures)
