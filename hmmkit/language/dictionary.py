"""Pronouncing dictionaries: WORD [OUTPUT] PROBABILITY PHONES, the middle two optional."""

import logging
import math
import re
from collections.abc import Collection, Iterable, Iterator

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import as_number, quote, read_lines
from hmmkit.language.dictionary_fields import read_pronunciations
from hmmkit.language.lexicon import Lexicon, Pronunciation, add_pronunciation
from hmmkit.language.spelling import with_model_phones, with_spellings

log = logging.getLogger(__name__)

_COMMENT = re.compile(r"^[ \t]*;;;.*|(?:^|[ \t])#++(?:[ \t].*|(?<=^#)$|(?<=##)$)", re.MULTILINE)


def read_lexicon(
    dictionary: Paths | Lexicon | None, models: Iterable[str], words: Iterable[str] = ()
) -> Lexicon:
    """The dictionary, fitted to these models and words. Without one, each model is a word."""
    if not dictionary:
        return Lexicon.of_models(models)
    models = list(models)
    lexicon = dictionary if isinstance(dictionary, Lexicon) else read_dictionary(dictionary, models)
    return with_spellings(with_model_phones(lexicon, models), words)


def read_dictionary(paths: Paths, models: Collection[str] = ()) -> Lexicon:
    """Several files are merged. The names of `models` tell whether a 1 is a phone."""
    files, repeated = as_paths(paths), []
    words: dict[str, list[Pronunciation]] = {}
    for path in files:
        if not (lines := list(read_lines(path, comment=_COMMENT))):
            raise HmmkitError(f"{path}: holds no words. Write a word and its phones on each line.")
        for number, word, pronunciation in read_pronunciations(path, lines, models):
            if not add_pronunciation(words.setdefault(word, []), pronunciation):
                repeated.append(f"{word} ({path}:{number})")
    if repeated:
        log.warning(
            "These pronunciations are listed again with another probability, and the higher one "
            "counts: %s.",
            listing(repeated, 5),
        )
    return Lexicon(words, " and ".join(map(str, files)))


def dictionary_lines(lexicon: Lexicon) -> Iterator[str]:
    """Sorted by their bytes, as HTK's tools like them."""
    for word in sorted(lexicon.words, key=str.encode):
        for phones, output, log_probability in lexicon.words[word]:
            fields = [quote(word), *([f"[{quote(output)}]"] * (output != word))]
            if log_probability or (phones and as_number(phones[0]) is not None):
                fields.append(f"{math.exp(log_probability):.8f}")
            yield " ".join([*fields, *map(quote, phones)]) + "\n"
