"""A dictionary for the words of English transcripts, which needs no set-up."""

from collections import ChainMap
from collections.abc import Iterable, Sequence

from hmmkit.labels.phone_set import PAUSES
from hmmkit.labels.spoken_text import folded, is_tag
from hmmkit.language.english_entries import Phones, listed
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.pronouncer import Pronouncer, plain_spelling

# Every large English dictionary has these, and other languages do not borrow them all.
_ENGLISH_ONLY = {"would", "which", "their", "should", "through", "been"}
_SAMPLED, _LEAST_LISTED = 100, 0.8


def are_english(words: Sequence[str]) -> bool:
    """Whether these are the words of an English dictionary."""
    sample = words[:: len(words) // _SAMPLED + 1]
    if _ENGLISH_ONLY.issubset(map(str.lower, words)):
        return True
    return sum(bool(listed(folded(word))) for word in sample) >= _LEAST_LISTED * len(sample)


def english_lexicon(words: Iterable[str], given: Lexicon) -> tuple[Lexicon, dict[str, Phones]]:
    """Pronunciations for just these tokens, and the likeliest of each that had to be guessed.

    Phones are ARPAbet's, in upper case and with stress digits. Those of the user's dictionary,
    `given`, come first. Tags that it lacks get no entry, nor does what cannot be pronounced.
    """
    added: dict[str, dict[Phones, float]] = {}
    for word, pronunciations in given.words.items():
        _add_weights(added.setdefault(plain_spelling(word), {}), pronunciations)
    entries, guessed = {}, {}
    for word in sorted(set(words)):
        plain = plain_spelling(word)
        written = next(filter(None, map(given.words.get, (word, folded(word), word.upper()))), [])
        exact = _add_weights({}, written)
        weights = exact or added.get(plain, {})
        # With a mark or an accent, the user's word is not the English one that lacks it.
        if is_tag(word) or (exact and plain != folded(word)):
            ways, is_guess = list(weights), False
        else:
            users = ChainMap({plain: weights}, added)
            ways, is_guess = Pronouncer(users).pronounce(word)
        if ways:
            entries[word] = [Pronunciation(way, word, weights.get(way, 0.0)) for way in ways]
        if is_guess:
            guessed[word] = ways[0]
    source = " and ".join(filter(None, (given.source, "the English dictionary")))
    return Lexicon(entries, source), guessed


def _add_weights(weights: dict[Phones, float], ways: list[Pronunciation]) -> dict[Phones, float]:
    """Log probabilities by phones, without the pauses that HTK's pronunciations end in."""
    for phones, _, weight in ways:
        if said := tuple(x.upper() for x in phones if x.lower() not in PAUSES):
            weights.setdefault(said, weight)
    return weights
