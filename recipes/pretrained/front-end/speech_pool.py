"""Joins many recordings into one array, from which excerpts are quickly drawn."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from array_files import save_arrays
from corpus_files import SILENCE, Stretch, read_alignment, read_list
from mixing import active_level, read

from hmmkit.features.robust import ANALYSIS

RATE, SHIFT = ANALYSIS.samplerate, ANALYSIS.frame_shift
LEVEL = 1500
PAUSE = 0  # the class of all the states of silence


class Speech(NamedTuple):
    samples: np.ndarray  # 16-bit, with each recording at LEVEL
    classes: np.ndarray  # of each frame
    starts: np.ndarray  # the frames at which a word or a pause begins

    @classmethod
    def load(cls, path: Path) -> "Speech":
        with np.load(path) as arrays:
            return cls(**arrays)


def aligned(path: Path, states: list[Stretch], numbers: dict[str, int]) -> Speech:
    samples, ticks = read(path, RATE), int(ANALYSIS.targetrate)
    samples = np.clip(samples * LEVEL / active_level(samples), -32767, 32767).astype(np.int16)
    classes = np.full(len(samples) // SHIFT, PAUSE, np.int16)
    is_start = np.zeros(len(classes), bool)
    for start, end, name, word in states:
        classes[start // ticks : end // ticks] = numbers.get(name, PAUSE)
        is_start[start // ticks] = bool(word)
    return Speech(samples[: len(classes) * SHIFT], classes, is_start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("script", type=Path, help="a file with one recording on each line")
    parser.add_argument("states", type=Path, help="their alignment with states and words")
    parser.add_argument("every_state", type=Path, help="an alignment that has all the states")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()

    names = {x.name for states in read_alignment(options.every_state).values() for x in states}
    spoken = sorted(name for name in names if not name.startswith(f"{SILENCE}["))
    numbers = {name: number for number, name in enumerate(spoken, PAUSE + 1)}
    paths = read_list(options.script)
    parts = [aligned(paths[x], y, numbers) for x, y in read_alignment(options.states).items()]
    samples, classes, is_start = map(np.concatenate, zip(*parts, strict=True))
    print(f"Kept {len(parts)} of {len(paths)} recordings, {len(classes) / 6000:.0f} minutes.")
    save_arrays(options.out, Speech(samples, classes, np.flatnonzero(is_start))._asdict())


if __name__ == "__main__":
    main()
