"""Pronouncing dictionaries: WORD [OUTPUT] PROBABILITY PHONES, the middle two optional."""

import logging
import math
import re
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import (
    WORD_PATTERN,
    Line,
    PathLike,
    as_number,
    line_error,
    quote,
    read_lines,
    unquote,
)
from hmmkit.language.lexicon import (
    Lexicon,
    Pronunciation,
    add_pronunciation,
    with_model_phones,
    with_spellings,
)

log = logging.getLogger(__name__)


_OUTPUT = r"\[((?:\\.|[^\]\\])*+)\](?!\S)"
_ENTRY = re.compile(rf"({WORD_PATTERN})\s*(?:([\d.]+)\s+(?=\[.*\]\s))?(?:{_OUTPUT})?(.*)")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
# Any other backslash is part of a phone, as in X-SAMPA's r\.
_QUOTED_PHONE = re.compile(r"""^(".+"|'.+')$|\\([0-3][0-7]{2}|["'\\])""")
# Words before a tab, where the second is neither an output symbol nor a probability.
_PHRASE = re.compile(r"""([^\s"]++(?:[^\S\t](?!\[|[01]?[.,]\d|1\s)\S++)++)(?=[^\t]*\t)""")
_MARKUP = re.compile(r"""["'\\]""")
_NO_PROBABILITY = "is no probability. Give one above 0 and at most 1."
_TABBED = re.compile(r"\S++ *+\t")
_COMMENT = re.compile(r"^[ \t]*;;;.*|(?:^|[ \t])#++(?:[ \t].*|(?<=^#)$|(?<=##)$)", re.MULTILINE)


class _Row(NamedTuple):
    line: int
    word: str
    output: str | None
    fields: list[str]  # the phones, perhaps after a probability


def read_pronunciations(
    path: PathLike, lines: Sequence[Line], models: Collection[str]
) -> Iterator[tuple[int, str, Pronunciation]]:
    """Each with its line and word. `models` are those of the acoustic model, if there is one."""
    rows = _with_phrases(path, lines, [_without_number(_row(*line)) for line in lines])
    integer_phones = _integers_that_are_phones(path, rows, models)
    for row in rows:
        try:
            yield row.line, row.word, _pronunciation(row, integer_phones)
        except ValueError as error:
            raise line_error(path, row.line, str(error)) from None


def literal_pronunciations(
    path: PathLike,
    lines: Iterable[Line],
    wanted: Container[str] | None = None,
    is_raw: bool = False,
) -> Iterator[tuple[str, Pronunciation]]:
    """Each line by itself, as HTK reads it. In a raw one, quotes and backslashes are letters."""
    for number, text in lines:
        word, *fields = text.split()
        is_plain = is_raw or not (word[0] in "\"'" or "\\" in word)
        if wanted is not None and is_plain and word not in wanted:
            continue
        output = None
        if not is_raw and _MARKUP.search(text):
            _, word, output, fields = _row(number, text)
        elif fields and fields[0][0] == "[" and fields[0][-1] == "]":
            output = fields.pop(0)[1:-1]
        log_probability = 0.0
        if (
            fields
            and fields[0][0] in "0123456789.+-"
            and (given := as_number(fields[0])) is not None
        ):
            if not 0 < given <= 1:
                raise line_error(path, number, f"{fields[0]} {_NO_PROBABILITY}")
            fields, log_probability = fields[1:], math.log(given)
        if wanted is None or word in wanted:
            yield (
                word,
                Pronunciation(tuple(fields), word if output is None else output, log_probability),
            )


def _row(number: int, line: str) -> _Row:
    match = _ENTRY.match(line)
    assert match is not None  # the line is not blank
    word, probability, output, rest = match.groups()
    fields = rest.split() if probability is None else [probability, *rest.split()]
    if "\\" in rest or '"' in rest or "'" in rest:
        fields = [unquote(phone) if _QUOTED_PHONE.search(phone) else phone for phone in fields]
    return _Row(number, unquote(word), output and unquote(output), fields)


def _without_number(row: _Row) -> _Row:
    """As in the CMU dictionary, where READ(2) is another way to say READ."""
    return row._replace(word=_VARIANT.sub("", row.word)) if row.word[-1:] == ")" else row


def _with_phrases(path: PathLike, lines: Sequence[Line], rows: list[_Row]) -> list[_Row]:
    """Where a tab ends the word, the word may hold spaces."""
    phrases = {}
    for number, text in lines:
        if "\t" in text and (match := _PHRASE.match(text)):
            word = _VARIANT.sub("", unquote(" ".join(match[1].split())))
            phrases[number] = _row(number, "_ " + text[match.end() :])._replace(word=word)
    if not phrases:
        return rows
    phones = {phone for row in rows for phone in phrases.get(row.line, row).fields}
    tabs_end_words = len(phrases) == len(rows) or any(_TABBED.match(text) for _, text in lines)
    are_words = {x for x, row in phrases.items() if not phones.issuperset(row.word.split()[1:])}
    if tabs_end_words and all(text.count("\t") for _, text in lines) and len(phrases) < len(rows):
        are_words = set(phrases)  # as VITAMIN B is, where no word is followed by only a space
    if doubtful := [row for x, row in phrases.items() if (x in are_words) != tabs_end_words]:
        log.warning(
            "%s:%d: '%s' is read as a word and phones, though a tab follows it (%d such lines). "
            "If it is one word, put it in double quotes.",
            *(path, doubtful[0].line, doubtful[0].word[:60], len(doubtful)),
        )
    return [phrases[x.line] if tabs_end_words and x.line in are_words else x for x in rows]


def _integers_that_are_phones(
    path: PathLike, rows: Sequence[_Row], models: Collection[str]
) -> set[str]:
    """Of those that follow a word. Some phone sets use digits: in X-SAMPA, 1 is a vowel."""
    firsts = {row.fields[0] for row in rows if len(row.fields) > 1}
    if not (integers := {first for first in firsts if first.isdigit()}):
        return integers
    numbers = {first for first in firsts if as_number(first) is not None}
    phones = {phone for row in rows for phone in row.fields[len(row.fields) > 1 :]}
    has_digits = any(phone.isdigit() for phone in (*phones, *models))
    if numbers == firsts and len(rows) > 1 and not has_digits:  # a column of numbers
        return set()
    ones = {first for first in integers if as_number(first) == 1}
    if numbers - integers or ones == firsts:
        return integers - ones
    if models:
        return integers - (ones - set(models))
    if ones and not has_digits:
        raise line_error(
            path,
            next(row.line for row in rows if ones.intersection(row.fields[:1])),
            "1 could be a probability or a phone. On each such line, write 1.0 in its place if it "
            "is a probability, or before it if it is a phone.",
        )
    return integers


def _pronunciation(row: _Row, integer_phones: Collection[str]) -> Pronunciation:
    fields, probability = row.fields, 1.0
    first = fields[0] if fields else ""
    is_phone = first.isdigit() and (len(fields) == 1 or first in integer_phones)
    if not is_phone and (number := as_number(first)) is not None:
        if not 0 < number <= 1:
            raise ValueError(f"{first} {_NO_PROBABILITY}")
        fields, probability = fields[1:], number
        if len(fields) > 3 and _are_silence_statistics(fields[:3]):
            fields = fields[3:]
    elif "," in first and re.fullmatch(r"[01],\d+", first):
        raise ValueError(f"write the probability {first} with a point.")
    if not fields and row.output is None:
        raise ValueError(f"{row.word[:60]} has no phones. Write them after the word.")
    output = row.word if row.output is None else row.output
    return Pronunciation(tuple(fields), output, math.log(probability))


def _are_silence_statistics(fields: Sequence[str]) -> bool:
    """Kaldi and the Montreal Forced Aligner add three numbers to the probability."""
    return all(as_number(x) is not None for x in fields) and not all(map(str.isdigit, fields))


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
