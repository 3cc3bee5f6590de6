"""The ways to say the words of English transcripts: from dictionaries, by rule, or by a guess."""

import logging
import re
import unicodedata
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice, product

from hmmkit.base.errors import listing, option
from hmmkit.labels.labels import unpunctuated
from hmmkit.labels.phones import PAUSES, plain_phone
from hmmkit.labels.spoken_text import TextRules, folded, is_tag
from hmmkit.language.english_numerals import numeral_readings, roman_readings
from hmmkit.language.english_words import (
    ABBREVIATIONS,
    INITIALISMS,
    SIGNS,
    UNITS,
    Phones,
    inflected,
    listed,
    with_clitic,
    with_dropped_g,
)
from hmmkit.language.letter_to_sound import shipped_model
from hmmkit.language.lexicon import Lexicon, Pronunciation

log = logging.getLogger(__name__)

_MOST_WAYS = 24  # of saying a token that is made of several words
_LONGEST = 100  # characters. Anything longer is no word
_LONGEST_INITIALISM = 5
_PLAIN = str.maketrans(
    dict.fromkeys("\u2019\u2018\u02bc\u00b4`", "'")
    | dict.fromkeys("\u2010\u2011\u2212", "-")
    | {"\u2044": "/", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"}
    | {"\u0131": "i", "\u02bb": "", "\u2116": "#"}
)
_PARTS = re.compile(
    r"[$£€¥]?\d+(?:[,.:/]\d+)*(?:(?:st|nd|rd|th|'?s)(?![a-z]))?|[a-z]\.(?![a-z]{2})|[^\W\d_]+(?:'[a-z]*)*|\S"
)
# Only what follows a fragment shows how its last letter sounds: "th" in "that" and "thing".
_AFTER_CONSONANT = ("at", "ing")
_AFTER_VOWEL = ("p", "per")
# Every large English dictionary has these, and other languages do not borrow them all.
_ENGLISH_ONLY = {"would", "which", "their", "should", "through", "been"}
_SAMPLED, _LEAST_LISTED = 100, 0.8


def plain_spelling(token: str) -> str:
    """In lower case, and without accents or typographic marks."""
    spaced = re.sub(r"(?<=\d)(?=[¼-¾⅓-⅞])", " ", token).translate(_PLAIN)
    letters = unicodedata.normalize("NFKD", spaced).casefold().translate(_PLAIN)
    return "".join(x for x in letters if not unicodedata.combining(x))


class Pronouncer:
    """Of one token. `given` has the user's pronunciations, by their plain spelling."""

    def __init__(self, given: Mapping[str, Iterable[Phones]]) -> None:
        self._given = given
        self._has_guessed = False

    def pronounce(self, token: str) -> tuple[list[Phones], bool]:
        """The ways, of which the first is the most usual, and whether they rest on a guess."""
        word = plain_spelling(token).replace("(h)", "")  # which marks laughter within a word
        is_capitals = token.removesuffix("s").isupper()
        ways = self._token(word, is_capitals) if len(word) <= _LONGEST else []
        if token in INITIALISMS:
            ways += _spelt_out(word)
        if token.isupper() and word not in ("v", "x"):
            ways += self._readings(roman_readings(word))
        if re.search(r"[^\W\d_]é$", token.lower()) and not self._given.get(word):
            ways = _with_final_e_said(ways)
        return list(dict.fromkeys(ways)), self._has_guessed and bool(ways)

    def _known(self, word: str) -> list[Phones]:
        return [*self._given.get(word, ()), *listed(word)]

    def _token(self, word: str, is_capitals: bool = False) -> list[Phones]:
        short = word.removesuffix(".")
        ways = self._known(word) or self._known(short)
        ways += self._readings(ABBREVIATIONS.get(short, []) + SIGNS.get(word, []))
        if ways or (ways := self._readings(numeral_readings(word))):
            return ways
        if re.fullmatch("[a-z']*[a-z]-", word):
            return self._fragment(word[:-1])
        if re.fullmatch("[a-z']*[a-z][a-z']*", word):
            return self._unlisted(word, is_capitals)
        return self._known(f"{word}.") or self._in_parts(word, is_capitals)

    def _readings(self, readings: Iterable[str]) -> list[Phones]:
        """Every reading has a way before any has a second."""
        each = [sequences(self._said(word) for word in text.split()) for text in readings]
        ranked = sorted(
            ((n, way) for ways in each for n, way in enumerate(ways)), key=lambda x: x[0]
        )
        return [way for _, way in ranked[: max(_MOST_WAYS, len(each))]]

    def _said(self, word: str) -> list[Phones]:
        return self._known(word) or self._unlisted(word, False)

    def _in_parts(self, word: str, is_capitals: bool) -> list[Phones]:
        """Such as "well-known", "U.S.S.R.", "R2D2", "5kg" and "example.org"."""
        if re.fullmatch(r"(?:[a-z]\.)+[a-z]?", word):
            return _spelt_out(word.replace(".", ""))
        if "-" in word and any(self._given.get(x) and not x.isalpha() for x in word.split("-")):
            return sequences(map(self._token, filter(None, word.split("-"))))  # marks and all
        closed = re.sub("(?<=[a-z]{2})-(?=[a-z]{2})", "", word)
        whole = self._known(closed) if closed != word else []
        if re.search(r"[^\W\d_]:+(?:[a-z]|$)", word):  # a sound that is drawn out, as in "so:o"
            return self._token(word.replace(":", ""))
        if re.fullmatch("[a-z]{1,2}&[a-z]{1,2}", word):
            return self._in_parts(re.sub("([a-z])", r"\1.", word), is_capitals)
        parts, choices = _PARTS.findall(word), list[list[Phones]]()
        for before, part in zip(["", *parts], parts, strict=False):
            if part in "./" and before:
                choices.append([(), *self._known("dot" if part == "." else "slash")])
            elif part in SIGNS or re.search("[0-9]", part) or (part != word and part[0].isalnum()):
                choices.append(self._part(part, before, is_capitals))
            elif part.isalnum() or (part == "*" and before):  # another script, or a censored word
                return []
        return whole + [way for way in sequences(choices) if way]

    def _part(self, part: str, before: str, is_capitals: bool) -> list[Phones]:
        if re.search("[0-9]", part) and not numeral_readings(part):  # such as 1.2.3
            return sequences(
                [(), *self._known("point")] if x == "." else self._readings(numeral_readings(x))
                for x in re.findall("[.]|[0-9]+", part)
            )
        follows_number = before[-1:].isdigit() or before == "°"
        units = self._readings(UNITS.get(part, [])) if follows_number else []
        return units + self._token(part, is_capitals)

    def _unlisted(self, word: str, is_capitals: bool) -> list[Phones]:
        if ways := with_dropped_g(word, self._said) or with_clitic(
            word, lambda stem: self._token(stem, is_capitals)
        ):
            return ways
        letters = word.replace("'", "")
        if ways := self._known(word.strip("'")):
            return ways
        if is_capitals and roman_readings(word):
            return self._readings(roman_readings(word))
        self._has_guessed = True
        for short in (
            re.sub(r"(.)\1{2,}", r"\1\1", word),
            re.sub(r"(.)\1{2,}|(h)h$", r"\1\2", word),
        ):
            if short != word and (drawn_out := self._known(short)):  # such as "sooo"
                ways += drawn_out
        ways = ways or inflected(word, self._known) or [shipped_model().guess(word)]
        if not re.search("[aeiouy]", word):
            return _spelt_out(letters) + ways if is_capitals else ways + _spelt_out(letters)
        return ways + (
            _spelt_out(letters) if is_capitals and len(letters) <= _LONGEST_INITIALISM else []
        )

    def _fragment(self, letters: str) -> list[Phones]:
        """A word that was cut off, which may have been whole or may end in any of its sounds."""
        has_vowel = re.search("[aeiouy]", letters)
        ways = self._known(letters) if has_vowel else []
        self._has_guessed |= not ways
        ends_in_vowel = letters[-1] in "aeiou"
        for ending in _AFTER_VOWEL if ends_in_vowel else _AFTER_CONSONANT:
            phones = shipped_model().guess(letters + ending)
            cuts = [n for n, x in enumerate(phones) if (x == "P" if ends_in_vowel else x[2:])]
            if cuts and cuts[-1]:
                ways.append(phones[: cuts[-1]])
        if not has_vowel:
            return ways + [(*way, "AH0") for way in ways]
        return ways if self._known(letters) else [*ways, shipped_model().guess(letters)]


def sequences(choices: Iterable[Sequence[Phones]]) -> list[Phones]:
    return [sum(parts, ()) for parts in islice(product(*choices), _MOST_WAYS)]


def _spelt_out(letters: str) -> list[Phones]:
    ways = sequences(listed(f"{letter}.")[:1] for letter in letters)
    if letters[2:] and letters.endswith("s"):  # perhaps a plural
        ways += with_clitic(f"{letters[:-1]}'s", lambda stem: _spelt_out(stem)[:1])
    return ways


def _with_final_e_said(ways: list[Phones]) -> list[Phones]:
    """The accent tells "résumé" from "resume", and "rosé" from "rose"."""
    said = [way for way in ways if way[-1].startswith(("EY", "IY"))]
    return said or [(*(way[:-1] if way[-1][2:] else way), "EY1") for way in ways]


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


def text_rules(entries: Collection[str], is_english: bool = True) -> TextRules:
    """In English a full stop more often ends a sentence, so an entry "NO." does not claim "no."."""
    if is_english:
        known = set(map(str.lower, entries))
        stems = {x: x[:-1].lower() for x in entries if x.endswith(".") and x[:-1].isalpha()}
        taken = {x for x, stem in stems.items() if stem in known or listed(stem)}
        entries = [x for x in entries if x not in taken]
    return TextRules(entries, is_english)


def transcripts_lexicon(words: Iterable[str], given: Lexicon, plain_phones: bool) -> Lexicon:
    """The guesses are logged, and so are the words that get no entry."""
    rules, spelt = text_rules(given.words), {x if x in given else unpunctuated(x) for x in words}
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
