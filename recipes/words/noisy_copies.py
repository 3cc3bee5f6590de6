"""Writes a noisy copy of each recording, at 16 kHz and under its own name, and prints their paths.

The recordings take each noise at each level in turn.
"""

import argparse
from itertools import cycle, product
from pathlib import Path

import soundfile
from corpus_files import read_list
from mixing import load_noise, mixed, read, seeded

RATE = 16_000
LEVELS = 15, 10, 5  # dB below the speech


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("script", type=Path)
    parser.add_argument("noises", type=Path, help="a folder of recorded ones; babble is added")
    parser.add_argument("folder", type=Path, help="to write to")
    parser.add_argument("--talkers", type=Path, required=True, help="list of speech, for babble")
    parser.add_argument("--prefix", default="", help="to put before each name")
    options = parser.parse_args()

    talkers = list(read_list(options.talkers).values())
    names = [*sorted(x.stem for x in options.noises.iterdir()), "babble"]
    noises = [load_noise(name, options.noises, talkers, RATE) for name in names]
    options.folder.mkdir(parents=True, exist_ok=True)
    conditions = cycle(product(LEVELS, noises))
    for name, path in read_list(options.script).items():
        decibels, noise = next(conditions)
        copy = options.folder / f"{options.prefix}{name}.wav"
        soundfile.write(copy, mixed(read(path, RATE), noise, decibels, seeded(name)), RATE)
        print(copy)


if __name__ == "__main__":
    main()
