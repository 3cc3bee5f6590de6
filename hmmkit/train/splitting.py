"""Splits sets of states by questions, always making the split that gains most likelihood."""

import heapq
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Ints

_TINY = 1e-9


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


@dataclass(eq=False)
class Node:
    variance: Doubles  # of the parent, about whose mean the sums are taken
    sums: Doubles  # (members, rows, dimensions), with the rows of `clone_sums`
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
        answers, frames = node.answers.astype(float), node.sums[:, 0, 0]
        (able,) = np.nonzero(np.minimum(answers @ frames, (1 - answers) @ frames) >= least_frames)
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
