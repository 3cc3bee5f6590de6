"""Language models: the table that a search takes, and bigrams, with back-off or as a matrix."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, as_number, line_error, read_lines, unquote, written_words
from hmmkit.language.network import Network

START, END = "<s>", "</s>"
NO_HISTORY = 0  # the state at which backing off ends
_MOST_WORDS = 100_000


class LanguageTable(NamedTuple):
    """A language model of any order, as a search takes it. Logarithms are natural.

    A state stands for what the model remembers of the words so far. It lists some words, each with
    its log probability and the next state. For the others it pays a log weight to back off to a
    state that remembers less. A sentence stops at the word END.
    """

    start: int
    arcs: dict[int, list[tuple[str, float, int]]]
    back_offs: dict[int, tuple[float, int]]


class Bigram(NamedTuple):
    """Natural logarithms. A pair that is not listed has back_offs[first] + unigrams[second]."""

    unigrams: dict[str, float]
    back_offs: dict[str, float]
    bigrams: dict[tuple[str, str], float]

    def log_probability(self, first: str, second: str) -> float:
        backed_off = self.back_offs.get(first, 0.0) + self.unigrams[second]
        return self.bigrams.get((first, second), backed_off)

    def table(self, words: Sequence[str]) -> LanguageTable:
        """For these of its words. A state is the last word."""
        before = {word: state for state, word in enumerate([START, *words], 1)}
        after = {word: before[word] for word in words} | {END: NO_HISTORY}
        arcs = {NO_HISTORY: [(x, self.unigrams.get(x, 0.0), after[x]) for x in after]}
        for (first, second), log_probability in self.bigrams.items():
            if first in before and second in after and log_probability > -math.inf:
                arcs.setdefault(before[first], []).append((second, log_probability, after[second]))
        back_offs = {before[x]: (self.back_offs.get(x, 0.0), NO_HISTORY) for x in before}
        return LanguageTable(before[START], arcs, back_offs)


def count_pairs(sentences: Iterable[Sequence[str]]) -> Counter[tuple[str, str]]:
    return Counter(pair for words in sentences for pair in pairwise([START, *words, END]))


def estimate_bigram(
    pairs: Counter[tuple[str, str]], vocabulary: Iterable[str], discount: float | None
) -> Bigram:
    """Interpolated Kneser-Ney. So a pair that was seen is never likelier by way of the back-off."""
    if discount is None:
        once, twice = (sum(count == times for count in pairs.values()) for times in (1, 2))
        discount = once / (once + 2 * twice) if once and twice else 0.5
    totals, followers, leaders = Counter[str](), Counter[str](), Counter[str]()
    for (first, second), count in pairs.items():
        totals[first] += count
        followers[first] += 1
        leaders[second] += 1
    words = sorted({*vocabulary, *leaders})
    spare = discount * len(leaders) / len(words)
    unigrams = {word: (max(leaders[word] - discount, 0) + spare) / len(pairs) for word in words}
    back_offs = {word: discount * followers[word] / totals[word] for word in totals}
    bigrams = {
        (first, second): (count - discount) / totals[first] + back_offs[first] * unigrams[second]
        for (first, second), count in sorted(pairs.items())
    }
    return Bigram(
        {START: -math.inf} | {word: math.log(value) for word, value in unigrams.items()},
        {word: math.log(value) for word, value in back_offs.items()},
        {pair: math.log(value) for pair, value in bigrams.items()},
    )


def discounted_bigram(
    pairs: Counter[tuple[str, str]],
    first: str,
    counts: Mapping[str, float],
    discount: float,
    threshold: int,
) -> Bigram:
    """With an absolute discount, as in HLStats. `counts` has every word but `first`."""
    total = sum(counts.values())
    unigrams = {first: 0.0} | {word: count / total for word, count in counts.items()}
    places = {word: place for place, word in enumerate(unigrams)}
    followers: dict[str, dict[str, int]] = {word: {} for word in unigrams}
    for (before, after), count in pairs.items():
        if before in places:  # an unknown word that follows takes its share
            followers[before][after] = count
    back_offs, bigrams = dict[str, float](), dict[tuple[str, str], float]()
    for word, after_word in followers.items():
        often = (x for x in after_word if x in counts and after_word[x] > threshold)
        kept, seen = sorted(often, key=places.__getitem__), sum(after_word.values())
        shares = {(word, other): (after_word[other] - discount) / seen for other in kept}
        if kept:
            rest = 1 - sum(unigrams[other] for other in kept)
            back_offs[word] = _log((1 - sum(shares.values())) / rest if rest > 1e-9 else 0)
            bigrams |= {pair: _log(share) for pair, share in shares.items()}
    return Bigram({word: _log(share) for word, share in unigrams.items()}, back_offs, bigrams)


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def back_off_network(bigram: Bigram, words: Sequence[str], first: str, last: str) -> Network:
    """A node for each word, after one through which they back off."""
    nodes = {word: node for node, word in enumerate(words, 1)}
    links = [(nodes[x], 0, bigram.back_offs.get(x, 0.0)) for x in words if x != last]
    links += [(0, nodes[x], bigram.unigrams.get(x, 0.0)) for x in words if x != first]
    for (before, after), weight in bigram.bigrams.items():
        if before in nodes and after in nodes and before != last and after != first:
            links.append((nodes[before], nodes[after], weight))
    links.sort(key=lambda link: (link[1], link[0]))
    return Network([None, *words], links, nodes[first], nodes[last])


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
