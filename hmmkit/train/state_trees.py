"""Ties trained states by a decision tree, knowing only their Gaussians and counts of frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags
from hmmkit.model.definitions import Gaussian
from hmmkit.train.splitting import Node, fitted, grow

_TINY = 1e-9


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
    sums = frames[:, None, None] * np.stack([ones, ones, gaps, ones, gaps, variances + gaps**2], 1)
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
