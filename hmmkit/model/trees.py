"""Decision trees that give a phone its states in any context, seen in training or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Flags, Ints


class Question(NamedTuple):
    """Its answer is yes if the phone before is in `left`, or the phone after in `right`."""

    name: str
    left: frozenset[str] = frozenset()
    right: frozenset[str] = frozenset()

    def sides(self, phones: Sequence[str]) -> Flags:
        """Of shape (2, phones)."""
        return np.array([[phone in side for phone in phones] for side in (self.left, self.right)])


@dataclass(frozen=True)
class Trees:
    """A branch is a node's number or, for a leaf, -1 less its state's number."""

    questions: list[Question]
    nodes: Ints  # rows of a question, the branch for no and the branch for yes
    roots: dict[str, tuple[int, ...]]  # for each phone that depends on context, a branch a state

    def states(self, contexts: Sequence[str]) -> dict[str, Ints]:
        """For each phone, an array of (phone before, phone after, states)."""
        sides = np.array([each.sides(contexts) for each in self.questions], bool)
        found = {}
        for phone, roots in self.roots.items():
            branches = np.tile(np.array(roots, np.int32), (len(contexts), len(contexts), 1))
            while (inner := np.nonzero(branches >= 0))[0].size:
                question, no, yes = self.nodes[branches[inner]].T
                answers = sides[question, 0, inner[0]] | sides[question, 1, inner[1]]
                branches[inner] = np.where(answers, yes, no)
            found[phone] = -1 - branches
        return found

    def fault(self, states: int) -> str | None:
        if self.nodes.ndim != 2 or self.nodes.shape[1] != 3:
            return "the nodes of the trees are incomplete"
        questions, children = self.nodes[:, 0], self.nodes[:, 1:]
        branches = np.append(children, [root for roots in self.roots.values() for root in roots])
        if ((questions < 0) | (questions >= len(self.questions))).any():
            return "a tree asks a question that does not exist"
        if ((branches < -states) | (branches >= len(self.nodes))).any():
            return "a tree leads to a node or state that does not exist"
        if ((children >= 0) & (children <= np.arange(len(children))[:, None])).any():
            return "a tree leads back to an earlier node"
        return None
