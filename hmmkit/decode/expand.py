"""Turns a graph whose arcs are HMMs into one whose nodes are states."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.contexts import MISSING, ContextTable
from hmmkit.decode.graph import Graph
from hmmkit.decode.in_context import context_expander
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.kernels.expand import HmmTable
from hmmkit.model.discrete import DiscreteModel, Transitions

_OUTSIDE = -1


class Expander:
    """`hmm_numbers` gives, for each phone that has a model, its number in a graph of phones.

    `backwards` is for chains that run from the end to the start, over frames in that order. A
    search of such a chain prunes on what follows a frame, as HERest does.
    """

    def __init__(
        self, model: DiscreteModel, contexts: ContextTable | None = None, backwards: bool = False
    ) -> None:
        self._arguments, self._step = (model, contexts, backwards), -1 if backwards else 1
        self._in_context = contexts and context_expander(contexts)
        if contexts is None:
            hmms = list(dict.fromkeys(model.hmms.values()))
            numbers = {hmm: number for number, hmm in enumerate(hmms)}
            self.hmm_numbers = {name: numbers[hmm] for name, hmm in model.hmms.items()}
        else:
            hmms, phones = contexts.hmms, enumerate(contexts.phones)
            self.hmm_numbers = {x: n for n, x in phones if contexts.numbers[n].max() != MISSING}
        self._matrices = [hmm.matrix for hmm in hmms]
        arcs = {x: _hmm_arcs(model.transitions, x, backwards) for x in set(self._matrices)}
        states = [hmm.states[:: self._step] for hmm in hmms]
        self._table = HmmTable(states, [arcs[x] for x in self._matrices])

    def __reduce__(self) -> tuple[object, ...]:
        return Expander, self._arguments

    def expand(self, given: PhoneGraph) -> Graph:
        expanded = self._table.expand(self._in_context(given) if self._in_context else given)
        if expanded is None:
            raise UtteranceError(
                "The network has a loop that takes no time: it holds only !NULL nodes and words "
                "that can be skipped, such as sp. Put a spoken word in every loop."
            )
        return Graph(*expanded)

    def chain(self, names: Sequence[str]) -> tuple[Graph, Ints]:
        """HMMs that are named outright, and the units that `find_occupancies` can prune by."""
        numbers = [self.hmm_numbers[name] for name in names[:: self._step]]
        columns, states, offsets, targets, transitions, units = self._table.chain(
            numbers, self._fewest
        )
        arcs = offsets, targets, np.zeros(len(targets)), transitions
        return Graph([None] * (len(names) + 1), columns, states, *arcs, 0, len(names)), units

    @cached_property
    def _fewest(self) -> Ints:
        matrix = self._arguments[0].transitions.matrix
        fewest = {x: _fewest_frames(matrix(x)) for x in set(self._matrices)}
        return np.array([fewest[x] for x in self._matrices], np.int32)


def _hmm_arcs(transitions: Transitions, index: int, backwards: bool) -> Ints:
    """Rows of (from, to, transition), with states counted from 0 within the HMM."""
    size = transitions.sizes[index]
    places = transitions.offsets[index] + np.arange(size * size).reshape(size, size)
    places = (places[::-1, ::-1].T if backwards else places)[:-1, 1:]
    rows, columns = np.nonzero(transitions.probabilities[places] > 0)
    targets = np.where(columns == size - 2, _OUTSIDE, columns)
    return np.column_stack([rows - 1, targets, places[rows, columns]]).astype(np.int32)


def _fewest_frames(matrix: Doubles) -> int:
    reached, frames = matrix[0] > 0, 0
    while not reached[-1] and frames < len(matrix):
        reached, frames = reached @ matrix > 0, frames + 1
    return frames
