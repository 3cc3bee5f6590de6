"""Turns a graph whose arcs are HMMs into one whose nodes are states."""

import numpy as np

from hmmkit.base.arrays import Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.contexts import MISSING, ContextTable
from hmmkit.decode.graph import Event, Graph, Mark
from hmmkit.decode.in_context import ContextExpander
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.kernels.expand import HmmTable
from hmmkit.model.discrete import DiscreteModel

_OUTSIDE = -1


class Expander:
    """`hmm_numbers` gives, for each phone that has a model, its number in a graph of phones."""

    def __init__(self, model: DiscreteModel, contexts: ContextTable | None) -> None:
        self._model, self._contexts = model, contexts
        self._in_context = None if contexts is None else ContextExpander(contexts)
        if contexts is None:
            hmms = list(dict.fromkeys(model.hmms.values()))
            numbers = {hmm: number for number, hmm in enumerate(hmms)}
            self.hmm_numbers = {name: numbers[hmm] for name, hmm in model.hmms.items()}
        else:
            hmms, phones = contexts.hmms, enumerate(contexts.phones)
            self.hmm_numbers = {x: n for n, x in phones if contexts.numbers[n].max() != MISSING}
        arcs = {index: _own_arcs(model, index) for index in {hmm.matrix for hmm in hmms}}
        self._sizes = [len(hmm.states) for hmm in hmms]
        self._table = HmmTable([hmm.states for hmm in hmms], [arcs[hmm.matrix] for hmm in hmms])

    def __reduce__(self) -> tuple[type["Expander"], tuple[DiscreteModel, ContextTable | None]]:
        return Expander, (self._model, self._contexts)

    def expand(self, given: PhoneGraph, marks_states: bool = False) -> Graph:
        phones = given if self._in_context is None else self._in_context.expand(given)
        expanded = self._table.expand(phones)
        if expanded is None:
            raise UtteranceError(
                "The network has a loop that takes no time: it holds only !NULL nodes and words "
                "that can be skipped, such as sp. Put a spoken word in every loop."
            )
        graph = Graph(*expanded)
        if not marks_states:
            return graph
        entries = [Mark(Event.STATE_START, str(place + 2)) for place in range(max(self._sizes))]
        own = (entries[: self._sizes[hmm]] for _, _, hmm in phones.hmm_arcs)
        return _entered_through(graph, [mark for marks in own for mark in marks])


def _entered_through(graph: Graph, marks: list[Mark]) -> Graph:
    """Puts a null node with one of the marks before each emitting node."""
    nulls, count = len(graph.marks), len(marks)
    offsets, targets = graph.arc_offsets, graph.arc_targets
    sources = np.repeat(np.arange(nulls + count), np.diff(offsets))
    # The new nodes take the numbers that the emitting ones had, so only loops are led elsewhere.
    targets = targets + count * (targets == sources)
    first = offsets[nulls]
    new_offsets = [offsets[:nulls], first + np.arange(count), offsets[nulls:] + count]
    places = np.full(count, first)
    return graph._replace(
        marks=[*graph.marks, *marks],
        arc_offsets=np.concatenate(new_offsets).astype(np.int32),
        arc_targets=np.insert(targets, places, nulls + count + np.arange(count)).astype(np.int32),
        arc_constants=np.insert(graph.arc_constants, places, 0.0),
        arc_transitions=np.insert(graph.arc_transitions, places, -1),
    )


def _own_arcs(model: DiscreteModel, index: int) -> Ints:
    """Rows of (from, to, transition), with states counted from 0 within the HMM."""
    possible = model.transitions.matrix(index) > 0
    possible[-1] = possible[:, 0] = False
    size = len(possible)
    rows, columns = np.nonzero(possible)
    transitions = model.transitions.offsets[index] + rows * size + columns
    targets = np.where(columns == size - 1, _OUTSIDE, columns - 1)
    return np.column_stack([rows - 1, targets, transitions]).astype(np.int32)
