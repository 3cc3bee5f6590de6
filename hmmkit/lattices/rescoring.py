"""Gives a lattice the scores of a language model of any order."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Flags, Ints
from hmmkit.base.errors import UtteranceError, listing
from hmmkit.kernels.lattices import PAUSE, Composition
from hmmkit.language.table import LanguageTable
from hmmkit.lattices.lattice import Entry, Lattice, too_large
from hmmkit.lattices.paths import NO_PATH, pruned, through, within

_UNKNOWN = "<unk>", "<UNK>", "!!UNK"
_DROPPED = 0  # the place of END, which no entry can have


class _Vocabulary(NamedTuple):
    entries: Sequence[Entry]
    spellings: Ints  # the same for the entries of one word
    words: Ints  # in the table
    weights: Doubles  # minus infinity for a word that the table cannot score
    are_words: Flags  # and so pay the penalty


class Rescorer:
    """Serves many lattices, on any threads. Without a table they keep their own probabilities.

    A word that the table lacks is scored as its unknown word, or else its links are dropped.
    Either way it joins `lacking`. If it prints nothing, the table passes over it as over a pause.
    """

    def __init__(self, table: LanguageTable | None) -> None:
        self.table = table
        self.lacking: set[str] = set()
        self._places = {word: place for place, word in enumerate(table.words if table else ())}
        self.unknown = next((word for word in _UNKNOWN if word in self._places), None)
        self._latest: _Vocabulary | None = None  # a search gives all its lattices the same entries

    def rescored(self, lattice: Lattice, beam: float = np.inf, thin: bool = False) -> Lattice:
        """The paths within `beam` of the best, each with the model's exact probability.

        With `thin`, the time between two words is the best for the words around it, so that a
        string of words keeps one path and not hundreds. The best path is always kept.
        """
        vocabulary = self._vocabulary(lattice.entries)
        added = vocabulary.weights + lattice.penalty * vocabulary.are_words
        weights = lattice.acoustic + added[lattice.link_entries]
        try:
            margins = through(lattice, weights)[0]
        except UtteranceError:
            if lacking := sorted(self.lacking.intersection(x.word for x in lattice.entries)):
                raise UtteranceError(
                    f"every path has a word that the language model lacks: {listing(lacking, 10)}. "
                    "Use a model that has these words, or <unk>."
                ) from None
            raise
        links = np.flatnonzero(within(margins, np.inf)).astype(np.int32)
        links = links[np.argsort(lattice.targets[links], kind="stable")]
        composition = Composition(self.table, vocabulary.words, vocabulary.spellings, thin)
        if not composition.run(lattice, links, weights[links], limits.LATTICE_LINKS):
            raise UtteranceError(too_large())
        nodes, links, sources, targets, logs = composition.result()
        if nodes[-1] != len(lattice.times) - 1:
            raise UtteranceError(NO_PATH)
        composed = lattice._replace(
            times=lattice.times[nodes],
            sources=sources,
            targets=targets,
            link_entries=lattice.link_entries[links],
            acoustic=lattice.acoustic[links],
            language=logs,
            has_ngrams=lattice.has_ngrams or self.table is not None,
        )
        return pruned(composed, beam)

    def _vocabulary(self, entries: Sequence[Entry]) -> _Vocabulary:
        if (latest := self._latest) and latest.entries is entries:
            return latest
        numbers: dict[str, int] = {}
        words = np.array(list(map(self._place, entries)), np.int32)
        spellings = np.array([numbers.setdefault(x.word, len(numbers)) for x in entries], np.int32)
        spellings[words == PAUSE] = PAUSE
        weights = np.array([0.0 if x.is_pause else x.log_probability for x in entries])
        weights[words == _DROPPED] = -np.inf
        are_words = np.array([not entry.is_pause for entry in entries])
        self._latest = latest = _Vocabulary(entries, spellings, words, weights, are_words)
        return latest

    def _place(self, entry: Entry) -> int:
        if entry.is_pause or self.table is None:
            return PAUSE if entry.is_pause else 1
        if place := self._places.get(entry.word) or self._caseless.get(entry.word.casefold()):
            return place
        if not entry.output:
            return PAUSE
        self.lacking.add(entry.word)
        return self._places[self.unknown] if self.unknown else _DROPPED

    @cached_property
    def _caseless(self) -> dict[str, int]:
        """The words that differ from all others in more than their case."""
        counts = Counter(word.casefold() for word in self._places)
        return {x.casefold(): n for x, n in self._places.items() if counts[x.casefold()] == 1}
