"""The best path through some words, and where each boundary on it probably lies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.align.words import FrameScores, Sounds, Way, Words
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.graph import Event, Graph, Mark, PhoneGraph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.phones import FILLER, SILENCE

# Log weights. Frames overlap and repeat one another's evidence, so these are far larger than the
# logarithms of the events' probabilities.
PAUSE = -8.0  # between two words
OTHER_SPEECH = -180.0  # any cheaper, and short words scatter over similar sounds within it
FIRST_SKIP, NEXT_SKIP = -180.0, -15.0  # for words that are not said
NO_WORD = -1
_LARGEST_ADAPTED = 20_000_000  # frames times nodes
ACOUSTIC_SCALE = 0.15  # neighbouring frames repeat one another's evidence
_BEAM = 100.0
_MOST_CELLS = 20_000_000  # frames times states in a row that are weighed at once
_OVERLAP = 20  # segments: a boundary does not depend on those so far away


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


# Where each boundary probably lies, and how far off that may be.
#
# The best path fixes the order of the states. All the ways of sharing the frames among them are
# then weighed, and a boundary is the mean of its places, which need not be the edge of a frame.


def weighed_boundaries(path: WordPath, segments: Sequence[PathStep] = ()) -> Doubles:
    """Rows of a place and its deviation, in frames: before each segment, and after the last."""
    segments = segments or path.segments
    first, end = segments[0].first, segments[-1].end
    firsts, columns = [segment.first - first for segment in segments], path.columns[first:end]
    stays = np.union1d(firsts, np.flatnonzero(np.diff(columns)) + 1)
    if len(columns) * len(stays) > _MOST_CELLS and (half := len(segments) // 2) > 2 * _OVERLAP:
        early = weighed_boundaries(path, segments[: half + _OVERLAP])[:half]
        return np.vstack([early, weighed_boundaries(path, segments[half - _OVERLAP :])[_OVERLAP:]])
    scores = path.scores.table[first:end].take(columns[stays], axis=1) * np.float32(ACOUSTIC_SCALE)
    chain = _chain(len(stays))
    shares = forward_backward(chain, chain.arc_constants, ScoreTable(scores), _BEAM).states
    by_segment = np.add.reduceat(shares, np.searchsorted(stays, firsts), axis=1)
    before = np.cumsum(by_segment, axis=1, dtype=np.float64)  # that a frame precedes a boundary
    before /= before[:, -1:]
    means, squares = before.sum(axis=0), (2 * np.arange(len(columns)) + 1) @ before
    deviations = np.sqrt(np.maximum(squares - means**2, 0))
    return np.vstack([(first, 0), np.column_stack([first + means, deviations])])


def _chain(length: int) -> Graph:
    """States in a row, between the start (node 0) and the end (node 1). Every arc is free."""
    nodes = np.arange(2, length + 2)
    targets = np.append(2, np.column_stack([nodes, np.append(nodes[1:], 1)])).astype(np.int32)
    offsets = np.append([0, 1], np.arange(1, len(targets) + 1, 2)).astype(np.int32)
    columns, none = np.arange(length, dtype=np.int32), np.full(len(targets), -1, np.int32)
    return Graph(
        [None, None], columns, columns, offsets, targets, np.zeros(len(targets)), none, 0, 1
    )
