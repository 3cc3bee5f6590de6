"""How much of each frame belongs to each state."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.decode import dense
from hmmkit.decode.decoder import SearchGraph, find_path, widening_beams
from hmmkit.decode.graph import Graph
from hmmkit.kernels.arcs import count_path
from hmmkit.kernels.forward_backward import find_occupancies
from hmmkit.kernels.score_table import ScoreTable


class Occupancy(NamedTuple):
    log_likelihood: float
    states: Floats  # shaped like the scores
    arcs: Doubles


def forward_backward(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beam: float | None
) -> Occupancy:
    """Over all paths. The beam widens until there are some."""
    is_dense = dense.suits(graph, arc_weights, len(scores))
    if is_dense and (sums := dense.sum_paths(graph, arc_weights, scores)):
        return Occupancy(*sums)
    found = within_beams(graph, arc_weights, scores, widening_beams(beam, graph, len(scores)))
    assert found  # or the beams would have raised
    return found


def along_best_path(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beam: float
) -> Occupancy:
    path = find_path(SearchGraph(graph, arc_weights), scores, beam, states=True)
    states, arcs = np.zeros(scores.array.shape, np.float32), np.zeros(len(arc_weights))
    count_path(path, arc_weights, states, arcs)
    return Occupancy(path.score, states, arcs)


def within_beams(
    graph: Graph,
    arc_weights: Doubles,
    scores: ScoreTable,
    beams: Iterable[float],
    units: Ints | None = None,
) -> Occupancy | None:
    """By the first of these beams that leaves a path. They keep or drop whole `units`."""
    states, arcs = np.empty(scores.array.shape, np.float32), np.empty(len(arc_weights))
    for beam in beams:
        total = find_occupancies(graph, arc_weights, scores, beam, states, arcs, units)
        if total > -math.inf:
            return Occupancy(total, states, arcs)
    return None
