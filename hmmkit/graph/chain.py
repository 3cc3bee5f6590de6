"""Graphs of HMMs that are named outright, with no dictionary, context or added silence."""

from collections.abc import Sequence

from hmmkit.acoustic.model import DiscreteModel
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
