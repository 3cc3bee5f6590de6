"""The best path through some words, between which there may be pauses and other speech."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
_LARGEST_ADAPTED = 20_000_000  # frames times nodes


class PathStep(NamedTuple):
    """A phone, a pause, or speech that has no words."""

    phone: str
    word: int  # its place among the words, or NO_WORD
    first: int
    end: int


class WordPath(NamedTuple):
    segments: list[PathStep]
    spans: dict[int, tuple[int, int]]  # the first and end frames of each word that is said
    scores: FrameScores
    columns: Ints  # each frame's, in the scores. Not for a path that may skip words
    states: Ints  # the model's, for each frame of a known phone, and -1 elsewhere


def best_path(
    features: FeatureArrays, text: Sequence[str], words: Words, sounds: Sounds, may_skip: bool
) -> WordPath:
    graph = _graph(list(map(words.ways, text)), words, may_skip)
    search = SearchGraph(graph, graph.arc_weights(sounds.model.transitions))
    scores = sounds.scores(features, graph.states)
    # A first pass needs states only to adapt, and so long a piece without anchors is a poor guide.
    traces = not may_skip or features.frames * len(graph.arc_offsets) <= _LARGEST_ADAPTED
    found = find_path(search, ScoreTable(scores.table), None, states=traces)
    path, first = WordPath([], {}, scores, found.columns, np.full(features.frames, -1, np.int32)), 0
    for (_, phone, place), end, _ in found.marks:
        if end > first:
            path.segments.append(PathStep(phone, word := int(place), first, end))
            if word != NO_WORD:
                path.spans[word] = path.spans.get(word, (first,))[0], end
                if traces and phone != FILLER:
                    path.states[first:end] = graph.states[path.columns[first:end]]
        first = end
    return path


def _graph(ways: Sequence[Sequence[Way]], words: Words, may_skip: bool) -> Graph:
    graph, numbers = PhoneGraph(), words.expander.hmm_numbers

    def add_phone(source: int, model: str, phone: str, word: int = NO_WORD) -> int:
        target = graph.add(Mark(Event.PHONE_END, phone, str(word)))
        graph.hmm_arcs.append((source, target, numbers[model]))
        return target

    def add_join(weights: dict[int, float]) -> int:
        target = graph.add()
        graph.null_arcs += [(source, target, weight) for source, weight in weights.items()]
        return target

    def add_pause(source: int, weight: float) -> int:
        return add_join({source: 0, add_phone(source, SILENCE, SILENCE): weight})

    def add_gap(source: int, pause: float) -> int:
        paused = add_pause(source, pause)
        entry = add_join({paused: OTHER_SPEECH})  # the price is paid on the way in, where it prunes
        return add_join({paused: 0, add_pause(add_phone(entry, FILLER, FILLER), 0): 0})

    node, skips = 0, dict[int, float]()
    for place, choices in enumerate(ways):
        entry, ends = add_gap(node, PAUSE if place else 0), {}
        for models, phones, weight in choices:
            last = entry
            for model, phone in zip(models, phones, strict=True):
                last = add_phone(last, model, phone, place)
            ends[last] = weight
        if may_skip:
            skipping = add_join({entry: FIRST_SKIP} | skips)
            skips, ends[skipping] = {skipping: NEXT_SKIP}, 0
        node = add_join(ends)
    graph.final = add_gap(node, 0)
    return words.expander.expand(graph)
