"""Words apart from the punctuation and letter case of a sentence."""

import unicodedata
from functools import cache

from hmmkit.labels.labels import Label

# The rest of ASCII's punctuation spells phones, tags such as [noise], and parts of words.
_ASCII_MARKS = '".,;:!?()'
# Unicode calls these punctuation too, but they are spoken, or belong to a word or a phone.
_NOT_MARKS = "§‰‱\u066a\uff03\uff05\uff06\uff20\u2010\u2011\u05f3\u2032‿‖"


@cache
def is_mark(character: str) -> bool:
    """Whether it is a sentence's punctuation, in any script."""
    if character.isascii():
        return character in _ASCII_MARKS
    return unicodedata.category(character)[0] == "P" and character not in _NOT_MARKS


def unpunctuated(word: str) -> str:
    """Without the marks around it. Phones such as ?, @: and t_" stay whole, as does (noise)."""
    if word.isalnum():
        return word
    word = word.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    start, end = 0, len(word)
    while start < end and _opens(word, start):
        start += 1
    while start < end and _closes(word, start, end):
        end -= 1
    bare = word[start:end]
    if bare.endswith("'") and word[:start].endswith(("\u2018", "\u201a")):
        bare = bare[:-1]
    elif len(bare) > 2 and bare[0] == "'" and "'" in word[end - 1 :]:
        bare = bare[1:].removesuffix("'")
    return bare if any(map(str.isalnum, bare)) else word


def _opens(word: str, place: int) -> bool:
    character = word[place]
    if character == "(":
        return ")" not in word
    if character == ".":
        return word.startswith("..")
    return is_mark(character) and character not in ",;:!?)"


def _closes(word: str, start: int, end: int) -> bool:
    character, before = word[end - 1], word[start : end - 1]
    if character == ")":
        return "(" not in before
    if character == "'":  # a quotation mark after a full stop, and otherwise an apostrophe
        return bool(before) and is_mark(before[-1])
    return is_mark(character) and not before.endswith("_")


def is_punctuation(word: str) -> bool:
    """Whether it is no word at all. "?" and ":" may be phones."""
    return not word[:1].isalnum() and all(x == "-" or (is_mark(x) and x not in "?:") for x in word)


def plain_words(text: str) -> list[Label]:
    return [Label(word) for word in text.split() if word.isalnum() or not is_punctuation(word)]
