"""Pronouncing dictionaries as Python users hold them."""

from collections.abc import Mapping, Sequence

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, composed
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.lexicon import Lexicon, Pronunciation

#: A file, or for each word its phones ("w ah n" or ["w", "ah", "n"]) or a list of such.
Dictionary = PathLike | Mapping[str, str | Sequence[str | Sequence[str]]]


def as_lexicon(dictionary: Dictionary | None) -> Lexicon | None:
    if not isinstance(dictionary, Mapping):
        return None if dictionary is None else read_dictionary(dictionary)
    words = {}
    for spelling, entry in dictionary.items():
        word, pronunciations = composed(spelling), _pronunciations(entry)
        if not all(pronunciations):
            raise HmmkitError(f"The dictionary gives {word} no phones. Add them.")
        words[word] = [Pronunciation(phones, word) for phones in dict.fromkeys(pronunciations)]
    if not words:
        raise HmmkitError("The dictionary holds no words. Add some, or leave it out.")
    return Lexicon(words, "the dictionary")


def _pronunciations(entry: str | Sequence[str | Sequence[str]]) -> list[tuple[str, ...]]:
    if isinstance(entry, str):
        return [tuple(composed(entry).split())]
    texts = [each if isinstance(each, str) else " ".join(each) for each in entry]
    if all(isinstance(each, str) and len(each.split()) == 1 for each in entry):
        texts = [" ".join(texts)]
    return [tuple(composed(text).split()) for text in texts]
