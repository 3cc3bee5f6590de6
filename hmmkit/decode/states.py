"""The best path, state by state."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.decode.beam import usual_beam
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label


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
    words = {round((x.start or 0) / ticks): x for x in phones if x.word or x.start != x.end}
    cuts = sorted({0, *words, *(np.flatnonzero(np.diff(columns)) + 1).tolist(), len(columns)})

    def stay(first: int, end: int) -> Label:
        name, score = state_names[graph.states[columns[first]]], totals[end] - totals[first]
        label = Label(name, round(first * ticks), round(end * ticks), score)
        if (phone := words.get(first)) is None:
            return label
        return label._replace(word=phone.word, output=phone.output)

    return [stay(first, end) for first, end in pairwise(cuts)]


def with_phones(states: Sequence[Label], phones: Sequence[Label]) -> list[Label]:
    """Each phone goes on the first of its states."""
    starting = {x.start: Label(*x[:4]) for x in phones if x.start != x.end}
    return [state._replace(phone=starting.get(state.start)) for state in states]
