"""Reads aligned recordings, and keeps them with the class of each frame in a file of their own.

A class is half of a phone. Where the phone beside that half is one that a digit has there, it is
part of the class. So every state of a digit is also heard in the words of fluent sentences.
"""

import argparse
import pickle
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from corpus_files import SILENCE, Stretch, read_alignment, read_list, read_speakers
from mixing import active_level, read

SHIFT, TICKS = 80, 100_000  # of a frame, in samples and in 100 ns
LEAD = 60  # a frame's own 10 ms begin this many samples into its window
DIGITS = {
    "zero": "Z IH R OW",
    "oh": "OW",
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
}
PAIRS = sorted({pair for phones in DIGITS.values() for pair in pairwise(phones.split())})
PHONES = "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW"
PHONES += " V W Y Z ZH"
CLASSES = [
    SILENCE,
    *(name for phone in PHONES.split() for name in (f"-{phone}", f"{phone}+")),
    *(name for one, next_one in PAIRS for name in (f"{one}+{next_one}", f"{one}-{next_one}")),
]
NUMBERS = {name: number for number, name in enumerate(CLASSES)}
PAUSE = NUMBERS[SILENCE]
LONGEST_PAUSE = 60  # frames at either end: more would teach little, and take time
SHORTEST_DIGIT = 9


class Piece(NamedTuple):
    samples: np.ndarray  # SHIFT for each frame
    classes: np.ndarray

    def part(self, first: int, end: int) -> "Piece":
        return Piece(self.samples[first * SHIFT : end * SHIFT], self.classes[first:end])


class Speech(NamedTuple):
    recordings: list[Piece]
    runs: list[list[Piece]]  # each speaker's digits that were said in a row, with their pauses

    @classmethod
    def load(cls, path: Path) -> "Speech":
        recordings, places = pickle.loads(path.read_bytes())
        pieces = [Piece(*arrays) for arrays in recordings]
        return cls(pieces, [[pieces[n].part(*span) for n, *span in each] for each in places])


def halves(phones: Sequence[str]) -> Iterator[int]:
    """The classes of one word."""
    for before, phone, after in zip(["", *phones], phones, [*phones[1:], ""], strict=False):
        yield NUMBERS.get(f"{before}-{phone}", NUMBERS.get(f"-{phone}", PAUSE))
        yield NUMBERS.get(f"{phone}+{after}", NUMBERS.get(f"{phone}+", PAUSE))


def words_of(phones: list[Stretch]) -> Iterator[tuple[bool, np.ndarray]]:
    """Whether each is a digit or silence, and the classes of its frames."""
    starts = [n for n, phone in enumerate(phones) if phone.word or phone.name == SILENCE]
    for first, end in pairwise([*starts, len(phones)]):
        said = phones[first:end]
        word, lengths = said[0].word.lower(), np.array([(x.end - x.start) // TICKS for x in said])
        names = [x.name for x in said]
        if len(usual := DIGITS.get("oh" if word == "o" else word, "").split()) == len(names):
            names = usual
        classes = np.repeat(list(halves(names)), np.ravel([lengths // 2, -(lengths // -2)], "F"))
        yield names == [SILENCE] or (names == usual and len(classes) >= SHORTEST_DIGIT), classes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "alignment", "script", "speakers":
        parser.add_argument(name, type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    aligned, speakers = read_alignment(options.alignment), read_speakers(options.speakers)
    recordings: list[tuple[np.ndarray, np.ndarray]] = []
    places: dict[str, list[tuple[int, int, int]]] = {}
    for name, path in read_list(options.script).items():
        if not (words := list(words_of(aligned.get(name, [])))):
            continue
        classes = np.concatenate([x for _, x in words]).astype(np.int16)
        is_wanted = np.concatenate([[wanted] * len(x) for wanted, x in words])
        spoken, samples = np.flatnonzero(classes != PAUSE), read(path)
        samples = np.resize(samples[LEAD:] / active_level(samples), len(classes) * SHIFT)
        kept = max(spoken[0] - LONGEST_PAUSE, 0), spoken[-1] + LONGEST_PAUSE
        piece, end = Piece(samples.astype(np.float16), classes).part(*kept), 0
        for wanted, frames in groupby(is_wanted[slice(*kept)]):
            first, end = end, end + len(list(frames))
            if wanted and (piece.classes[first:end] != PAUSE).any():
                places.setdefault(speakers[name], []).append((len(recordings), first, end))
        recordings.append((piece.samples, piece.classes))
    options.out.write_bytes(pickle.dumps((recordings, list(places.values()))))


if __name__ == "__main__":
    main()
