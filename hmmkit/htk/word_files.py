"""Dictionaries and lists of names, read to the letter, and the networks that are made of them."""

from collections.abc import Container

from hmmkit.base.text import read_lines, split_words
from hmmkit.htk.arguments import Option, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.names import word_speller, write_lines
from hmmkit.language.dictionary import literal_pronunciations
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.network import Network
from hmmkit.language.slf import slf_lines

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


BINARY = Option("", "Accepted; the network is written as text, which HVite reads too")
_DECIMALS = 2  # as in HTK, whose results depend on this rounding


def write_network(call: Call, path: str, network: Network, has_weights: bool) -> None:
    decimals = _DECIMALS if has_weights else None
    write_lines(path, slf_lines(network, word_speller(call.config), decimals), end="")
