"""The table's columns, and how its rows are written."""

import csv
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

from hmmkit.align.options import Hvowels
from hmmkit.align.vowel_measure import PERCENTS
from hmmkit.align.vowel_phones import phone_of
from hmmkit.align.vowel_tokens import Token
from hmmkit.base.csv_text import is_misread_column, marked
from hmmkit.labels.intervals import seconds

_TEXTS = ["utterance", "speaker", "word", "phone", "vowel"]
_TEXTS += ["previous_phone", "next_phone", "previous_word", "next_word"]
_NUMBERS = ("stress", "start", "end", "duration", "word_start", "word_end")
_TRUST = ("word_confidence", "start_sd", "end_sd")
_FORMANTS = [f"f{number}_{percent}" for percent in PERCENTS for number in (1, 2, 3)]


class VowelTable:
    """It must see all the tokens before it writes the first."""

    def __init__(self, options: Hvowels) -> None:
        self._options, self._has_trust = options, False
        self._texts: dict[str, set[str]] = {column: set() for column in _TEXTS}

    def see(self, utterance: str, tokens: Sequence[Token]) -> None:
        for token in tokens:
            self._has_trust |= bool(token.trust)
            for seen, text in zip(self._texts.values(), _texts(utterance, token), strict=True):
                seen.add(text)

    def write(
        self,
        stream: TextIO,
        speakers: Collection[str],
        rows: Iterable[tuple[str, int, Token, list[str]]],
    ) -> None:
        """A row has an utterance, a token's number in it, the token and its formants' cells."""
        options, columns = self._options, (self._texts | {"speaker": speakers}).values()
        # Without a byte-order mark, Excel reads UTF-8 in a legacy code page. A program that does
        # not know the mark finds it in the first column's name, which few will miss.
        is_ascii = all(text.isascii() for column in columns for text in column)
        if not (is_ascii or options.verbatim or stream.isatty()):
            stream.write("\ufeff")
        writer = csv.writer(stream, delimiter=options.delimiter, lineterminator="\n")
        header = ["token", *_TEXTS, *_NUMBERS, *_TRUST * self._has_trust]
        header += [name + suffix for name in _FORMANTS for suffix in ("", "_sd")]
        header += [f"{name}_lobanov" for name in _FORMANTS if options.lobanov]
        writer.writerow(header)
        are_misread = list(map(is_misread_column, columns))
        for utterance, number, token, formants in rows:
            texts = _texts(utterance, token)
            if not options.verbatim:
                texts = list(map(marked, texts, are_misread))
            cells = [str(number), *texts, *_numbers(token), *formants]
            writer.writerow(cells + [""] * (len(header) - len(cells)))


def _texts(utterance: str, token: Token) -> list[str]:
    speaker, phone, word, neighbours, _ = token
    return [utterance, speaker, word.name, phone.name, phone_of(phone.name).symbol, *neighbours]


def _numbers(token: Token) -> list[str]:
    phone, word = token.phone, token.word
    times = phone.start, phone.end, (phone.end or 0) - (phone.start or 0), word.start, word.end
    cells = [phone_of(phone.name).stress, *("" if x is None else seconds(x) for x in times)]
    return cells + ["" if number is None else f"{number:.4f}" for number in token.trust]
