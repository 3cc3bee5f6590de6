"""Fits a dictionary to the way that transcripts spell their words, and models their phones."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from hmmkit.base.errors import listing
from hmmkit.labels.phone_set import centre_phone
from hmmkit.labels.punctuation import unpunctuated
from hmmkit.language.lexicon import Lexicon, Pronunciation, add_pronunciation

log = logging.getLogger(__name__)

_DASHES = re.compile("[-\u2010-\u2015\u2212]+")


def spellings(lexicon: Lexicon, words: Iterable[str]) -> dict[str, str]:
    """For each word that it lacks, its one word that differs only in case or punctuation."""
    found = _entries(lexicon, words)
    if found:
        examples = listing((f"{word} as {entry}" for word, entry in found.items()), 3)
        log.info(
            "Looked up in %s regardless of case and punctuation: %s.", lexicon.source, examples
        )
    return found


def _entries(lexicon: Lexicon, words: Iterable[str]) -> dict[str, str]:
    absent = sorted(set(words) - lexicon.words.keys())
    if not absent or lexicon.source is None:
        return {}
    caseless: dict[str, list[str]] = {}
    for word in lexicon.words:
        caseless.setdefault(word.casefold(), []).append(word)
    found = {}
    for word in absent:
        bare = unpunctuated(word)
        exact = [bare] * (bare in lexicon.words)
        folded = word.casefold()
        matches = caseless.get(folded) or caseless.get(folded.replace("\u2019", "'"))
        matches = matches or exact or caseless.get(bare.casefold(), [])
        if len(matches) == 1:
            found[word] = matches[0]
    return found


def respelt(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Results keep the spelling of `words`."""
    added = {
        word: [x._replace(output=word) if x.output == entry else x for x in lexicon.words[entry]]
        for word, entry in spellings(lexicon, words).items()
    }
    return replace(lexicon, words=lexicon.words | added) if added else lexicon


def with_spellings(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Fits it to the words of transcripts, which may also be its own words joined by hyphens."""
    words = set(words)
    original, lexicon = lexicon, respelt(lexicon, words)
    joined = sorted(word for word in words if word not in lexicon and _DASHES.search(word))
    if not joined or lexicon.source is None:
        return lexicon
    # The dictionary may have the whole word, with plain hyphens.
    ways = {x: ([_DASHES.sub("-", x)], *map(_DASHES.split, (x, unpunctuated(x)))) for x in joined}
    entries = _entries(original, (x for cuts in ways.values() for parts in cuts for x in parts))
    compounds = {}
    for word, cuts in ways.items():
        for parts in cuts:
            spelt = tuple(entries.get(part, part) for part in parts if part)
            if spelt and all(part in lexicon.words for part in spelt):
                compounds[word] = spelt
                break
    if compounds:
        examples = listing((f"{word} as {' '.join(parts)}" for word, parts in compounds.items()), 3)
        log.info("Looked up in %s by their parts: %s.", lexicon.source, examples)
    return replace(lexicon, compounds=lexicon.compounds | compounds)


def model_spellings(phones: set[str], models: Iterable[str]) -> dict[str, str]:
    """Drops stress digits that the models lack, and changes case where that merges no phones."""
    names = set(models)
    if not names or phones <= names:
        return {}
    names |= set(map(centre_phone, names))
    has_stress = any(_unstressed(name) != name for name in names)
    plain = {phone: phone if has_stress else _unstressed(phone) for phone in phones}
    cases: list[Callable[[str], str]] = [str]
    if len({phone.lower() for phone in plain.values()}) == len(set(plain.values())):
        cases += [str.lower, str.upper]
    options = [
        {old: case(new) for old, new in plain.items() if old not in names and case(new) in names}
        for case in cases
    ]
    return max(options, key=len)


def with_model_phones(lexicon: Lexicon, models: Iterable[str]) -> Lexicon:
    if not (renamed := model_spellings(lexicon.all_phones, models)):
        return lexicon
    examples = listing((f"{old} as {new}" for old, new in sorted(renamed.items())), 3)
    log.info("The phones of %s are taken as the model spells them: %s.", lexicon.source, examples)
    words: dict[str, list[Pronunciation]] = {word: [] for word in lexicon.words}
    for word, pronunciations in lexicon.words.items():
        for phones, output, weight in pronunciations:
            spelt = tuple(map(renamed.get, phones, phones))
            add_pronunciation(words[word], Pronunciation(spelt, output, weight))
    return replace(lexicon, words=words)


def _unstressed(phone: str) -> str:
    return re.sub(r"(?<=[A-Za-z]{2})[012]$", "", phone)
