"""Finds the ways to say one token: from the dictionaries, by rule, or else by a guess."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product

from hmmkit.language.abbreviations import ABBREVIATIONS, INITIALISMS, SIGNS, UNITS
from hmmkit.language.english_entries import Phones, listed
from hmmkit.language.letter_to_sound import shipped_model
from hmmkit.language.numerals import numeral_readings, roman_readings
from hmmkit.language.word_forms import inflected, with_clitic, with_dropped_g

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
