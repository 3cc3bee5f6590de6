"""A dictionary to be saved, whose entries are the words that training and alignment look up."""

import logging
from collections.abc import Iterable

from hmmkit.base.errors import listing, option
from hmmkit.labels.arpabet import plain_phone
from hmmkit.labels.punctuation import unpunctuated
from hmmkit.labels.spoken_text import TextRules
from hmmkit.language.english_entries import Phones
from hmmkit.language.english_lexicon import english_lexicon
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.pronouncer import sequences

log = logging.getLogger(__name__)


def transcripts_lexicon(words: Iterable[str], given: Lexicon, plain_phones: bool) -> Lexicon:
    """The guesses are logged, and so are the words that get no entry."""
    rules, spelt = TextRules(given.words), {x if x in given else unpunctuated(x) for x in words}
    tokens = {word: rules.tokens([word]) for word in sorted(spelt)}
    english, guessed = english_lexicon((x for parts in tokens.values() for x in parts), given)
    entries = {}
    for word, parts in tokens.items():
        choices = [english.words.get(part, []) for part in parts]
        if len(parts) == 1:
            ways = [way._replace(output=word) for way in choices[0]]
        else:
            joined = sequences([way.phones for way in each] for each in choices)
            ways = [Pronunciation(phones, word) for phones in joined if phones]
        distinct: dict[Phones, Pronunciation] = {}
        for way in ways or given.words.get(word, []):
            phones = tuple(map(plain_phone, way.phones)) if plain_phones else way.phones
            distinct.setdefault(phones, way._replace(phones=phones))
        if distinct:
            entries[word] = list(distinct.values())
    if guessed:
        log.info("These pronunciations are guesses: %s.", listing(guessed, len(guessed)))
    if absent := listing(word for word in tokens if word not in entries):
        log.warning(
            "These tags and words get no entry: %s. Add them with %s.", absent, option("dictionary")
        )
    return Lexicon(entries)
