"""The best path through some words, between which there may be pauses and other speech."""

from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.align.sounds import FrameScores, Sounds
from hmmkit.align.words import Way, Words
from hmmkit.base.arrays import Ints
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.graph import Event, Graph, Mark
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.phone_set import FILLER, SILENCE

# Log weights. Frames overlap and repeat one another's evidence, so these are far larger than the
# logarithms of the events' probabilities.
PAUSE = -8.0  # between two words
OTHER_SPEECH = -180.0  # any cheaper, and short words scatter over similar sounds within it
FIRST_SKIP, NEXT_SKIP = -180.0, -15.0  # for words that are not said
NO_WORD = -1


class PathStep(NamedTuple):
    """A phone, a pause, or speech that has no words."""

    phone: str
    word: int  # its place among the words, or NO_WORD
    first: int
    end: int


class WordPath(NamedTuple):
    segments: list[PathStep]
    scores: FrameScores
    columns: Ints  # each frame's, in the scores
    states: Ints  # the model's, for each frame of a known phone, and -1 elsewhere


def best_path(
    features: FeatureArrays, text: Sequence[str], words: Words, sounds: Sounds, may_skip: bool
) -> WordPath:
    graph = _graph(list(map(words.ways, text)), words, may_skip)
    search = SearchGraph(graph, graph.arc_weights(sounds.model.transitions))
    scores = sounds.scores(features, graph.states)
    found = find_path(search, ScoreTable(scores.table), None, states=True)
    segments, states, first = [], found.states, 0
    for (_, phone, word), end, _ in found.marks:
        if end > first:
            segments.append(PathStep(phone, int(word), first, end))
            if int(word) == NO_WORD or phone == FILLER:
                states[first:end] = -1
        first = end
    return WordPath(segments, scores, found.columns, states)


def _graph(ways: Sequence[Sequence[Way]], words: Words, may_skip: bool) -> Graph:
    graph, numbers = PhoneGraph(), words.expander.hmm_numbers

    def add_phone(source: int, model: str, phone: str, word: int = NO_WORD) -> int:
        target = graph.add(Mark(Event.PHONE_END, phone, str(word)))
        graph.hmm_arcs.append((source, target, numbers[model]))
        return target

    def add_optional(source: int, model: str, weight: float) -> int:
        heard, after = add_phone(source, model, model), graph.add()
        graph.null_arcs += [(source, after, 0.0), (heard, after, weight)]
        return after

    def add_gap(source: int, pause: float) -> int:
        paused = add_optional(source, SILENCE, pause)
        entry = graph.add()  # so that the price is paid on the way in, where it prunes
        other = add_optional(add_phone(entry, FILLER, FILLER), SILENCE, 0.0)
        after = graph.add()
        graph.null_arcs += [
            (paused, entry, OTHER_SPEECH),
            (paused, after, 0.0),
            (other, after, 0.0),
        ]
        return after

    node, skipping = 0, None
    for place, choices in enumerate(ways):
        entry = add_gap(node, PAUSE if place else 0.0)
        ends = []
        for models, phones, weight in choices:
            last = entry
            for model, phone in zip(models, phones, strict=True):
                last = add_phone(last, model, phone, place)
            ends.append((last, weight))
        if may_skip:
            earlier, skipping = skipping, graph.add()
            graph.null_arcs.append((entry, skipping, FIRST_SKIP))
            graph.null_arcs += [] if earlier is None else [(earlier, skipping, NEXT_SKIP)]
            ends.append((skipping, 0.0))
        node = graph.add()
        graph.null_arcs += [(last, node, weight) for last, weight in ends]
    graph.final = add_gap(node, 0.0)
    return words.expander.expand(graph)
