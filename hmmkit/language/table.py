"""A back-off language model of any order, as searches and lattices take it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats, Ints

_FEW_PAIRS, _FEW_WORDS = 20_000, 500


class LanguageTable(NamedTuple):
    """A state stands for what the model remembers of the words so far. Logarithms are natural.

    A state lists some words, each with its log probability and the next state. For the others, and
    only for them, it pays a log weight and backs off to a state that remembers less. State 0
    remembers nothing, and lists every word. `cython_ext/language.pxd` follows this rule.
    """

    words: list[str]  # the first is END, at which a sentence stops; START is not among them
    start: int
    offsets: Ints  # state i has the arcs offsets[i]:offsets[i + 1]
    arc_words: Ints  # places in `words`, which ascend within a state
    log_probabilities: Floats
    next_states: Ints
    back_offs: Floats  # for each state
    lower: Ints  # likewise: the state that it backs off to, which has a smaller number

    @property
    def pairs(self) -> int:
        """Of a state and a word."""
        return len(self.lower) * len(self.words)

    @property
    def is_large(self) -> bool:
        """Whether a lexical tree is quicker to search than a graph of all its pairs."""
        return self.pairs > _FEW_PAIRS or len(self.words) > _FEW_WORDS

    def renumbered(self, words: Sequence[str]) -> "LanguageTable":
        """With its words in this order, in which each may come more than once."""
        places = {word: place for place, word in enumerate(self.words)}
        old = np.array([places[word] for word in words], np.int32)
        copies = np.bincount(old, minlength=len(places)).astype(np.int32)
        counts = copies[self.arc_words]
        starts = np.cumsum(np.append(np.int32(0), counts), dtype=np.int32)
        arcs = np.arange(len(counts), dtype=np.int32).repeat(counts)
        copy = np.arange(len(arcs), dtype=np.int32) - starts[arcs]
        firsts = np.cumsum(copies, dtype=np.int32) - copies
        new = np.argsort(old, kind="stable").astype(np.int32)[firsts[self.arc_words][arcs] + copy]
        offsets = starts[self.offsets]
        states = np.arange(len(self.lower), dtype=np.int64).repeat(np.diff(offsets))
        order = np.argsort(states << 32 | new)
        new, arcs = new[order], arcs[order]
        arrays = offsets, new, self.log_probabilities[arcs], self.next_states[arcs]
        return LanguageTable(list(words), self.start, *arrays, self.back_offs, self.lower)

    def followers(self, state: int) -> dict[int, tuple[float, int]]:
        """For every word, its log probability and the next state."""
        found = {}
        if state:
            paid, lower = float(self.back_offs[state]), self.followers(self.lower[state])
            found = {word: (paid + log, after) for word, (log, after) in lower.items()}
        arcs = slice(*self.offsets[state : state + 2])
        listed = (
            x[arcs].tolist() for x in (self.arc_words, self.log_probabilities, self.next_states)
        )
        return found | {word: (log, after) for word, log, after in zip(*listed, strict=True)}
