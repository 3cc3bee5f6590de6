"""The best path through a graph, as labels."""

from collections.abc import Iterable

from hmmkit.base.arrays import Doubles
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.decode.beam import usual_beam, widening_beams
from hmmkit.decode.graph import Event, Graph, Mark
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.kernels.viterbi import SearchSpace
from hmmkit.labels.labels import Label

_PHONE_END, _WORD_START, _WORD_END = Event.PHONE_END, Event.WORD_START, Event.WORD_END
_NOTHING_MORE = Label("")[4:]


class Viterbi:
    """Laying a graph out takes as long as a short search, so one of these serves many."""

    def __init__(self, graph: Graph, arc_weights: Doubles) -> None:
        self.graph, self.arc_weights = graph, arc_weights
        self.space = SearchSpace(graph, arc_weights)

    def __reduce__(self) -> tuple[type["Viterbi"], tuple[Graph, Doubles]]:
        return Viterbi, (self.graph, self.arc_weights)

    def labels(
        self, scores: ScoreTable, beam: float | None, frame_period: float, most_active: int = 0
    ) -> list[Label]:
        """Phones if the graph marks them, and otherwise words."""
        return _labels(self.path(scores, beam, most_active), frame_period * TICKS_PER_SECOND)

    def path(
        self, scores: ScoreTable, beam: float | None, most_active: int = 0
    ) -> list[tuple[Mark, int, float]]:
        """Each mark on the best path, with the frame and the score at which it is passed."""
        beams = widening_beams(usual_beam(beam, self.graph, len(scores)), self.graph, len(scores))
        while (path := self.space.best_path(scores, next(beams), most_active)) is None:
            most_active *= 4
        return path


def _labels(path: Iterable[tuple[Mark, int, float]], frame_ticks: float) -> list[Label]:
    """As in HVite, a word's score includes its language score and penalty; a phone's does not."""
    labels: list[Label] = []
    word_first, start, previous, language = 0, 0, 0.0, 0.0
    for (event, name, output), frame, total in path:
        time, gained = round(frame * frame_ticks), total - previous
        if event is _PHONE_END:
            labels.append(Label._make((name, start, time, gained, *_NOTHING_MORE)))
        elif event is _WORD_START:
            language = gained
        else:
            if event is _WORD_END:
                gained, language = gained + language, 0.0
            if word_first < len(labels):
                labels[word_first] = Label(*labels[word_first][:4], name, gained, output)
            elif output:
                labels.append(Label(output, start, time, gained))
            word_first = len(labels)
        start, previous = time, total
    return labels
