"""Splits sets of states by the questions that gain most likelihood, and ties trained states so."""

import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.features.features import FeatureArrays
from hmmkit.model.definitions import Gaussian

_TINY = 1e-9  # in frames, or as a share of a variance
_ROUNDING = 1e-6  # of a count, which a variance of nearly 0 must not push below a limit
PLAIN_ROWS = 5  # of `frame_terms`, without correlations


def frame_terms(
    gaps: Doubles, variances: Doubles, noise: Floats, factors: Floats | None = None
) -> Doubles:
    """For each frame the rows r, r x, r^2, r^2 x and r^2 x^2, which `fitted` needs the sums of.

    x is a frame's gap from the parent's mean, and r is s / (s + c) of its variance. With `factors`
    r is a matrix, whose diagonal and product with x go there, and whose other entries follow.
    """
    r = variances / (variances + noise)
    if factors is None:
        return np.stack([r, r * gaps, r * r, r * r * gaps, (r * gaps) ** 2], axis=1)
    roots, deviations = np.sqrt(r)[..., None], np.sqrt(variances)
    axes, widths, _ = np.linalg.svd(roots * factors / deviations[..., None], full_matrices=False)
    identity = np.eye(r.shape[1])
    kept = identity - (axes * (widths**2 / (1 + widths**2))[:, None]) @ axes.swapaxes(1, 2)
    matrices = roots * kept * roots.swapaxes(1, 2)
    r, rx = np.einsum("tii->ti", matrices), np.einsum("tij,tj->ti", matrices, gaps / deviations)
    rx *= deviations
    rows = np.stack([r, rx, r * r, r * rx, rx**2], axis=1)
    others = matrices * (1 - identity)
    return np.concatenate([rows, (others**2).sum(axis=1, keepdims=True), others], axis=1)


def summed_terms(
    features: FeatureArrays, starts: Ints, means: Doubles, variances: Doubles
) -> Iterable[Doubles]:
    """Of `frame_terms`, over each stretch of frames. Each has its start and its parent."""
    lengths = np.diff(starts, append=features.frames)
    gaps = features.values[0] - np.repeat(means, lengths, axis=0)
    if features.variances is None:  # the usual case, in a third of the time
        counts = np.broadcast_to(lengths[:, None], means.shape)
        first, second = np.add.reduceat(gaps, starts), np.add.reduceat(gaps**2, starts)
        return np.stack([counts, first, counts, first, second], axis=1)
    parts: list[Any] = [gaps, np.repeat(variances, lengths, axis=0), features.variances[0]]
    if features.factors is None:
        return np.add.reduceat(frame_terms(*parts), starts)
    # A whole utterance's matrices could fill the memory.
    stretches = zip(*(np.split(x, starts[1:]) for x in (*parts, features.factors[0])), strict=True)
    return [frame_terms(*stretch).sum(axis=0) for stretch in stretches]


def worth(reliabilities: Doubles) -> Doubles:
    """From sums of r: the certain frames that the best known dimension is worth."""
    return np.asarray(reliabilities.max(axis=-1))


def fitted(sums: Doubles, variance: Doubles, floor: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """The shift of the mean, the variance, and the log likelihood that they gain over the parent.

    All are exact for certain frames. For others they are one Newton step from the parent.
    """
    r, rx, rr, rrx, rrxx = np.moveaxis(sums[..., :PLAIN_ROWS, :], -2, 0)
    centre = rx / np.maximum(r, _TINY)
    spread = rrxx - 2 * centre * rrx + centre**2 * rr
    # Where uncertainty leaves little to go on, the parent counts as up to one more frame.
    doubt = np.clip(1 - rr / np.maximum(r, _TINY), 0, 1)
    shift = rx / (r + doubt)
    if sums.shape[-2] > PLAIN_ROWS:
        deviation, rr = np.sqrt(variance), rr + sums[..., PLAIN_ROWS, :]
        matrix = sums[..., PLAIN_ROWS + 1 :, :] + (r + doubt)[..., None] * np.eye(len(variance))
        shift = deviation * np.linalg.solve(matrix, (rx / deviation)[..., None])[..., 0]
    ratio = np.maximum(1 + (spread / variance - r) / np.maximum(rr, _TINY), 0)
    floored = np.maximum(ratio, floor / variance)
    gains = shift * rx / variance + rr * (ratio - ratio / floored - np.log(floored))
    new = (floored * rr + doubt) / (rr + doubt) * variance
    return shift, np.maximum(new, floor), gains.sum(axis=-1) / 2


@dataclass(eq=False)
class Node:
    variance: Doubles  # of the parent, about whose mean the sums are taken
    sums: Doubles  # (members, rows, dimensions), with the rows of `frame_terms`
    answers: Flags  # (questions, members)
    members: Ints  # their numbers in the root
    question: int = -1
    children: tuple["Node", ...] = ()  # for no, and for yes

    def leaves(self) -> list["Node"]:
        return [leaf for child in self.children for leaf in child.leaves()] or [self]


def grow(
    roots: Iterable[Node], floor: Doubles, least_gain: float, least_frames: float, most: float
) -> list[Node]:
    """Makes at most `most` splits. Gives the nodes that were split, in that order."""
    waiting: list[tuple[float, int, Node, int]] = []
    order, done = itertools.count(), list[Node]()  # the order settles ties

    def consider(node: Node) -> None:
        """Of questions that part the members alike, the first is taken."""
        answers, frames = node.answers.astype(float), node.sums[:, 0]
        fewest = np.minimum(worth(answers @ frames), worth((1 - answers) @ frames))
        (able,) = np.nonzero(fewest >= least_frames * (1 - _ROUNDING))
        whole, yes = node.sums.sum(axis=0), np.tensordot(answers[able], node.sums, 1)
        gains = fitted(np.array([whole - yes, yes]), node.variance, floor)[2].sum(axis=0)
        gains -= fitted(whole, node.variance, floor)[2]
        if (gain := gains.max(initial=-np.inf)) > least_gain:
            question = int(able[np.argmax(gains >= gain - 1e-6)])
            heapq.heappush(waiting, (-gain, next(order), node, question))

    for root in roots:
        consider(root)
    while waiting and len(done) < most:
        _, _, node, question = heapq.heappop(waiting)
        node.question, yes = question, node.answers[question]
        node.children = tuple(
            Node(node.variance, node.sums[x], node.answers[:, x], node.members[x])
            for x in (~yes, yes)
        )
        done.append(node)
        for child in node.children:
            consider(child)
    return done


class Leaf(NamedTuple):
    members: list[int]
    mean: Doubles
    variance: Doubles


class StateTree(NamedTuple):
    """Branches are as in `Trees`: the root is row 0 or, without rows, the only leaf."""

    rows: list[tuple[int, int, int]]  # a question, the branch for no and the branch for yes
    leaves: list[Leaf]


def state_tree(
    gaussians: Sequence[Gaussian],
    frames: Doubles,
    answers: Flags,
    least_gain: float,
    least_frames: float,
    merges: bool,
) -> StateTree:
    """With `merges`, leaves are then joined in pairs where that loses under `least_gain`."""
    means = np.array([each.mean.values for each in gaussians])
    variances = np.array([each.variance.values for each in gaussians])
    frames = frames if frames.any() else np.full(len(frames), _TINY**0.5 / len(frames))
    centre, scale = np.average(means, 0, frames), np.average(variances, 0, frames)
    ones, gaps = np.ones_like(means), means - centre
    sums = frames[:, None, None] * np.stack([ones, gaps, ones, gaps, variances + gaps**2], 1)
    root, floor = Node(scale, sums, answers, np.arange(len(sums), dtype=np.int32)), _TINY * scale
    split = grow([root], floor, least_gain, max(least_frames, _TINY), np.inf)

    def gain(sums: Doubles) -> Doubles:
        return fitted(sums, scale, floor)[2]

    groups = [[leaf] for leaf in root.leaves()]
    totals = [leaf.sums.sum(axis=0) for (leaf,) in groups]
    last = len(groups) - 1
    while merges and last > 0:
        others = np.array(totals[:last])
        losses = gain(totals[last]) + gain(others) - gain(others + totals[last])
        if losses.min() < least_gain:
            partner, last = int(losses.argmin()), last - 1
            group, total = groups.pop(partner), totals.pop(partner)
            groups[last], totals[last] = groups[last] + group, totals[last] + total
        last -= 1

    branches = {node: number for number, node in enumerate(split)}
    leaves = []
    for group, total in zip(groups, totals, strict=True):
        shift, variance, _ = fitted(total / total[0, 0], scale, floor)
        leaves.append(Leaf([x for leaf in group for x in leaf.members], centre + shift, variance))
        branches |= dict.fromkeys(group, -len(leaves))
    rows = [(x.question, branches[x.children[0]], branches[x.children[1]]) for x in split]
    return StateTree(rows, leaves)
