"""The one search for a best path through discrete states, its result, and its retries."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.decode.graph import Event, Graph, Mark
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.kernels.viterbi import Search, SearchSpace
from hmmkit.labels.labels import Label
from hmmkit.lattices.lattice import Lattice

_PHONE_END, _WORD_START, _WORD_END = Event.PHONE_END, Event.WORD_START, Event.WORD_END
_WIDEST = 4000.0
_MOST_UNPRUNED_CELLS = 50_000_000  # frames times nodes: under a gigabyte


class Span(NamedTuple):
    """In frames. A state's name is its number in its HMM."""

    name: str
    start: int
    end: int
    score: float
    parts: Sequence["Span"] = ()


class WordSpan(NamedTuple):
    name: str
    output: str
    start: int
    end: int
    score: float  # all that lies within the word, with its penalty and its pronunciation's weight
    language: float  # the weight of the way to it
    phones: Sequence[Span]


class BestPath(NamedTuple):
    """It has words and phones where the graph marks them, and states if the decoder was asked."""

    graph: Graph
    score: float
    frames: int
    nodes: Ints  # the marked and the emitting nodes that it entered, in order
    starts: Ints  # the frames that it had used before each
    totals: Doubles  # and its score by then

    @property
    def marks(self) -> list[tuple[Mark, int, float]]:
        """Each with the frame and the score at which it is passed."""
        marks, nulls = self.graph.marks, len(self.graph.marks)
        steps = zip(self.nodes.tolist(), self.starts.tolist(), self.totals.tolist(), strict=True)
        return [(mark, at, total) for n, at, total in steps if n < nulls and (mark := marks[n])]

    @property
    def columns(self) -> Ints:
        """For each frame, the column of scores that it used."""
        stays = np.append(self.starts[1:], self.frames) - self.starts  # none at a null node
        return self.graph.columns.take(self.nodes - len(self.graph.marks), mode="clip").repeat(
            stays
        )

    @property
    def states(self) -> Ints:
        """For each frame, the model's state."""
        return self.graph.states[self.columns]

    @property
    def words(self) -> list[WordSpan]:
        """Those that have ended, and the pauses among them."""
        words: list[WordSpan] = []
        phones: list[Span] = []
        entered: list[tuple[str, int, float]] = []  # the states of the phone that has not ended
        word_start = phone_start = 0
        before_word = before_phone = language = 0.0
        marks, places = self.graph.marks, self.graph.places
        steps = zip(self.nodes.tolist(), self.starts.tolist(), self.totals.tolist(), strict=True)
        for node, frame, total in steps:
            if node >= len(marks) or (mark := marks[node]) is None:
                number = str(places[node - len(marks)] + 2)
                entered.append((number, frame, total if entered else before_phone))
            elif mark.event is _PHONE_END:
                stays = pairwise([*entered, ("", frame, total)])
                states = [Span(a[0], a[1], b[1], b[2] - a[2]) for a, b in stays]
                phones.append(Span(mark.name, phone_start, frame, total - before_phone, states))
                entered, phone_start, before_phone = [], frame, total
            elif mark.event is _WORD_START:
                language += total - before_word
                before_word = before_phone = total
            else:
                span = word_start, frame, total - before_word
                words.append(WordSpan(mark.name, mark.output, *span, language, phones))
                phones, language = [], 0.0
                word_start = phone_start = frame
                before_word = before_phone = total
        return words

    def labels(self, frame_period: float) -> list[Label]:
        """Phones if the graph marks them, and otherwise words.

        As in HVite, a word's score includes its language score and penalty; a phone's does not.
        """
        labels: list[Label] = []
        ticks = frame_period * TICKS_PER_SECOND
        word_first, start, previous, language = 0, 0, 0.0, 0.0
        for (event, name, output), frame, total in self.marks:
            time, gained = round(frame * ticks), total - previous
            if event is _PHONE_END:
                labels.append(Label(name, start, time, gained))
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

    def state_labels(
        self, frame_period: float, names: Sequence[str], scores: Floats, with_phones: bool
    ) -> list[Label]:
        """One for each stay, with its acoustic score. A word or a phone goes on its first state."""
        columns, phones = self.columns, self.labels(frame_period)
        totals = np.cumsum([0, *scores[np.arange(self.frames), columns].tolist()]).tolist()
        ticks = frame_period * TICKS_PER_SECOND
        words = {round((x.start or 0) / ticks): x for x in phones if x.word or x.start != x.end}
        starting = {x.start: Label(*x[:4]) for x in phones if with_phones and x.start != x.end}
        cuts = sorted({0, *words, *(np.flatnonzero(np.diff(columns)) + 1).tolist(), self.frames})

        def stay(first: int, end: int) -> Label:
            name, start = names[self.graph.states[columns[first]]], round(first * ticks)
            label = Label(name, start, round(end * ticks), totals[end] - totals[first])
            phone = words.get(first, label)
            return label._replace(word=phone.word, output=phone.output, phone=starting.get(start))

        return [stay(first, end) for first, end in pairwise(cuts)]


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
        "Check that the labels or the network fit this recording, and that it is long enough."
    )


class SearchGraph:
    """A graph with its arcs' weights, laid out for decoders. Any number may share it at once."""

    def __init__(self, graph: Graph, arc_weights: Doubles) -> None:
        self.graph, self.arc_weights = graph, arc_weights
        self._layout, self.most_tokens = SearchSpace(graph, arc_weights), len(graph.columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return SearchGraph, (self.graph, self.arc_weights)

    def search(
        self, beam: float, most_active: int, states: bool, slack: float, density: float
    ) -> Any:
        """The kernel's, for one utterance."""
        return Search(self._layout, beam, most_active, states)

    def stop_in_a_word(self, search: Any) -> None:
        """Lets the search do that, if it would be costly to widen."""

    def path(self, score: float, frames: int, *found: Any) -> BestPath:
        return BestPath(self.graph, score, frames, *found)

    def lattice(self, search: Any, frame_period: float, slack: float) -> Lattice | None:
        raise NotImplementedError("only a ComposedGraph gives lattices")


class ScoreBlocks(Protocol):
    """An utterance's scores, made as they are needed so that a long one takes little memory."""

    def __len__(self) -> int: ...  # in frames
    def __iter__(self) -> Iterator[ScoreTable]: ...


class Decoder:
    """A Viterbi beam search that takes an utterance's scores as they come.

        decoder = Decoder(SearchGraph(graph, graph.arc_weights(model.transitions)), beam=200)
        for utterance in utterances:
            decoder.start()
            for features in utterance:  # blocks of any size, with the same result
                decoder.advance(scorer.score(features, graph.states).table)
                so_far = decoder.partial()  # if wanted
            path = decoder.finish()

    It sees only a graph and scores. Words, contexts and the language model belong to the one, and
    the Gaussians and the frames' variances lie behind the other.

    A path is dropped once it is `beam` behind the best, or about `most_active` states are ahead of
    it (0 for no limit). With `states`, a path also tells each frame's state, which takes longer.
    With `slack`, it keeps a lattice's words, and narrows that to about `density` links a frame.
    A decoder is cheap to make, and serves one thread.
    """

    def __init__(
        self,
        graph: SearchGraph,
        beam: float = math.inf,
        most_active: int = 0,
        states: bool = False,
        slack: float = 0.0,
        density: float = math.inf,
    ) -> None:
        self._graph, self._options = graph, (beam, most_active, states, slack, density)

    def start(self) -> None:
        """Begins an utterance, and forgets any other."""
        self._search = self._graph.search(*self._options)

    def advance(self, scores: ScoreTable) -> None:
        """Takes the next frames: (frames, len(graph.states)), perhaps to be filled on demand."""
        self._search.advance(scores)

    def partial(self) -> BestPath | None:
        """The best path through the frames so far, wherever it stands. Later ones may undo it."""
        found = self._search.best(False)
        return self._graph.path(*found) if found else None

    def finish(self) -> BestPath | None:
        """The best path that reaches the graph's end. None if there is none within the beam."""
        found = self._search.best(True)
        return self._graph.path(*found) if found else None

    def cut_short(self) -> BestPath | None:
        """In a lexical tree, a path whose last word is known, though it breaks off."""
        self._graph.stop_in_a_word(self._search)
        return self.finish()

    def lattice(self, frame_period: float, slack: float = math.inf) -> Lattice | None:
        """The words on paths within about `slack` of the best, without a table's probabilities."""
        return self._graph.lattice(self._search, frame_period, slack)

    def decode(self, scores: ScoreTable | ScoreBlocks) -> BestPath | None:
        """A whole utterance at once."""
        self.start()
        for block in [scores] if isinstance(scores, ScoreTable) else scores:
            self.advance(block)
        return self.finish()


def find_path(
    graph: SearchGraph,
    scores: ScoreTable | ScoreBlocks,
    beam: float | None,
    most_active: int = 0,
    states: bool = False,
) -> BestPath:
    """Prunes less and less until there is a path, or raises UtteranceError with the reason.

    A beam of 0 prunes nothing, and None only where memory would run short.
    """
    return finished(graph, scores, beam, most_active, states)[0]


def finished(
    graph: SearchGraph,
    scores: ScoreTable | ScoreBlocks,
    beam: float | None,
    most_active: int = 0,
    states: bool = False,
    *lattice: float,
) -> tuple[BestPath, Decoder]:
    """As `find_path`, with the decoder that found it, which took `lattice` last."""
    beams = widening_beams(beam, graph.graph, len(scores))
    width = next(beams)
    while True:
        decoder = Decoder(graph, width, most_active, states, *lattice)
        if path := decoder.decode(scores) or decoder.cut_short():
            return path, decoder
        if width < math.inf or not 0 < most_active < graph.most_tokens:
            width = next(beams)
        most_active *= 4
