"""The table's columns, and how its rows are written."""

import csv
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, TextIO

import numpy as np

from hmmkit.align.options import Hvowels
from hmmkit.align.vowel_measure import PERCENTS
from hmmkit.align.vowel_phones import phone_of
from hmmkit.align.vowel_tokens import Token, Trust
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.csv_text import is_misread_column, marked
from hmmkit.labels.intervals import seconds

_TEXTS = ["utterance", "speaker", "word", "phone", "vowel"]
_TEXTS += ["previous_phone", "next_phone", "previous_word", "next_word"]
_NUMBERS = ("stress", "start", "end", "duration", "word_start", "word_end")
_FORMANTS = [f"f{number}_{percent}" for percent in PERCENTS for number in (1, 2, 3)]


class VowelRow(NamedTuple):
    utterance: str
    number: int  # within the utterance, from 1
    token: Token
    frequencies: Floats  # (points, 3)
    deviations: Floats
    normalised: Doubles | None  # None where the speaker has too few vowels


class Columns:
    """What must be known of all the rows before the first row is written."""

    def __init__(self) -> None:
        self.are_ascii, self.are_misread = True, [True] * len(_TEXTS)
        self.have_trust = False

    def add(self, utterance: str, tokens: Sequence[Token]) -> None:
        self.have_trust |= any(token.trust for token in tokens)
        columns = zip(*(_texts(utterance, token) for token in tokens), strict=True)
        for place, texts in enumerate(map(set, columns)):
            self.are_ascii &= "".join(texts).isascii()
            self.are_misread[place] &= is_misread_column(texts)

    def name_speakers(self, names: Collection[str]) -> None:
        self.are_misread[_TEXTS.index("speaker")] = is_misread_column(names)


def write_table(
    stream: TextIO, rows: Iterable[VowelRow], columns: Columns, options: Hvowels
) -> None:
    # Without a byte-order mark, Excel reads UTF-8 in a legacy code page. A program that does not
    # know the mark finds it in the first column's name, so that column is one that few will miss.
    if not (columns.are_ascii or options.verbatim or stream.isatty()):
        stream.write("\ufeff")
    writer = csv.writer(stream, delimiter=options.delimiter, lineterminator="\n")
    header = ["token", *_TEXTS, *_NUMBERS, *(Trust._fields if columns.have_trust else ())]
    header += [name + suffix for name in _FORMANTS for suffix in ("", "_sd")]
    header += [f"{name}_lobanov" for name in _FORMANTS if options.lobanov]
    writer.writerow(header)
    for row in rows:
        texts = _texts(row.utterance, row.token)
        if not options.verbatim:
            texts = list(map(marked, texts, columns.are_misread))
        hertz = np.stack([row.frequencies, row.deviations], axis=-1).ravel().tolist()
        cells = [str(row.number), *texts, *_numbers(row.token), *(f"{x:.1f}" for x in hertz)]
        if row.normalised is not None:
            cells += [f"{score:.3f}" for score in row.normalised.ravel().tolist()]
        writer.writerow(cells + [""] * (len(header) - len(cells)))


def _texts(utterance: str, token: Token) -> list[str]:
    phone = token.phone.name
    texts = [utterance, token.speaker, token.word.name, phone, phone_of(phone).symbol]
    return [*texts, token.previous_phone, token.next_phone, token.previous_word, token.next_word]


def _numbers(token: Token) -> list[str]:
    phone, word = token.phone, token.word
    times = phone.start, phone.end, (phone.end or 0) - (phone.start or 0), word.start, word.end
    cells = [phone_of(phone.name).stress, *("" if x is None else seconds(x) for x in times)]
    return cells + ["" if number is None else f"{number:.4f}" for number in token.trust or ()]
