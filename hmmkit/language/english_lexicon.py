"""A dictionary for the words of English transcripts, which needs no set-up."""

from collections.abc import Iterable
from typing import NamedTuple

from hmmkit.base.paths import Paths
from hmmkit.labels.labels import PAUSES
from hmmkit.labels.spoken_text import is_tag
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.english_entries import Phones
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.pronouncer import Pronouncer, plain_spelling

_SOURCE = "the English dictionary"


class EnglishWords(NamedTuple):
    lexicon: Lexicon
    guessed: dict[str, Phones]  # the likeliest phones of each word that no dictionary settles


def english_lexicon(words: Iterable[str], own: Paths | Lexicon | None = None) -> EnglishWords:
    """Pronunciations for just these tokens of `spoken_tokens`, under their own spelling.

    Phones are ARPAbet's, in upper case and with stress digits. Those of the dictionary `own` come
    first. Tags that it lacks get no entry, nor does what cannot be pronounced.
    """
    if not isinstance(own, Lexicon):
        own = read_dictionary(own) if own else Lexicon({})
    added = _by_plain_spelling(own)
    pronouncer = Pronouncer(added)
    entries, guessed = {}, {}
    for word in sorted(set(words)):
        weights = added.get(plain_spelling(word), {})
        ways, is_guess = (list(weights), False) if is_tag(word) else pronouncer.pronounce(word)
        if ways:
            entries[word] = [Pronunciation(way, word, weights.get(way, 0.0)) for way in ways]
        if is_guess:
            guessed[word] = ways[0]
    source = f"{own.source} and {_SOURCE}" if own.source else _SOURCE
    return EnglishWords(Lexicon(entries, source), guessed)


def _by_plain_spelling(lexicon: Lexicon) -> dict[str, dict[Phones, float]]:
    """Each word's phones with their log probability, and without the pauses that HTK's end in."""
    words: dict[str, dict[Phones, float]] = {}
    for word, pronunciations in lexicon.words.items():
        for phones, _, weight in pronunciations:
            if said := tuple(x.upper() for x in phones if x.lower() not in PAUSES):
                words.setdefault(plain_spelling(word), {}).setdefault(said, weight)
    return words
