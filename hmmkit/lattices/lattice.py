"""The words that an utterance may hold, as a graph in time."""

from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import option


class Entry(NamedTuple):
    """One way to say a word, or else a pause, which no language model sees or penalises."""

    word: str
    output: str  # what it prints; empty for nothing
    variant: int = 0  # its place among the word's pronunciations
    log_probability: float = 0.0  # of that pronunciation
    is_pause: bool = False


class Lattice(NamedTuple):
    """Links lead to later nodes and are sorted by source. Node 0 is the start; the last, the end.

    A link scores acoustic + scale * language, and a word's adds the penalty and its entry's weight.
    The links into the last node are pauses that take no time, and carry the sentence's end.
    """

    entries: Sequence[Entry]
    times: Doubles  # of the nodes, in seconds
    sources: Ints
    targets: Ints
    link_entries: Ints
    acoustic: Doubles
    language: Doubles  # natural log probabilities, not scaled
    scale: float = 1.0
    penalty: float = 0.0
    has_ngrams: bool = False  # whether `language` is of a model that knows <s> and </s>


def too_large() -> str:
    most = f"{limits.LATTICE_LINKS:,}"
    return f"its lattice passes the limit of {most} links. Give a smaller {option('lattice_beam')}."
