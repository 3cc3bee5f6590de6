"""A back-off language model of any order, as searches and lattices take it."""

from typing import NamedTuple

from hmmkit.base.arrays import Floats, Ints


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
