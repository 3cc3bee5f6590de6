"""The one search for a best path through discrete states, and the retries that stand outside it."""

import math
from collections.abc import Iterator

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.best_path import BestPath
from hmmkit.decode.graph import Graph
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.kernels.viterbi import Search, SearchSpace

_WIDEST = 4000.0
_MOST_UNPRUNED_CELLS = 50_000_000  # frames times nodes: under a gigabyte


def widening_beams(beam: float | None, graph: Graph, frames: int) -> Iterator[float]:
    """Yields beams to try, and raises when the last has failed.

    A beam of 0 prunes nothing, and None only where memory would run short.
    """
    fits_unpruned = frames * len(graph.arc_offsets) < _MOST_UNPRUNED_CELLS
    if beam is None and not fits_unpruned:
        beam = defaults.LONG_UTTERANCE_BEAM
    beam = beam or math.inf
    if not len(graph.states):
        raise UtteranceError("has an empty transcript. Give it labels.")
    yield beam
    fewest = graph.fewest_frames()
    if frames < fewest < math.inf:
        raise UtteranceError(
            f"is too short: it has {frames} frames, and its words need {fewest}. "
            "Check that the labels belong to this recording."
        )
    while beam < _WIDEST:
        beam *= 2
        yield beam
    if beam < math.inf and fits_unpruned:
        beam = math.inf
        yield beam
    tried = "no pruning" if beam == math.inf else f"a beam of {beam:g}"
    raise UtteranceError(
        f"has no path through its {frames} frames, even with {tried}. "
        "Check that the labels or the network fit this recording."
    )


class SearchGraph:
    """A graph with its arcs' weights, laid out for decoders. Any number may share it at once."""

    def __init__(self, graph: Graph, arc_weights: Doubles) -> None:
        self.graph, self.arc_weights = graph, arc_weights
        self.space = SearchSpace(graph, arc_weights)

    def __reduce__(self) -> tuple[type["SearchGraph"], tuple[Graph, Doubles]]:
        return SearchGraph, (self.graph, self.arc_weights)


class Decoder:
    """A Viterbi beam search that takes an utterance's scores as they come.

        decoder = Decoder(SearchGraph(graph, graph.arc_weights(model.transitions)), beam=200)
        for utterance in utterances:
            decoder.start()
            for features in utterance:  # blocks of any size, with the same result
                decoder.advance(scorer.score(features, graph.states).table)
                so_far = decoder.partial()  # if wanted
            path = decoder.finish()

    It sees only a graph and scores. Words, contexts and the language model are compiled into the
    one, and the Gaussians and the frames' variances lie behind the other.

    A path is dropped once it is `beam` behind the best, or about `most_active` states are ahead of
    it (0 for no limit). With `states`, a path also tells each frame's state, which takes longer.
    A decoder is cheap to make, and serves one thread.
    """

    def __init__(
        self, graph: SearchGraph, beam: float = math.inf, most_active: int = 0, states: bool = False
    ) -> None:
        self._graph, self._options = graph, (beam, most_active, states)

    def start(self) -> None:
        """Begins an utterance, and forgets any other."""
        self._search = Search(self._graph.space, *self._options)

    def advance(self, scores: ScoreTable) -> None:
        """Takes the next frames: (frames, len(graph.states)), perhaps to be filled on demand."""
        self._search.advance(scores)

    def partial(self) -> BestPath | None:
        """The best path through the frames so far, wherever it stands. Later ones may undo it."""
        found = self._search.best(False)
        return found and BestPath(self._graph.graph, *found)

    def finish(self) -> BestPath | None:
        """The best path that reaches the graph's end. None if there is none within the beam."""
        found = self._search.best(True)
        return found and BestPath(self._graph.graph, *found)

    def decode(self, scores: ScoreTable) -> BestPath | None:
        """A whole utterance at once."""
        self.start()
        self.advance(scores)
        return self.finish()


def find_path(
    graph: SearchGraph,
    scores: ScoreTable,
    beam: float | None,
    most_active: int = 0,
    states: bool = False,
) -> BestPath:
    """Prunes less and less until there is a path, or raises UtteranceError with the reason.

    A beam of 0 prunes nothing, and None only where memory would run short.
    """
    beams = widening_beams(beam, graph.graph, len(scores))
    while (path := Decoder(graph, next(beams), most_active, states).decode(scores)) is None:
        most_active *= 4
    return path
