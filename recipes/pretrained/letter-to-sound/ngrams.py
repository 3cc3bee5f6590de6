"""Estimates an n-gram model of graphones with modified Kneser-Ney smoothing, and prunes it."""

import argparse
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
from array_files import save_arrays

from hmmkit.language.letter_to_sound import COST_STEP, EDGE

LEAST_COUNT = 3  # a rarer graphone is mostly a slip of the dictionary or of the alignment


@dataclass
class Level:
    """The n-grams of one length, in order."""

    prefixes: np.ndarray  # each without its last graphone, as a number in the level before
    suffixes: np.ndarray  # each without its first
    lasts: np.ndarray
    counts: np.ndarray
    probabilities: np.ndarray = field(init=False)
    is_kept: np.ndarray = field(init=False)


def read_graphones(path: Path) -> tuple[list[str], list[list[str]]]:
    """The graphones that are common enough, and backwards the words that have no others."""
    words = [line.split()[::-1] for line in path.read_text().splitlines()]
    counts = Counter(x for word in words for x in word)
    common = {x for x in counts if counts[x] >= LEAST_COUNT}
    return sorted(common), [word for word in words if common.issuperset(word)]


def read_words(path: Path) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The graphones' names, all the words, each between two edges, and the places in the words."""
    graphones, spelt = read_graphones(path)
    names = [f"{EDGE}:", *graphones]
    numbers = {name: number for number, name in enumerate(names)}
    words = [[0, *(numbers[x] for x in word), 0] for word in spelt]
    places = np.array([place for word in words for place in range(len(word))])
    return names, np.array([x for word in words for x in word]), places


def count(text: np.ndarray, places: np.ndarray, order: int) -> list[Level]:
    levels, size = [], text.max() + 1
    ending = np.zeros(len(text), int)  # the n-gram of the level before that ends at each place
    for length in range(1, order + 1):
        ends = np.flatnonzero(places >= max(length - 1, 1))
        keys, firsts, inverse, counts = np.unique(
            ending[ends - 1] * size + text[ends], True, True, True
        )
        levels.append(Level(keys // size, ending[ends[firsts]], keys % size, counts))
        ending = np.zeros_like(ending)  # at length 1, this is right for a word's first edge too
        ending[ends] = inverse
    return levels


def smooth(levels: list[Level], discount_scale: float) -> None:
    lower = np.array([1 / len(levels[0].lasts)])
    for level, above in zip(levels, [*levels[1:], None], strict=True):
        counts = level.counts
        if above:  # what begins a word has nothing before it, and keeps its own count
            before = np.bincount(above.suffixes, minlength=len(counts))
            counts = np.where(before > 0, before, counts)
        n = np.bincount(counts, minlength=5)[1:5] + 1
        k = np.arange(1, 4)
        discounts = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
        taken = np.clip(discount_scale * discounts, 0.1, 0.98 * k)[np.minimum(counts, 3) - 1]
        totals = np.bincount(level.prefixes, counts)[level.prefixes]
        spare = np.bincount(level.prefixes, taken)[level.prefixes]
        lower = level.probabilities = (counts - taken + spare * lower[level.suffixes]) / totals


def prune(levels: list[Level], threshold: float) -> None:
    """Keeps the n-grams that add enough to the likelihood of the words, and their parts."""
    levels[0].is_kept = np.ones(len(levels[0].lasts), bool)
    for below, level in pairwise(levels):
        gains = level.counts * np.log(level.probabilities / below.probabilities[level.suffixes])
        level.is_kept = gains > threshold
    for level, below in pairwise(levels[::-1]):
        below.is_kept[level.prefixes[level.is_kept]] = True
        below.is_kept[level.suffixes[level.is_kept]] = True


def tree(levels: list[Level]) -> dict[str, np.ndarray]:
    """The arrays that LetterToSound reads."""
    children, backoffs = [np.array([len(levels[0].lasts)])], [np.ones(1)]
    for below, level in pairwise(levels):
        kept, size = level.is_kept, len(below.lasts)
        spare, lower = (
            np.maximum(1 - np.bincount(level.prefixes[kept], x[kept], size), 1e-9)
            for x in (level.probabilities, below.probabilities[level.suffixes])
        )
        children.append(np.bincount(level.prefixes[kept], minlength=size)[below.is_kept])
        backoffs.append((spare / lower)[below.is_kept])
    backoffs.append(np.ones(levels[-1].is_kept.sum()))
    return {
        "children": np.concatenate(children).astype(np.uint16),
        "lasts": np.concatenate([x.lasts[x.is_kept] for x in levels]).astype(np.uint16),
        "costs": as_costs([np.ones(1), *(x.probabilities[x.is_kept] for x in levels)]),
        "backoffs": as_costs(backoffs),
    }


def as_costs(probabilities: list[np.ndarray]) -> np.ndarray:
    costs = np.round(-np.log(np.concatenate(probabilities)) / COST_STEP)
    return np.asarray(np.clip(costs, 0, 255), np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aligned", type=Path)
    parser.add_argument("--order", type=int, required=True)
    parser.add_argument("--discount-scale", type=float, required=True)
    parser.add_argument("--threshold", type=float, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    names, text, places = read_words(options.aligned)
    levels = count(text, places, options.order)
    smooth(levels, options.discount_scale)
    prune(levels, options.threshold)
    graphones = [name.replace(":", " ").replace("+", " ") for name in names]
    arrays = {"graphones": graphones, "order": options.order, **tree(levels)}
    save_arrays(options.out, arrays, compressed=True)


if __name__ == "__main__":
    main()
