"""Bigrams as HTK has them: with an absolute discount, as a matrix, and as a network."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, as_number, line_error, read_lines, unquote, written_words
from hmmkit.language.network import Network
from hmmkit.language.ngrams import Ngrams

_MOST_WORDS = 100_000


def require_bigram(model: Ngrams, path: PathLike, user: str) -> None:
    if model.order > 2:
        raise HmmkitError(
            f"{path}: has {model.order}-grams, and {user} can take only a bigram. Estimate one, or "
            f"cut this model down with hmmkit hlstats --lm {path} --order 2 --out bigram.arpa."
        )


def back_off_network(bigram: Ngrams, words: Sequence[str], first: str, last: str) -> Network:
    """A node for each of these of its words, after one through which they back off."""
    places, nodes = bigram.places(words), np.zeros(len(bigram.words), int)
    nodes[places] = range(1, len(words) + 1)
    start, end, unigrams = words.index(first) + 1, words.index(last) + 1, bigram.levels[0]
    links = [(x, 0, y) for x, y in enumerate(unigrams.back_offs[places].tolist(), 1)]
    links += [(0, x, y) for x, y in enumerate(unigrams.log_probabilities[places].tolist(), 1)]
    if bigram.order > 1:
        pairs = nodes[bigram.rows(2)]
        logs = bigram.levels[1].log_probabilities[kept := pairs.all(axis=1)]
        links += [(a, b, x) for (a, b), x in zip(pairs[kept].tolist(), logs.tolist(), strict=True)]
    links = [link for link in links if link[0] != end and link[1] != start]
    links.sort(key=lambda link: (link[1], link[0]))
    return Network([None, *words], links, start, end)


def discounted_lines(
    pairs: Counter[tuple[str, str]],
    first: str,
    counts: Mapping[str, float],
    discount: float,
    threshold: int,
    spelt: Callable[[str], str],
) -> list[str]:
    """The ARPA file of HLStats, digit for digit. `counts` has every word but `first`."""
    total = sum(counts.values())
    shares = {first: 0.0} | {word: count / total for word, count in counts.items()}
    places = {word: place for place, word in enumerate(shares)}
    followers: dict[str, dict[str, int]] = {word: {} for word in shares}
    for (before, after), count in pairs.items():
        if before in places:  # an unknown word that follows takes its share
            followers[before][after] = count
    unigrams, bigrams = list[str](), list[str]()
    for word, after_word in followers.items():
        often = (x for x in after_word if x in counts and after_word[x] > threshold)
        seen, back_off = sum(after_word.values()), ""
        kept = {x: (after_word[x] - discount) / seen for x in sorted(often, key=places.__getitem__)}
        if kept:
            rest = 1 - sum(shares[other] for other in kept)
            back_off = "\t" + _logarithm((1 - sum(kept.values())) / rest if rest > 1e-9 else 0, "+")
        unigrams.append(f"{_logarithm(shares[word])}\t{spelt(word)}{back_off}\n")
        bigrams += (f"{_logarithm(y)}\t{spelt(word)} {spelt(x)}\n" for x, y in kept.items())
    heading = f"\\data\\\nngram 1={len(unigrams)}\nngram 2={len(bigrams)}\n\n\\1-grams:\n"
    return [heading, *unigrams, "\n\\2-grams:\n", *bigrams, "\n\\end\\\n"]


def _logarithm(share: float, sign: str = "") -> str:
    return f"{math.log10(share):{sign}.4f}" if share > 0 else "-99.999"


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
