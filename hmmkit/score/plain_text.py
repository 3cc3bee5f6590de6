"""What is left of words when letter case, punctuation and invisible marks do not count."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from hmmkit.labels.arpabet import CLASSES, plain_phone
from hmmkit.labels.phone_set import centre_phone, names_a_pause
from hmmkit.labels.punctuation import is_mark, is_punctuation, unpunctuated

_JOINT = "\u200c"  # where a word may or may not be parted
_STAND_INS = str.maketrans(f"\u200b{_JOINT}·\u2019\u2010\u2011", f"{_JOINT * 3}'--")
# Apart from the category Cf: variation selectors, and a terminal's colour codes.
_INVISIBLE = r"[\u034f\u180b-\u180d\ufe00-\ufe0f]|\x1b\[[\d;]*m"
_TAG = r"\[.+\]|<.+>|\{.+\}|!\w+|\+\+.+|\w+\(\d\)"
_THOUSANDS = r"(?<![\d.,])[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?!\d)"
_DECIMAL_COMMA = r"(?<![\d,])(\d+),(?=\d++(?!,\d))"
_INITIAL_STOP = r"(?<=\b[^\W\d])\.(?=[^\W\d]\b)"
# Marks stay in 3.5, 3:30 and -5, and at the end of a fragment such as she-.
_WORD = r'(?:[^\s".,;:!?()/-]|(?<=\d)[.:](?=\d)|^[-.](?=\d))+(?:-$)?'
_CLOSING_QUOTE = r"['\u2019](?=[^\w'\u2019]*+$)"
_OPENING_QUOTE = r"^([^\w'\u2018\u201a]*+)['\u2018\u201a](?=\W*+\w)"
_GREEK_ACCENTS = str.maketrans("άέήίόύώΐΰ", "αεηιουωϊϋ")

_ARPABET = frozenset().union(*CLASSES.values())
# Two letters make a phone in SAMPA and the IPA if they are a diphthong or an affricate.
_PAIR = r"[a-z][A-Z]|[aeiouAEIOU]{2}|ts|dz|pf|.?[\u0250-\u02af].?"
_WORDY = r"[^\W\d_\u0250-\u02ff]{5}"
_PUNCTUATED = re.compile(r"\w[,.!]$")


class Reading(NamedTuple):
    """Of well-known or U.S., which others write as one word or as two."""

    usual: tuple[str, ...]
    parted: tuple[str, ...]

    @property
    def joined(self) -> str:
        return ("" if "".join(self.parted[:1])[-1:].isalpha() else " ").join(self.parted)


class PlainText:
    """`vocabulary` holds the words of both sides. Phones keep the marks that spell them."""

    def __init__(self, vocabulary: Collection[str], are_phones: bool) -> None:
        self._are_phones = are_phones
        self.reading = cache(self._reading)
        turkish = (x.replace("I", "\u0131") for x in vocabulary if "\u0131" in x or "İ" in x)
        self._dotless = {_caseless(part) for word in turkish for part in _parts(word)}
        greek = (x for x in sorted(vocabulary) if x.translate(_GREEK_ACCENTS) != x)
        accented = (_caseless(part) for word in greek for part in _parts(word))
        self._accented = {word.translate(_GREEK_ACCENTS): word for word in accented}

    def _reading(self, word: str) -> Reading:
        bare = unpunctuated(_visible(word))
        if self._are_phones or not (bare.isalnum() or _is_spoken(bare)):
            parts = [] if is_punctuation(bare) else [bare]
        else:
            parts = _parts(word)
        lowered = list(map(self._lowered, parts))
        parted = filter(None, (x for part in lowered for x in part.split(_JOINT)))
        return Reading(tuple(x.replace(_JOINT, "") for x in lowered), tuple(parted))

    def _lowered(self, word: str) -> str:
        """Capitals hide Turkish dots and Greek accents, which the word may show elsewhere."""
        if (dotless := _caseless(word.replace("I", "\u0131"))) in self._dotless:
            return dotless
        lowered = _caseless(word)
        return self._accented.get(lowered, lowered) if word.isupper() else lowered

    def unquoted(self, words: Sequence[str]) -> list[str]:
        """An apostrophe is a quotation mark only where it has a partner."""
        bare, opened = list(words), None
        for place, word in enumerate(() if self._are_phones else words):
            if word.isalnum():
                continue
            if re.match(_OPENING_QUOTE, word):
                opened = place
            if opened is not None and re.search(_CLOSING_QUOTE, word):
                bare[opened] = re.sub(_OPENING_QUOTE, r"\1", bare[opened])
                bare[place], opened = re.sub(_CLOSING_QUOTE, "", bare[place]), None
        return bare

    def differ_in_form(self, said: Collection[str], heard: Collection[str]) -> bool:
        """Whether a word that only one side has is no word, or is one that only the other has."""
        sides = [list(map(self.reading, words)) for words in (said, heard)]
        for side, other in sides, sides[::-1]:
            forms = {x for each in other for x in (each.joined, *each.parted)}
            if any(x.joined in forms or forms.issuperset(x.parted) for x in side):
                return True
        return False


def parted_alike(heard: Sequence[Reading], said: Collection[Reading]) -> list[str]:
    """The result's words, joined or parted as the reference has them."""
    known = {word for each in said for word in each.usual}
    by_letters = {each.joined: each.usual for each in said}
    words: list[str] = []
    for each in heard:
        if known.issuperset(each.usual):
            words += each.usual
        else:
            other = each.parted if known.issuperset(each.parted) else each.usual
            words += by_letters.get(each.joined, other)
    runs = {x.parted: x.usual for x in said if not known.issuperset(x.parted)}
    return list(_with_runs_joined(words, runs)) if runs else words


def _with_runs_joined(
    words: Sequence[str], runs: dict[tuple[str, ...], tuple[str, ...]]
) -> Iterator[str]:
    place, lengths = 0, sorted(set(map(len, runs)), reverse=True)
    while place < len(words):
        ahead = (tuple(words[place : place + length]) for length in lengths)
        run = next((x for x in ahead if x in runs), (words[place],))
        yield from runs.get(run, run)
        place += len(run)


def _visible(word: str) -> str:
    if word.isascii() and word.isprintable():
        return word
    shown = (x for x in word if ord(x) in _STAND_INS or unicodedata.category(x) != "Cf")
    return unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", "".join(shown))).strip(
        "\u200b\u200c"
    )


def _parts(word: str) -> list[str]:
    if word.isalnum():
        return [word]
    shown = _visible(word).translate(_STAND_INS)
    text = "".join(x if x.isascii() or not is_mark(x) else ";" for x in shown)
    text = re.sub(_THOUSANDS, lambda number: number[0].replace(number[1], ""), text)
    text = re.sub(_INITIAL_STOP, _JOINT, re.sub(_DECIMAL_COMMA, r"\1.", text))
    return [part for part in re.findall(_WORD, text) if part.strip(f"'{_JOINT}")]


def _caseless(word: str) -> str:
    return unicodedata.normalize("NFC", word.casefold().replace("i\u0307", "i"))


def _is_spoken(word: str) -> bool:
    """Not a pause, nor a tag such as [noise]."""
    return not (names_a_pause(word) or re.fullmatch(_TAG, word))


def holds_phones(counts: Counter[str], vocabulary: Iterable[str]) -> bool:
    """Whether a reference holds phones, which case and marks such as ? and : may tell apart."""
    if any(map(_PUNCTUATED.search, vocabulary)):
        return False
    spoken = list(filter(_is_spoken, counts))
    phones = sum(counts[label] for label in spoken if _may_be_a_phone(label))
    words = sum(counts[label] for label in spoken if re.search(_WORDY, label))
    return 2 * phones > sum(counts[label] for label in spoken) > 20 * words


def _may_be_a_phone(label: str) -> bool:
    centre = re.sub(r"(?<=.)(_.+|\[\d+\])$", "", centre_phone(label) if "+" in label else label)
    letters = "".join(x for x in centre if unicodedata.category(x) in ("Ll", "Lu", "Lo"))
    if any("\u0400" <= x < "\u1d00" or x >= "\u2000" for x in letters):  # scripts without phones
        return False
    if not letters and any(map(str.isdigit, label)):
        return False
    return len(letters) < 2 or plain_phone(centre) in _ARPABET or bool(re.fullmatch(_PAIR, letters))


def differ_in_case(said: Iterable[str], heard: Iterable[str]) -> bool:
    """Whether one side is all in capitals, and the other has none."""
    one, other = ("".join(filter(_is_spoken, side)) for side in (said, heard))
    return (one.isupper() and other.islower()) or (one.islower() and other.isupper())
