"""A decoder's result: words, within which lie phones, and states within those."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.decode.graph import Event, Graph, Mark
from hmmkit.labels.labels import Label

_PHONE_END, _WORD_START, _WORD_END = Event.PHONE_END, Event.WORD_START, Event.WORD_END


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
