"""Estimates n-grams by interpolated, modified Kneser-Ney smoothing (Chen and Goodman, 1998)."""

from collections.abc import Iterable, Sequence

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.language.ngrams import END, START, Keys, Level, Ngrams, keys_of
from hmmkit.language.sentences import Sentences


def estimate(
    sentences: Sentences | Iterable[Sequence[str]],
    order: int = 2,
    vocabulary: Iterable[str] = (),
    discount: float | None = None,
) -> Ngrams:
    """The words of `vocabulary` get a share even if they never come."""
    text = sentences if isinstance(sentences, Sentences) else Sentences.of(sentences)
    words = [START, *sorted({*vocabulary, *text.words, END} - {START})]
    places = Ngrams(words, []).places(text.words)
    counted = _counted(text.marked(places, 0, words.index(END)), len(words), order)
    levels: list[Level] = []
    below = np.array([1 / (len(words) - 1)])  # the probabilities of the last level
    while counted:
        keys, lower, counts = counted.pop(0)
        if counted:
            # Below the top, an n-gram counts once for each word before it. None comes before START.
            leaders = np.bincount(counted[0][1], minlength=len(keys))
            counts = np.where(leaders, leaders, counts)
        histories, taken = keys >> 32, _discounts(counts, discount)[np.minimum(counts, 3)]
        totals = np.bincount(histories, counts, len(below))
        spare = np.bincount(histories, taken, len(below))
        spare[totals == 0] = totals[totals == 0] = 1  # a history that was never met only backs off
        if levels:
            levels[-1].back_offs[:] = np.log(spare / totals)
        below = below[lower]  # these steps are in place, to save memory
        below *= spare[histories]
        below += np.subtract(counts, taken, out=taken)
        below /= totals[histories]
        logs = np.log(below, dtype=np.float32)
        levels.append(Level(keys, lower, logs, np.zeros(len(keys), np.float32)))
    levels[0].log_probabilities[0] = -np.inf
    return Ngrams(words, levels)


def _counted(tokens: Ints, words: int, order: int) -> list[tuple[Keys, Ints, Ints]]:
    """Each level's `keys` and `lower`, and its counts. START is word 0, and is never predicted."""
    counts = np.bincount(tokens, minlength=words).astype(np.int32)
    counts[0] = 0
    counted = [(np.arange(words), np.zeros(words, np.int32), counts)]
    ending = tokens.copy()  # the last level's n-gram that ends at each token, or -1
    for _ in range(order - 1):
        keys = keys_of(np.roll(ending, 1), tokens)
        keys[tokens == 0] = -1
        beyond = np.count_nonzero(keys < 0)  # they would reach back past their sentence's start
        positions = keys.argsort()[beyond:].astype(np.int32)
        keys = keys[positions]
        is_first = np.ones(len(keys), bool)
        is_first[1:] = keys[1:] != keys[:-1]
        keys, firsts = keys[is_first], np.flatnonzero(is_first).astype(np.int32)
        counts = np.diff(firsts, append=np.int32(len(positions)))
        counted.append((keys, ending[positions[firsts]], counts))
        ending[:] = -1
        ending[positions] = is_first.cumsum(dtype=np.int32) - 1
    return counted


def _discounts(counts: Ints, given: float | None) -> Doubles:
    """What is taken from a count of 0, 1, 2 or more. Where counts are few, one value serves all."""
    if given is None:
        seen = np.bincount(np.minimum(counts, 5), minlength=5)[1:5]
        given = seen[0] / (seen[0] + 2 * seen[1]) if seen[:2].all() else 0.5
        if seen.all():
            times = np.arange(1, 4)
            modified = times - (times + 1) * given * seen[1:] / seen[:-1]
            if (modified > 0).all():
                return np.append(0.0, modified)
    return np.array([0, given, given, given], float)
