"""Turns a graph of phones into one of their HMMs in context, and that into one of states."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import UtteranceError, option
from hmmkit.decode.contexts import MISSING, ContextTable
from hmmkit.decode.graph import Graph, PhoneGraph
from hmmkit.kernels.expand import HmmTable, put_in_context
from hmmkit.labels.phones import join_context
from hmmkit.model.discrete import DiscreteModel, Transitions

_OUTSIDE = -1

# Turns a graph of phones into one of their HMMs in context, across words.
#
# Each node is copied for the phone that came before it and the set of phones that may follow.
# Sets are the bits of an integer: one for each context, and one more for the utterance's end.


def context_expander(table: ContextTable) -> Callable[[PhoneGraph], object]:
    @cache
    def choices(left: int, phone: int, following: int) -> list[tuple[int, int]]:
        """Each HMM that the phone needs after `left`, with those of `following` that it serves."""
        served: dict[int, int] = defaultdict(int)
        numbers, names = table.numbers[phone][left].tolist(), table.phones
        while following:
            following ^= (member := following & -following)
            right = (member.bit_length() - 1) % len(numbers)  # the end counts as the first phone
            if numbers[right] == MISSING:
                raise UtteranceError(
                    f"The model lacks {join_context(names[left], names[phone], names[right])}. "
                    f"Add it from the trees, with HHEd's AU, and give the new {option('hmm_list')}."
                )
            served[numbers[right]] |= member
        return list(served.items())

    return lambda graph: put_in_context(graph, _following(graph, table), table, choices)


def _following(graph: PhoneGraph, table: ContextTable) -> list[int]:
    """For each node, the phones that can come next."""
    contexts, centres = table.contexts, table.centres
    following, before = [0] * len(graph.marks), defaultdict(list)
    following[graph.final] = 1 << contexts
    for source, target, _ in graph.null_arcs:
        before[target].append(source)
    for source, target, phone in graph.hmm_arcs:
        if centres[phone] < contexts:
            following[source] |= 1 << centres[phone]
        else:
            before[target].append(source)
    changed = {node: None for node in before if following[node]}
    while changed:
        targets, changed = changed, {}
        for target in targets:
            for source in before[target]:
                if following[target] & ~following[source]:
                    following[source] |= following[target]
                    changed[source] = None
    return following


class Expander:
    """`hmm_numbers` gives, for each phone that has a model, its number in a graph of phones.

    `backwards` is for chains that run from the end to the start, over frames in that order. A
    search of such a chain prunes on what follows a frame, as HERest does.
    """

    def __init__(
        self, model: DiscreteModel, contexts: ContextTable | None = None, backwards: bool = False
    ) -> None:
        model.require_words()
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
