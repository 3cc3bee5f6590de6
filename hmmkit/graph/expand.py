"""Turns a graph whose arcs are HMMs into one whose nodes are states."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import Ints
from hmmkit.errors import UtteranceError
from hmmkit.graph.graph import Graph, Mark
from hmmkit.kernels.expand import HmmTable
from hmmkit.model.model import Model

_OUTSIDE = -1


@dataclass
class PhoneGraph:
    """Null nodes, joined by HMMs and by arcs that take no time. Node 0 is the start."""

    marks: list[Mark | None] = field(default_factory=lambda: [None])
    hmm_arcs: list[tuple[int, int, int]] = field(default_factory=list)
    null_arcs: list[tuple[int, int, float]] = field(default_factory=list)

    def add(self, mark: Mark | None = None) -> int:
        self.marks.append(mark)
        return len(self.marks) - 1


class Expander:
    def __init__(self, model: Model) -> None:
        self._model = model
        numbers = {hmm: number for number, hmm in enumerate(dict.fromkeys(model.hmms.values()))}
        self.hmm_numbers = {name: numbers[hmm] for name, hmm in model.hmms.items()}
        arcs = {index: _own_arcs(model, index) for index in {hmm.matrix for hmm in numbers}}
        self._table = HmmTable([hmm.states for hmm in numbers], [arcs[h.matrix] for h in numbers])

    def __reduce__(self) -> tuple[type["Expander"], tuple[Model]]:
        return Expander, (self._model,)

    def expand(self, phones: PhoneGraph, final: int) -> Graph:
        expanded = self._table.expand(len(phones.marks), phones.hmm_arcs, phones.null_arcs)
        if expanded is None:
            raise UtteranceError(
                "The network has a loop that takes no time: it holds only !NULL nodes and words "
                "that can be skipped, such as sp. Put a spoken word in every loop."
            )
        order = expanded[0]
        marks = [phones.marks[node] for node in order]
        return Graph(marks, *expanded[1:], start=order.index(0), final=order.index(final))


def _own_arcs(model: Model, index: int) -> Ints:
    """Rows of (from, to, transition), with states counted from 0 within the HMM."""
    possible = model.transitions.matrix(index) > 0
    possible[-1] = possible[:, 0] = False
    size = len(possible)
    rows, columns = np.nonzero(possible)
    transitions = model.transitions.offsets[index] + rows * size + columns
    targets = np.where(columns == size - 1, _OUTSIDE, columns - 1)
    return np.column_stack([rows - 1, targets, transitions]).astype(np.int32)
