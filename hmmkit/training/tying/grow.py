"""Grows a tree for each state of each phone, always by the split that gains most."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmkit.acoustic.mixtures import Mixtures
from hmmkit.acoustic.model import DiscreteModel, Hmm
from hmmkit.acoustic.trees import Question, Trees
from hmmkit.arrays import Doubles, Flags
from hmmkit.errors import HmmkitError, require
from hmmkit.labels.labels import SILENCE
from hmmkit.training.tying.clones import Clone

_TINY = 1e-9


@dataclass(frozen=True)
class TreeLimits:
    states: int | None
    least_gain: float
    least_frames: float

    def __post_init__(self) -> None:
        require(self.states is None or self.states >= 1, "--max-states must be at least 1.")
        require(
            self.least_gain >= 0 and self.least_frames >= 0,
            "--min-gain and --min-frames must not be negative.",
        )


def fitted(sums: Doubles, variance: Doubles, floor: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """The shift of the mean, the variance, and the log likelihood that they gain over the parent.

    All are exact for certain frames. For others they are one Newton step from the parent.
    """
    _, r, rx, rr, rrx, rrxx = np.moveaxis(sums, -2, 0)
    shift = rx / np.maximum(r, _TINY)
    spread = rrxx - 2 * shift * rrx + shift**2 * rr
    ratio = np.maximum(1 + (spread / variance - r) / np.maximum(rr, _TINY), 0)
    floored = np.maximum(ratio, floor / variance)
    gains = shift * rx / variance + rr * (ratio - ratio / floored - np.log(floored))
    # Where uncertainty leaves little to go on, the parent's variance counts as one more frame.
    doubt = np.minimum(1 - rr / np.maximum(sums[..., 0, :], 1), 1)
    new = (floored * rr + doubt) / np.maximum(rr + doubt, _TINY) * variance
    return shift, np.maximum(new, floor), gains.sum(axis=-1) / 2


@dataclass
class _Node:
    parent: int  # the monophone's state
    sums: Doubles  # (clones, rows, dimensions)
    answers: Flags  # (questions, clones)
    question: int = -1
    children: tuple["_Node", ...] = ()


def tied_model(
    model: DiscreteModel,
    parents: Mixtures,
    sums: Mapping[Clone, Doubles],
    questions: Sequence[Question],
    limits: TreeLimits,
    keep_mixtures: bool,
) -> DiscreteModel:
    dependent = [name for name in model.hmms if name != SILENCE and not model.is_tee(name)]
    if not dependent:
        raise HmmkitError("The model has only silence, so there is nothing to tie.")
    roots = _roots(model, dependent, sums, questions)
    plain = sorted({x for name, hmm in model.hmms.items() if name not in roots for x in hmm.states})
    count = len(plain) + sum(map(len, roots.values()))
    waiting: list[tuple[float, int, _Node, int]] = []

    def consider(node: _Node) -> None:
        gain, question = _best_split(node, parents.variances[node.parent], model, limits)
        if gain > limits.least_gain:
            heapq.heappush(waiting, (-gain, next(order), node, question))

    order = itertools.count()  # settles ties
    for root in (root for own in roots.values() for root in own):
        consider(root)
    while waiting and (limits.states is None or count < limits.states):
        _, _, node, question = heapq.heappop(waiting)
        node.question, yes = question, node.answers[question]
        node.children = tuple(
            _Node(node.parent, node.sums[side], node.answers[:, side]) for side in (~yes, yes)
        )
        count += 1
        for child in node.children:
            consider(child)
    tied, origins = _assembled(model, parents, plain, roots, questions)
    return replace(tied, mixtures=model.mixtures.of_states(origins)) if keep_mixtures else tied


def _roots(
    model: DiscreteModel,
    phones: list[str],
    sums: Mapping[Clone, Doubles],
    questions: Sequence[Question],
) -> dict[str, list[_Node]]:
    clones = defaultdict(list)
    for clone in sorted(sums):
        clones[clone.phone, clone.place].append(clone)

    def root(own: list[Clone], parent: int) -> _Node:
        answers = [[x.left in q.left or x.right in q.right for x in own] for q in questions]
        shape = len(own), 6, len(model.front_end.names)
        return _Node(parent, np.reshape([sums[x] for x in own], shape), np.array(answers, bool))

    return {
        phone: [root(clones[phone, n], state) for n, state in enumerate(model.hmms[phone].states)]
        for phone in phones
    }


def _best_split(
    node: _Node, variance: Doubles, model: DiscreteModel, limits: TreeLimits
) -> tuple[float, int]:
    whole, yes = node.sums.sum(axis=0), np.tensordot(node.answers.astype(float), node.sums, 1)
    halves = np.array([whole - yes, yes])
    gains = fitted(halves, variance, model.variance_floor)[2].sum(axis=0)
    gains -= fitted(whole, variance, model.variance_floor)[2]
    gains[halves[:, :, 0, 0].min(axis=0) < max(limits.least_frames, 1)] = -np.inf
    return float(gains.max()), int(gains.argmax())


def _assembled(
    model: DiscreteModel,
    parents: Mixtures,
    plain: list[int],
    roots: Mapping[str, list[_Node]],
    questions: Sequence[Question],
) -> tuple[DiscreteModel, list[int]]:
    """The model, and for each of its states the monophone's that it came from."""
    origins = list(plain)
    names, frames = [model.state_names[state] for state in plain], [np.inf] * len(plain)
    means, variances = list(parents.means[plain]), list(parents.variances[plain])
    rows: list[list[int]] = []
    asked: dict[int, int] = {}

    def branch(node: _Node, name: str, first: int) -> int:
        if node.children:
            rows.append(row := [asked.setdefault(node.question, len(asked))])
            number = len(rows) - 1
            row += [branch(child, name, first) for child in node.children]
            return number
        total = node.sums.sum(axis=0)
        shift, variance, _ = fitted(total, parents.variances[node.parent], model.variance_floor)
        names.append(f"{name}.{len(names) - first + 1}")
        means.append(parents.means[node.parent] + shift)
        variances.append(variance)
        frames.append(total[0, 0])
        origins.append(node.parent)
        return -len(names)

    branches = {
        phone: tuple(branch(x, f"{phone}[{n + 2}]", len(names)) for n, x in enumerate(own))
        for phone, own in roots.items()
    }
    trees = Trees([questions[n] for n in asked], np.array(rows, np.int32).reshape(-1, 3), branches)
    alone = {phone: tuple(own[0, 0].tolist()) for phone, own in trees.states([SILENCE]).items()}
    hmms = {
        name: Hmm(alone.get(name) or tuple(map(plain.index, hmm.states)), hmm.matrix)
        for name, hmm in model.hmms.items()
    }
    offsets = np.arange(len(names) + 1, dtype=np.int32)
    tied = replace(
        model,
        mixtures=Mixtures(offsets, np.ones(len(names)), np.array(means), np.array(variances)),
        state_names=names,
        hmms=hmms,
        history=[],
        state_frames=np.array(frames),
        trees=trees,
    )
    return tied, origins
