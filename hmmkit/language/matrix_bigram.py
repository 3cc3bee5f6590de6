"""Bigrams as a full matrix: a line for each word, with the probabilities of what follows it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, as_number, line_error, read_lines, unquote, written_words

_MOST_WORDS = 100_000


def estimate_matrix(
    pairs: Counter[tuple[str, str]], words: Sequence[str], floor: float
) -> dict[str, list[float]]:
    """The first word begins a sentence, so that nothing leads to it."""
    rows = {}
    for word in words:
        counts = [pairs[word, other] for other in words[1:]]
        if not (total := sum(counts)):
            counts, total = [1] * len(counts), len(counts)
        above = [count for count in counts if count / total > floor]
        scale = (1 - floor * (len(counts) - len(above))) / (sum(above) or 1)
        rows[word] = [0.0, *(x * scale if x / total > floor else floor for x in counts)]
    return rows


def matrix_lines(rows: Mapping[str, Sequence[float]], spelt: Callable[[str], str]) -> Iterator[str]:
    """P*N stands for N probabilities P."""
    for word, row in rows.items():
        runs = groupby(f"{value:g}" if value in (0, 1) else f"{value:e}" for value in row)
        counted = ((text, len(list(run))) for text, run in runs)
        fields = (text + f"*{count}" * (count > 1) for text, count in counted)
        yield f"{spelt(word):<8}  {' '.join(fields)}\n"


def read_matrix(path: PathLike) -> dict[str, list[float]]:
    rows: dict[str, list[float]] = {}
    row: list[float] | None = None
    for number, text in read_lines(path):
        fields = written_words(text)
        is_continued = row is not None and len(row) < len(next(iter(rows.values())))
        if row is None or not (is_continued or (len(rows) == 1 and _run(fields[0]))):
            row = rows[unquote(fields.pop(0))] = []
        for field in fields:
            if not (run := _run(field)):
                raise line_error(path, number, f"'{field[:40]}' is no probability. Correct it.")
            row += run
    if len(rows) < 3 or any(len(each) != len(rows) for each in rows.values()):
        raise HmmkitError(f"{path}: is not a square matrix of three words or more. Use HLStats.")
    return rows


def _run(field: str) -> list[float]:
    text, star, count = field.partition("*")
    value, times = as_number(text), as_number(count) if star else 1
    if value is None or times is None or not (0 <= value <= 1 and times <= _MOST_WORDS):
        return []
    return [value] * int(times)
