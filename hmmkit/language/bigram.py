"""A back-off bigram, and its estimation from sentences."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

START, END = "<s>", "</s>"


@dataclass(frozen=True)
class Bigram:
    """Natural logarithms. A pair that is not listed has back_offs[first] + unigrams[second]."""

    unigrams: dict[str, float]
    back_offs: dict[str, float]
    bigrams: dict[tuple[str, str], float]

    def log_probability(self, first: str, second: str) -> float:
        backed_off = self.back_offs.get(first, 0.0) + self.unigrams[second]
        return self.bigrams.get((first, second), backed_off)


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
