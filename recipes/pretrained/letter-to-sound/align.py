"""Gives each letter of a dictionary its 0 to 2 phones, by expectation maximisation.

Prints a word on each line, as in "b:B o:AA1 x:K+S".
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from split import Entry, read_entries, without_stress

PASSES = 8
EARLIER = 1 - 1e-6  # breaks ties, so that it is always the same letter of "ll" that is silent

Cells = tuple[np.ndarray, np.ndarray]  # of the table: letters and sounds


class Batch:
    """Words with equal numbers of letters and of phones."""

    def __init__(self, entries: list[Entry], numbers: dict[str, int]) -> None:
        self.entries = entries
        self.letters = np.array([list(word.encode()) for word, _ in entries])
        phones = np.array([[numbers[without_stress(x)] for x in way] for _, way in entries])
        # sounds[n][word, place] numbers the n phones that begin at that place. 0 is no phone.
        nothing = np.zeros((len(entries), phones.shape[1] + 1), int)
        self.sounds = [nothing, phones, phones[:, :-1] * (len(numbers) + 1) + phones[:, 1:]]
        self.places = nothing.shape[1]

    def steps(
        self, table: np.ndarray, letter: int
    ) -> Iterator[tuple[int, slice, Cells, np.ndarray]]:
        for length, sounds in enumerate(self.sounds):
            cells = (self.letters[:, letter, None], sounds)
            yield length, slice(self.places - length), cells, table[cells]

    def forward(self, table: np.ndarray, combine: np.ufunc) -> np.ndarray:
        reached = np.zeros((self.letters.shape[1] + 1, len(self.entries), self.places))
        reached[0, :, 0] = 1
        for letter in range(self.letters.shape[1]):
            for length, starts, _, weights in self.steps(table, letter):
                ends = reached[letter + 1, :, length:]
                weights = weights * EARLIER ** (letter * length)
                combine(ends, reached[letter, :, starts] * weights, out=ends)
        return reached

    def count(self, table: np.ndarray, counts: np.ndarray) -> None:
        reached = self.forward(table, np.add)
        after = np.zeros_like(reached[0])
        after[:, -1] = 1 / np.maximum(reached[-1, :, -1], 1e-200)
        for letter in reversed(range(self.letters.shape[1])):
            before = np.zeros_like(after)
            for length, starts, cells, weights in self.steps(table, letter):
                onward = weights * after[:, length:]
                before[:, starts] += onward
                np.add.at(counts, cells, reached[letter, :, starts] * onward)
            after = before

    def best(self, table: np.ndarray) -> Iterator[list[str]]:
        reached = self.forward(table, np.maximum)
        words = np.arange(len(self.entries))
        ends = [np.full(len(words), self.places - 1)]
        for letter in reversed(range(self.letters.shape[1])):
            scores = np.zeros((3, len(words), self.places))
            for length, starts, _, weights in self.steps(table, letter):
                weights = weights * EARLIER ** (letter * length)
                scores[length, :, length:] = reached[letter, :, starts] * weights
            ends.append(ends[-1] - scores[:, words, ends[-1]].argmax(axis=0))
        for (word, phones), cuts in zip(self.entries, np.array(ends[::-1]).T.tolist(), strict=True):
            if cuts[0] == 0:
                yield [f"{x}:{'+'.join(phones[cuts[i] : cuts[i + 1]])}" for i, x in enumerate(word)]


def is_usable(word: str, phones: list[str]) -> bool:
    """Initialisms with too many phones are not, nor is a vowel that lacks its stress."""
    return len(phones) < 2 * len(word) and not any(re.fullmatch("[AEIOU].", x) for x in phones)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dictionary", type=Path)
    shapes: dict[tuple[int, int], list[Entry]] = {}
    names = set()
    for word, phones in read_entries(parser.parse_args().dictionary):
        if is_usable(word, phones):
            shapes.setdefault((len(word), len(phones)), []).append((word, phones))
            names.update(phones)
    numbers = {x: n for n, x in enumerate(sorted(set(map(without_stress, names))), 1)}
    batches = [Batch(entries, numbers) for entries in shapes.values()]
    table = np.ones((128, (len(numbers) + 1) ** 2))  # (letters, sounds)
    table[:, len(numbers) + 1 :] = 0.05  # at first, a letter seldom has two phones
    for _ in range(PASSES):
        counts = np.zeros_like(table)
        for batch in batches:
            batch.count(table, counts)
        table = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    for batch in batches:
        for graphones in batch.best(table):
            print(*graphones)


if __name__ == "__main__":
    main()
