"""Dictionaries and lists of names, read to the letter."""

from collections.abc import Container

from hmmkit.base.text import read_lines, split_words
from hmmkit.htk.arguments import numbered
from hmmkit.language.dictionary import literal_pronunciations
from hmmkit.language.lexicon import Lexicon, Pronunciation

_NO_FILE, _BAD_DICTIONARY = 5010, 8050


def read_words(path: str, wanted: Container[str] | None = None) -> Lexicon:
    with numbered(_NO_FILE):
        lines = read_lines(path)
    words: dict[str, list[Pronunciation]] = {}
    with numbered(_BAD_DICTIONARY):
        for word, pronunciation in literal_pronunciations(path, lines, wanted):
            words.setdefault(word, []).append(pronunciation)
    return Lexicon(words, path)


def read_names(path: str) -> dict[str, str]:
    """The first name of each line, with the second or else itself, as in a list of models."""
    with numbered(_NO_FILE):
        rows = [split_words(text) for _, text in read_lines(path)]
    return {row[0]: row[:2][-1] for row in rows}
