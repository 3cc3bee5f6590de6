"""Reads and writes the lists and master label files of a recipe, in their plainest forms."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

TICKS_PER_SECOND = 10_000_000
SILENCE = "sil"


class Stretch(NamedTuple):
    """A label with its times in 100 ns. The first phone of a word names the word."""

    start: int
    end: int
    name: str
    word: str = ""

    def __str__(self) -> str:
        return f"{self.start} {self.end} {self.name} {self.word}".rstrip()


def lead_of(frame_centres: np.ndarray) -> int:
    """How much too early HTK's times are, in 100 ns: they go by where windows begin."""
    first, second = map(float, frame_centres[:2])
    return round((first - (second - first) / 2) * TICKS_PER_SECOND)


def read_list(path: Path) -> dict[str, Path]:
    """By id, the recordings of a file whose lines are PATH or ID=PATH."""
    lines = (line.split("=", 1) for line in path.read_text().splitlines())
    return {x[0] if len(x) > 1 else Path(x[0]).stem: Path(x[-1]) for x in lines}


def read_speakers(path: Path) -> dict[str, str]:
    return dict(map(str.split, path.read_text().splitlines()))


def read_mlf(path: Path) -> dict[str, list[str]]:
    """The lines of each entry, by its id or its pattern of ids."""
    entry = re.compile(r'^"\*/([^\n]+)\.(?:lab|rec)"\n(.*?)^\.$', re.MULTILINE | re.DOTALL)
    return {name: lines.splitlines() for name, lines in entry.findall(path.read_text())}


def read_alignment(path: Path) -> dict[str, list[Stretch]]:
    def stretch(line: str) -> Stretch:
        start, end, name, *more = line.split()
        words = [x for x in more if not re.fullmatch(r"-?\d+\.\d+", x)]  # the others are scores
        return Stretch(int(start), int(end), name, *words)

    return {name: list(map(stretch, lines)) for name, lines in read_mlf(path).items()}


def write_mlf(path: Path, entries: Mapping[str, Iterable[str | Stretch]]) -> None:
    with path.open("w") as file:
        print("#!MLF!#", file=file)
        for name, labels in entries.items():
            print(f'"*/{name}.lab"', *labels, ".", sep="\n", file=file)
