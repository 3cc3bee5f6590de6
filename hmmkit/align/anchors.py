"""Cuts long speech and its words into pieces that can each be searched in full."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hmmkit.align.words import Sounds, Words
from hmmkit.base.arrays import Ints
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.phones import centre_phone
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.topology import lay_out

# Finds places at which long speech surely meets its text, without searching the whole.
#
# The speech is recognised as free phones. Runs of phones that the text has too are chained in
# order, and those that agree with their neighbours are anchors. So a gap of any length, in the
# text or in the speech, does no harm.

_PHONE_PENALTY = -8.0
_RUN = 4  # phones
_MOST_REPEATS = 200  # a run that the text has more often than this tells nothing
# An anchor has this many matches on either side, within this many phones and nearly in step.
_WITNESSES, _REACH, _DRIFT = 4, 60, 4
# In frames.
USUAL_LENGTH = 600  # a piece ends at the first good place after this
_LONGEST = 3000  # after this, at any word
_CLEAR_PAUSE = 15
_KEPT_GAP = 300  # on either side of a longer gap, whose middle is not searched again
_ROOM_FOR_A_WORD = 15
_MOST_SQUEEZED = 3  # words in a row
_MOST_FORCED = 400


class PhoneLoop:
    def __init__(self, model: DiscreteModel, sounds: Sounds) -> None:
        self._sounds, states = sounds, _phone_states(model)
        names = [name for name in states if not model.is_tee(name)]
        self._numbers = {x: n for n, x in enumerate(names) if x not in model.phone_set.silence}
        # The HMMs are named by numbers, so that all have three plain states and no contexts.
        hmms, _, transitions = lay_out(map(str, range(len(names))), 3)
        thirds = [third for number in hmms for third in states[names[int(number)]]]
        plain = replace(model, hmms=hmms, transitions=transitions, trees=None)
        lexicon = Lexicon.of_models(hmms)
        compiler = GraphCompiler(plain, lexicon, penalty=_PHONE_PENALTY, detail=Detail.PHONES)
        graph = compiler.loop()
        self._search = SearchGraph(graph, graph.arc_weights(transitions))
        thirds = [thirds[state] for state in graph.states]
        self._states = np.concatenate(thirds)
        self._offsets = np.cumsum([0, *map(len, thirds[:-1])])

    def hear(self, features: FeatureArrays) -> Ints:
        """Rows of a phone and the frame at which it begins. Pauses are left out."""
        scores = self._sounds.all_states(features).take(self._states, axis=1)
        if len(self._states) > len(self._offsets):
            scores = np.maximum.reduceat(scores, self._offsets, axis=1)
        path = find_path(self._search, ScoreTable(scores), None).marks
        ends = {frame: int(mark.name) for mark, frame, _ in path if mark.name}
        heard = np.column_stack([list(ends.values()), [0, *ends][:-1]])
        return heard.compress(np.isin(heard[:, 0], list(self._numbers.values())), axis=0)

    def anchors(self, heard: Ints, text: Sequence[str], words: Words) -> dict[int, int]:
        """About the frame at which each of some words begins, in order."""
        said = [
            (self._numbers.get(centre_phone(model), -1), place)
            for place, word in enumerate(text)
            for model in words.ways(word)[0].models
        ]
        phones, owners = np.array(said).T
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        found: dict[int, int] = {}
        for heard_at, text_at in _sure(_longest_chain(heard[:, 0], phones)).tolist():
            word = int(np.searchsorted(starts, text_at))
            if word < len(starts) and (ahead := int(starts[word]) - text_at) < _RUN:
                found.setdefault(word, int(heard[heard_at + ahead, 1]))
        return found


def _phone_states(model: DiscreteModel) -> dict[str, list[list[int]]]:
    """For the beginning, middle and end of each phone, its states in any context."""
    found: dict[str, list[set[int]]] = {}
    for name, hmm in model.hmms.items():
        choices = model.states_in_context(name)
        thirds = found.setdefault(centre_phone(name), [set(), set(), set()])
        for place, third in enumerate(thirds):
            first = place * len(hmm.states) // 3
            third.update(*choices[first : max((place + 1) * len(hmm.states) // 3, first + 1)])
    return {phone: list(map(sorted, thirds)) for phone, thirds in found.items()}


def _runs(phones: Ints) -> Iterator[tuple[int, tuple[int, ...]]]:
    return enumerate(zip(*(phones[n:].tolist() for n in range(_RUN)), strict=False))


def _longest_chain(heard: Ints, text: Ints) -> Ints:
    """Rows of the places at which both have a run: the most that go forward in both.

    They are found by patience sorting.
    """
    places: dict[tuple[int, ...], list[int]] = {}
    for text_at, run in _runs(text):
        places.setdefault(run, []).append(text_at)
    lowest_ends: list[int] = []
    chains: list[Any] = [None]  # the best of each length: its last match, and the chain before
    for heard_at, run in _runs(heard):
        if len(matches := places.get(run, [])) <= _MOST_REPEATS:
            for text_at in reversed(matches):
                length = bisect_left(lowest_ends, text_at)
                lowest_ends[length : length + 1] = [text_at]
                chains[length + 1 : length + 2] = [((heard_at, text_at), chains[length])]
    rows, chain = [], chains[-1]
    while chain:
        match, chain = chain
        rows.append(match)
    return np.reshape(rows[::-1], (-1, 2))


def _sure(chain: Ints) -> Ints:
    """Not the matches that chance has put in the chain, nor those at the edge of a gap."""
    before, after = chain[: -2 * _WITNESSES], chain[2 * _WITNESSES :]
    middle, is_sure = chain[_WITNESSES:-_WITNESSES], np.ones(len(after), bool)
    for steps in middle - before, after - middle:
        is_sure &= (steps.max(axis=1) <= _REACH) & (np.ptp(steps, axis=1) <= _DRIFT)
    return np.asarray(middle[is_sure])


class Passage(NamedTuple):
    first: int  # frame
    end: int
    words: Sequence[int]  # their places in the text


def at_anchors(anchors: Mapping[int, int], frames: int, words: int) -> list[Passage]:
    pieces, first, first_word = [], 0, 0
    for word, frame in anchors.items():
        if first + USUAL_LENGTH <= frame <= frames - USUAL_LENGTH // 2 and word > first_word:
            pieces.append(Passage(first, frame, range(first_word, word)))
            first, first_word = frame, word
    return [*pieces, Passage(first, frames, range(first_word, words))]


def at_pauses(found: Mapping[int, tuple[int, int]], frames: int, words: int) -> list[Passage]:
    """From the words' frames in a first alignment. Those that it skipped go back in if they fit."""
    if words * _ROOM_FOR_A_WORD <= frames <= _LONGEST:
        return [Passage(0, frames, range(words))]
    spans = {-1: (0, 0), **found, words: (frames, frames)}
    pieces, first, kept = [], 0, list[int]()
    for (before, (_, left)), (after, (right, _)) in pairwise(spans.items()):
        skipped, gap = range(before + 1, after), right - left
        fits = len(skipped) <= max(_MOST_SQUEEZED, min(gap / _ROOM_FOR_A_WORD, _MOST_FORCED))
        if skipped and fits:
            kept += skipped
        elif gap > 2 * _KEPT_GAP:
            pieces.append(Passage(first, left + _KEPT_GAP, kept))
            first, kept = right - _KEPT_GAP, []
        elif after < words and left - first >= (USUAL_LENGTH if gap >= _CLEAR_PAUSE else _LONGEST):
            pieces.append(Passage(first, middle := (left + right) // 2, kept))
            first, kept = middle, []
        kept += [after] * (after < words)
    return [piece for piece in (*pieces, Passage(first, frames, kept)) if piece.words]
