"""Prints the errors of a letter-to-sound model on a dictionary, with and without stress.

A guess is compared with the nearest of its word's pronunciations.
"""

import argparse
from pathlib import Path

from hmmkit import count_errors
from hmmkit.labels.arpabet import plain_phone
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.letter_to_sound import LetterToSound


def nearest(guess, pronunciations, spelt):
    """The count of errors, and of phones."""
    heard = [list(map(spelt, guess))]
    scores = (count_errors([list(map(spelt, x.phones))], heard) for x in pronunciations)
    return min((x.substitutions + x.deletions + x.insertions, x.n) for x in scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dictionary", type=Path)
    parser.add_argument("network", type=Path)
    parser.add_argument("ngrams", type=Path)
    options = parser.parse_args()
    model = LetterToSound(options.network, options.ngrams)
    words = read_dictionary(options.dictionary).words
    guesses = {word: model.guess(word) for word in words}
    print("part\tstress\twords\tphone_err\tword_err")
    for name, spelt in ("ignored", plain_phone), ("counted", str):
        errors, phones = zip(*(nearest(guesses[x], words[x], spelt) for x in words), strict=True)
        rates = sum(errors) / sum(phones), sum(map(bool, errors)) / len(words)
        figures = (f"{100 * rate:.2f}" for rate in rates)
        print(options.dictionary.stem, name, len(words), *figures, sep="\t")


if __name__ == "__main__":
    main()
