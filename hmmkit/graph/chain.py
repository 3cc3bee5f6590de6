"""Graphs of HMMs that are named outright, with no dictionary, context or added silence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit.acoustic.model import DiscreteModel, Hmm, Transitions
from hmmkit.arrays import Doubles, Ints
from hmmkit.graph.expand import Expander
from hmmkit.graph.graph import Graph
from hmmkit.graph.phone_graph import PhoneGraph


class ChainCompiler:
    def __init__(self, model: DiscreteModel) -> None:
        self._expander = Expander(model, None)

    def chain(self, names: Sequence[str]) -> Graph:
        numbers = self._expander.hmm_numbers
        arcs = [(node, node + 1, numbers[name]) for node, name in enumerate(names)]
        return self._expander.expand(PhoneGraph([None] * (len(arcs) + 1), arcs, [], len(arcs)))


class BackwardChains:
    """Chains that run from the end to the start, for frames in that order.

    A search of one prunes on what follows a frame, as HERest does. Its arcs still name the
    model's own transitions.
    """

    def __init__(self, model: DiscreteModel) -> None:
        own, count = model.transitions, len(model.transitions.sizes)
        places = Transitions(own.sizes, np.arange(len(own.probabilities), dtype=float))
        mirrored, places = (
            Transitions.of([each.matrix(n)[::-1, ::-1].T for n in range(count)])
            for each in (own, places)
        )
        self._places = np.append(places.probabilities, -1).astype(np.int32)
        hmms = {name: Hmm(hmm.states[::-1], hmm.matrix) for name, hmm in model.hmms.items()}
        self._compiler = ChainCompiler(replace(model, transitions=mirrored, hmms=hmms))
        fewest = [_fewest_frames(own.matrix(n)) for n in range(count)]
        self._sizes = {name: (len(x.states), fewest[x.matrix]) for name, x in model.hmms.items()}

    def chain(self, names: Sequence[str]) -> tuple[Graph, Ints]:
        """The graph, and the units that `find_occupancies` prunes by."""
        graph = self._compiler.chain(names := names[::-1])
        rows: list[int] = []
        first, later = 0, sum(self._sizes[name][1] for name in names)
        for name in names:
            states, fewest = self._sizes[name]
            later -= fewest
            rows += (first, first + states, later) * states
            first += states
        units = np.array(rows, np.int32).reshape(-1, 3)
        return graph._replace(arc_transitions=self._places[graph.arc_transitions]), units


def _fewest_frames(matrix: Doubles) -> int:
    reached, frames = matrix[0] > 0, 0
    while not reached[-1] and frames < len(matrix):
        reached, frames = reached @ matrix > 0, frames + 1
    return frames
