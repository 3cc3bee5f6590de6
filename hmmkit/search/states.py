"""The best path, state by state."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hmmkit.arrays import Doubles, Ints
from hmmkit.graph.graph import Graph
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label
from hmmkit.search.beam import usual_beam
from hmmkit.search.occupancy import forward_backward
from hmmkit.units import TICKS_PER_SECOND


def best_columns(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beam: float | None
) -> Ints:
    """For each frame, the place of its state in the graph's states."""
    beam = usual_beam(beam, graph, len(scores))
    occupancy = forward_backward(graph, arc_weights, scores, beam, best_only=True)
    return np.asarray(occupancy.states.argmax(axis=1), np.int32)


def state_labels(
    graph: Graph,
    arc_weights: Doubles,
    scores: ScoreTable,
    beam: float | None,
    frame_period: float,
    state_names: Sequence[str],
    phones: Sequence[Label],
) -> list[Label]:
    """A label for each stay in a state, with its acoustic score and the words of `phones`."""
    columns = best_columns(graph, arc_weights, scores, beam)
    totals = np.cumsum([0, *scores.array[np.arange(len(columns)), columns].tolist()]).tolist()
    ticks = frame_period * TICKS_PER_SECOND
    words = {round((x.start or 0) / ticks): x.word for x in phones if x.word or x.start != x.end}
    cuts = sorted({0, *words, *(np.flatnonzero(np.diff(columns)) + 1).tolist(), len(columns)})
    return [
        Label(
            state_names[graph.states[columns[first]]],
            round(first * ticks),
            round(end * ticks),
            totals[end] - totals[first],
            words.get(first),
        )
        for first, end in pairwise(cuts)
    ]
