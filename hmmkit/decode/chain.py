"""Graphs of HMMs that are named outright, with no dictionary, context or added silence."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.decode.graph import Graph
from hmmkit.kernels.chains import ChainTable
from hmmkit.model.discrete import DiscreteModel


class ChainCompiler:
    """`backwards` makes chains that run from the end to the start, for frames in that order.

    A search of such a chain prunes on what follows a frame, as HERest does.
    """

    def __init__(self, model: DiscreteModel, backwards: bool = False) -> None:
        own, places = model.transitions, {x: n for n, x in enumerate(set(model.hmms.values()))}
        fewest = [_fewest_frames(own.matrix(number)) for number in range(len(own.sizes))]
        rows, states = [], list[int]()
        for hmm in places:
            rows.append(
                (len(states), own.sizes[hmm.matrix], own.offsets[hmm.matrix], fewest[hmm.matrix])
            )
            states += hmm.states
        arrays = np.array(rows, np.int32), np.array(states, np.int32), own.probabilities
        self._table, self._step = ChainTable(*arrays, backwards), -1 if backwards else 1
        self._numbers = {name: places[hmm] for name, hmm in model.hmms.items()}

    def chain(self, names: Sequence[str]) -> tuple[Graph, Ints]:
        """The graph, and the units that `find_occupancies` can prune by."""
        numbers = list(map(self._numbers.__getitem__, names[:: self._step]))
        columns, states, offsets, targets, transitions, units = self._table.chain(numbers)
        count, constants = len(numbers), np.zeros(len(targets))
        arcs = offsets, targets, constants, transitions
        return Graph([None] * (count + 1), columns, states, *arcs, 0, count), units


def _fewest_frames(matrix: Doubles) -> int:
    reached, frames = matrix[0] > 0, 0
    while not reached[-1] and frames < len(matrix):
        reached, frames = reached @ matrix > 0, frames + 1
    return frames
