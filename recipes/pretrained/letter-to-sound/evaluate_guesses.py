"""Prints the errors of a letter-to-sound model on a dictionary, with and without stress.

A guess is compared with the nearest of its word's pronunciations.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from split import read_entries, without_stress

from hmmkit import count_errors
from hmmkit.language.letter_to_sound import LetterToSound


def nearest(
    guess: Sequence[str], pronunciations: list[list[str]], spelt: Callable[[str], str]
) -> tuple[int, int]:
    """The count of errors, and of phones."""
    heard = [list(map(spelt, guess))]
    scores = (count_errors([list(map(spelt, x))], heard) for x in pronunciations)
    return min((x.substitutions + x.deletions + x.insertions, x.n) for x in scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dictionary", type=Path)
    parser.add_argument("network", type=Path)
    parser.add_argument("ngrams", type=Path)
    options = parser.parse_args()
    model = LetterToSound(options.network, options.ngrams)
    words: dict[str, list[list[str]]] = {}
    for word, way in read_entries(options.dictionary):
        words.setdefault(word, []).append(way)
    guesses = {word: model.guess(word) for word in words}
    print("part\tstress\twords\tphone_err\tword_err")
    for name, spelt in ("ignored", without_stress), ("counted", str):
        errors, phones = zip(*(nearest(guesses[x], words[x], spelt) for x in words), strict=True)
        rates = sum(errors) / sum(phones), sum(map(bool, errors)) / len(words)
        figures = (f"{100 * rate:.2f}" for rate in rates)
        print(options.dictionary.stem, name, len(words), *figures, sep="\t")


if __name__ == "__main__":
    main()
