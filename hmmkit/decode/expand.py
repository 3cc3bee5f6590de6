"""Turns a graph whose arcs are HMMs into one whose nodes are states."""

import numpy as np

from hmmkit.base.arrays import Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.contexts import MISSING, ContextTable
from hmmkit.decode.graph import Graph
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
        self._table = HmmTable([hmm.states for hmm in hmms], [arcs[hmm.matrix] for hmm in hmms])

    def __reduce__(self) -> tuple[type["Expander"], tuple[DiscreteModel, ContextTable | None]]:
        return Expander, (self._model, self._contexts)

    def expand(self, given: PhoneGraph) -> Graph:
        phones = given if self._in_context is None else self._in_context.expand(given)
        expanded = self._table.expand(phones)
        if expanded is None:
            raise UtteranceError(
                "The network has a loop that takes no time: it holds only !NULL nodes and words "
                "that can be skipped, such as sp. Put a spoken word in every loop."
            )
        return Graph(*expanded)


def _own_arcs(model: DiscreteModel, index: int) -> Ints:
    """Rows of (from, to, transition), with states counted from 0 within the HMM."""
    possible = model.transitions.matrix(index) > 0
    possible[-1] = possible[:, 0] = False
    size = len(possible)
    rows, columns = np.nonzero(possible)
    transitions = model.transitions.offsets[index] + rows * size + columns
    targets = np.where(columns == size - 1, _OUTSIDE, columns - 1)
    return np.column_stack([rows - 1, targets, transitions]).astype(np.int32)
