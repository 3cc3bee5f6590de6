"""Guesses a word's phones by a beam search in which each letter takes 0 to 2 of them.

A network and an n-gram model score the choices together, since they make different mistakes.
Words are read from their last letter to their first, because endings decide the stress.
recipes/pretrained/letter-to-sound trains both.
"""

from functools import cache
from pathlib import Path

import numpy as np

from hmmkit.base.defaults import PRETRAINED
from hmmkit.language.english_entries import Phones
from hmmkit.language.spelling_network import SpellingNetwork
from hmmkit.language.spelling_ngrams import EDGE, SpellingNgrams

_BEAM = 12
_NGRAM_SHARE = 0.35
# What a word pays for having no primary stress, one, two, or more.
_STRESS_COSTS = np.array([2.4, 0.0, 1.2, 2.4])
_NO_PHONE_COST = 1000.0


class LetterToSound:
    """Both models allow a letter the same sounds, in the same order."""

    def __init__(self, network: Path, ngrams: Path) -> None:
        self._network, self._ngrams = SpellingNetwork(network), SpellingNgrams(ngrams)
        phones = self._ngrams.phones
        self._stresses = np.array([sum(x.endswith("1") for x in sounds) for sounds in phones])
        self._is_heard = np.array([bool(sounds) for sounds in phones])

    def guess(self, word: str) -> Phones:
        """The word is in lower case. Characters that the models do not know are passed over."""
        network, ngrams = self._network, self._ngrams
        numbers = [network.letters.index(x) for x in reversed(word) if x in network.letters]
        if not numbers:
            return ()
        costs, paths = np.zeros(1), np.zeros((1, 0), np.intp)
        contexts, memory, sounds = ngrams.start(), network.start(), np.array([-1])
        for number, read in zip(numbers, network.read(numbers), strict=True):
            letter = network.letters[number]
            by_network, memory = network.costs(number, read, sounds, memory)
            by_ngrams, following = ngrams.costs(letter, contexts)
            totals = costs[:, None] + (1 - _NGRAM_SHARE) * by_network + _NGRAM_SHARE * by_ngrams
            best = np.argsort(totals, axis=None, kind="stable")[:_BEAM]
            source, choice = np.unravel_index(best, totals.shape)
            costs = totals[source, choice]
            paths = np.column_stack([paths[source], ngrams.choices[letter][choice]])
            contexts, memory = following[source, :, choice], memory[:, source]
            sounds = np.flatnonzero(network.allowed[number])[choice]
        costs += _NGRAM_SHARE * ngrams.costs(EDGE, contexts)[0][:, 0]
        costs += _STRESS_COSTS.take(self._stresses[paths].sum(axis=1), mode="clip")
        costs += _NO_PHONE_COST * ~self._is_heard[paths].any(axis=1)
        return tuple(x for graphone in paths[costs.argmin(), ::-1] for x in ngrams.phones[graphone])


@cache
def shipped_model() -> LetterToSound:
    return LetterToSound(PRETRAINED / "spelling-network.npz", PRETRAINED / "spelling-ngrams.npz")
