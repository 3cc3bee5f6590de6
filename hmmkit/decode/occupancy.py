"""How much of each frame belongs to each state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.decode.beam import widening_beams
from hmmkit.decode.graph import Graph
from hmmkit.kernels.forward_backward import find_occupancies
from hmmkit.kernels.score_table import ScoreTable


@dataclass(frozen=True)
class Occupancy:
    log_likelihood: float
    states: Floats  # shaped like the scores
    arcs: Doubles


def forward_backward(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beam: float, best_only: bool = False
) -> Occupancy:
    states, arcs = np.empty(scores.array.shape, np.float32), np.empty(len(arc_weights))
    beams = widening_beams(beam, graph, len(scores))
    total = -math.inf
    while total == -math.inf:
        total = find_occupancies(graph, arc_weights, scores, next(beams), best_only, states, arcs)
    return Occupancy(total, states, arcs)


def within_beams(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beams: Iterable[float], units: Ints
) -> Occupancy | None:
    """By the first of these beams that leaves a path. They keep or drop whole `units`."""
    states, arcs = np.empty(scores.array.shape, np.float32), np.empty(len(arc_weights))
    for beam in beams:
        total = find_occupancies(graph, arc_weights, scores, beam, False, states, arcs, units)
        if total > -math.inf:
            return Occupancy(total, states, arcs)
    return None
