"""The best path through a graph, as labels."""

from collections.abc import Iterable

from hmmkit import defaults
from hmmkit.arrays import Doubles, Floats
from hmmkit.frontend.config import TICKS_PER_SECOND
from hmmkit.graph.graph import Event, Graph, Mark
from hmmkit.kernels.viterbi import best_path
from hmmkit.labels.labels import Label
from hmmkit.search.beam import fits_unpruned, widening_beams

Crossing = tuple[Mark, int, float]  # with the time and the score so far


def decode(
    graph: Graph, arc_weights: Doubles, scores: Floats, beam: float | None, frame_period: float
) -> list[Label]:
    """Phones if the graph marks them, and otherwise words. No beam: prune only if need be."""
    if beam is None:
        beam = 0 if fits_unpruned(graph, len(scores)) else defaults.LONG_UTTERANCE_BEAM
    beams = widening_beams(beam, graph, len(scores))
    while (path := best_path(graph, arc_weights, scores, next(beams))) is None:
        pass
    return _labels(
        (mark, round(frame * frame_period * TICKS_PER_SECOND), score) for mark, frame, score in path
    )


def _labels(crossings: Iterable[Crossing]) -> list[Label]:
    """As in HVite, a word's score includes its language score and penalty; a phone's does not."""
    labels: list[Label] = []
    phones: list[Label] = []
    start, previous, language = 0, 0.0, 0.0
    for mark, time, total in crossings:
        gained = total - previous
        if mark.event is Event.WORD_START:
            language = gained
        elif mark.event is Event.PHONE_END:
            phones.append(Label(mark.name, start, time, gained))
        else:
            if mark.event is Event.WORD_END:
                gained += language
            if phones:
                labels += [phones[0]._replace(word=mark.name, word_score=gained), *phones[1:]]
            elif mark.output:
                labels.append(Label(mark.output, start, time, gained))
            phones = []
        start, previous = time, total
    return labels
