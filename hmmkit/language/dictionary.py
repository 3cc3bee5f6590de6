"""Pronouncing dictionaries: WORD [OUTPUT] PROBABILITY PHONES, the middle two optional."""

import math
import re
from collections.abc import Iterable, Iterator

from hmmkit.errors import HmmkitError
from hmmkit.files.paths import Paths, as_paths
from hmmkit.files.text import (
    WORD_PATTERN,
    PathLike,
    as_number,
    decode_text,
    line_error,
    lines_of,
    quote,
    read_bytes,
    unquote,
)
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.spelling import with_model_phones, with_spellings

_COMMENT = re.compile(r"^;;;.*|(?:^|[ \t])#++(?:[ \t].*|(?<=^#)$|(?<=##)$)", re.MULTILINE)
_ENTRY = re.compile(rf"({WORD_PATTERN})\s*(?:\[((?:\\.|[^\]\\])*+)\](?!\S))?(.*)")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
# Any other backslash is part of a phone, as in X-SAMPA's r\.
_QUOTED_PHONE = re.compile(r"""^(".+"|'.+')$|\\([0-3][0-7]{2}|["'\\])""")
_SILENCE_STATISTICS = re.compile(r"^(\s+\d+\.\d+){3}(?=\s)")  # Kaldi and MFA add three numbers


def read_lexicon(
    dictionary: Paths | Lexicon | None, models: Iterable[str], words: Iterable[str] = ()
) -> Lexicon:
    """The dictionary, fitted to these models and words. Without one, each model is a word."""
    if dictionary is None:
        return Lexicon.of_models(models)
    lexicon = dictionary if isinstance(dictionary, Lexicon) else read_dictionary(dictionary)
    return with_spellings(with_model_phones(lexicon, models), words)


def read_dictionary(paths: Paths) -> Lexicon:
    """Several files are merged, as if they were one."""
    files = as_paths(paths)
    words: dict[str, list[Pronunciation]] = {}
    for path in files:
        _add_file(words, path)
    return Lexicon(words, " and ".join(map(str, files)))


def _add_file(words: dict[str, list[Pronunciation]], path: PathLike) -> None:
    data = read_bytes(path)
    if data.startswith(b";;; # CMUdict") and b"D\xc9J\xc0" in data:  # 0.7b is shipped in Latin-1
        data = data.decode("latin-1").encode()
    if not (lines := list(lines_of(decode_text(path, data, comment=_COMMENT)))):
        raise HmmkitError(f"{path}: holds no words. Write a word and its phones on each line.")
    for number, line in lines:
        try:
            word, pronunciation = _entry(line)
        except ValueError as error:
            raise line_error(path, number, str(error)) from None
        known = words.setdefault(word, [])
        if all(other[:2] != pronunciation[:2] for other in known):
            known.append(pronunciation)


def _entry(line: str) -> tuple[str, Pronunciation]:
    match = _ENTRY.match(line)
    assert match is not None  # the line is not blank
    word, fields = _VARIANT.sub("", unquote(match[1])), match[3].split()
    if not fields and match[2] is None:
        raise ValueError(f"{word[:60]} has no phones. Write them after the word.")
    probability = as_number(fields[0]) if len(fields) > 1 else None
    if probability is not None and 0 < probability <= 1:
        fields = _SILENCE_STATISTICS.sub("", " " + " ".join(fields[1:])).split()
    elif probability is None or fields[0].isdigit():  # some phone sets use digits
        probability = 1.0
        if fields and re.fullmatch(r"[01],\d+", fields[0]):
            raise ValueError(f"write the probability {fields[0]} with a point.")
    else:
        raise ValueError(f"{fields[0]} is no probability. Give one above 0 and at most 1.")
    if "\\" in line or '"' in line or "'" in line:
        fields = [unquote(phone) if _QUOTED_PHONE.search(phone) else phone for phone in fields]
    output = word if match[2] is None else unquote(match[2])
    return word, Pronunciation(tuple(fields), output, math.log(probability))


def dictionary_lines(lexicon: Lexicon) -> Iterator[str]:
    """Sorted by their bytes, as HTK's tools like them."""
    for word in sorted(lexicon.words, key=str.encode):
        for phones, output, log_probability in lexicon.words[word]:
            fields = [quote(word), *([f"[{quote(output)}]"] * (output != word))]
            if log_probability or (phones and as_number(phones[0]) is not None):
                fields.append(f"{math.exp(log_probability):.8f}")
            yield " ".join([*fields, *map(quote, phones)]) + "\n"
