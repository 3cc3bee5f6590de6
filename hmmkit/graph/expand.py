"""Turns a graph whose arcs are HMMs into one whose nodes are states."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import Ints
from hmmkit.errors import UtteranceError
from hmmkit.graph.graph import Graph, Mark
from hmmkit.model.model import Model

_OUTSIDE = -1


@dataclass
class PhoneGraph:
    """Null nodes, joined by HMMs and by arcs that take no time. Node 0 is the start."""

    marks: list[Mark | None] = field(default_factory=lambda: [None])
    hmm_arcs: list[tuple[int, int, str]] = field(default_factory=list)
    null_arcs: list[tuple[int, int, float]] = field(default_factory=list)

    def add(self, mark: Mark | None = None) -> int:
        self.marks.append(mark)
        return len(self.marks) - 1


class _Ragged:
    """Rows of different lengths, from which many can be gathered at once."""

    def __init__(self, rows: list[Ints]) -> None:
        self.lengths = np.array([len(row) for row in rows])
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.items = np.concatenate(rows)

    def gather(self, picks: Ints) -> tuple[Ints, Ints, Ints]:
        """The picked rows end to end, which pick each item is from, and where each pick starts."""
        lengths = self.lengths[picks]
        firsts = np.cumsum(lengths) - lengths
        owners = np.repeat(np.arange(len(picks), dtype=np.int32), lengths)
        places = np.arange(len(owners)) + (self.starts[picks] - firsts)[owners]
        return self.items[places], owners, firsts


class Expander:
    def __init__(self, model: Model) -> None:
        numbers = {hmm: number for number, hmm in enumerate(dict.fromkeys(model.hmms.values()))}
        self._numbers = {name: numbers[hmm] for name, hmm in model.hmms.items()}
        self._tees = {name for name in model.hmms if model.is_tee(name)}
        self._states = _Ragged([np.array(hmm.states, np.int32) for hmm in numbers])
        self._arcs = _Ragged([_own_arcs(model, hmm.matrix) for hmm in numbers])

    def expand(self, phones: PhoneGraph, final: int) -> Graph:
        order = self._null_order(phones)
        nulls = len(order)
        place = np.empty(nulls, np.int32)
        place[order] = np.arange(nulls)
        hmm_arcs = [(a, b, self._numbers[name]) for a, b, name in phones.hmm_arcs]
        entries, exits, hmms = np.array(hmm_arcs, np.int32).reshape(-1, 3).T
        node_states, _, first_nodes = self._states.gather(hmms)
        arcs, owners, _ = self._arcs.gather(hmms)
        inside = arcs[:, :2] + (nulls + first_nodes[owners])[:, None]
        outside = place[np.column_stack([entries, exits])[owners]]
        null_arcs = np.array(phones.null_arcs).reshape(-1, 3)
        ends = np.concatenate(
            [
                np.where(arcs[:, :2] == _OUTSIDE, outside, inside),
                place[null_arcs[:, :2].astype(int)],
            ]
        )
        by_source = np.argsort(ends[:, 0], kind="stable")
        fan_out = np.bincount(ends[:, 0] + 1, minlength=nulls + len(node_states) + 1)
        states, columns = np.unique(node_states, return_inverse=True)
        table: dict[Mark, int] = {}
        marks = [phones.marks[node] for node in order]
        numbered = [-1 if mark is None else table.setdefault(mark, len(table)) for mark in marks]
        return Graph(
            marks=np.array(numbered, np.int32),
            mark_table=list(table),
            columns=columns.astype(np.int32),
            states=states,
            arc_offsets=np.cumsum(fan_out, dtype=np.int32),
            arc_targets=ends[by_source, 1].astype(np.int32),
            arc_constants=np.concatenate([np.zeros(len(arcs)), null_arcs[:, 2]])[by_source],
            arc_transitions=np.concatenate([arcs[:, 2], np.full(len(null_arcs), -1, np.int32)])[
                by_source
            ],
            start=int(place[0]),
            final=int(place[final]),
        )

    def _null_order(self, phones: PhoneGraph) -> list[int]:
        """An order in which every arc that takes no time leads forward."""
        successors: list[list[int]] = [[] for _ in phones.marks]
        waiting = [0] * len(phones.marks)
        tee_arcs = [arc for arc in phones.hmm_arcs if arc[2] in self._tees]
        for source, target, _ in (*phones.null_arcs, *tee_arcs):
            successors[source].append(target)
            waiting[target] += 1
        ready = [node for node in reversed(range(len(waiting))) if not waiting[node]]
        order = []
        while ready:
            order.append(ready.pop())
            for target in reversed(successors[order[-1]]):  # earlier arcs win ties
                waiting[target] -= 1
                if not waiting[target]:
                    ready.append(target)
        if len(order) < len(waiting):
            raise UtteranceError(
                "The network has a loop that takes no time: it holds only !NULL nodes and words "
                "that can be skipped, such as sp. Put a spoken word in every loop."
            )
        return order


def _own_arcs(model: Model, index: int) -> Ints:
    """Rows of (from, to, transition), with states counted from 0 within the HMM."""
    possible = model.transitions.matrix(index) > 0
    possible[-1] = possible[:, 0] = False
    size = len(possible)
    rows, columns = np.nonzero(possible)
    transitions = model.transitions.offsets[index] + rows * size + columns
    targets = np.where(columns == size - 1, _OUTSIDE, columns - 1)
    return np.column_stack([rows - 1, targets, transitions]).astype(np.int32)
