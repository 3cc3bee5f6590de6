"""Writes noisy copies of recordings at 8 kHz, with their list, transcripts and speakers.

A condition is `clean` or NOISE-DB, such as babble-5: the noise lies so many dB below the speech.
The copy of an utterance ID is named ID+CONDITION.
"""

import argparse
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import soundfile
from corpus_files import read_list, read_mlf, read_speakers, write_mlf
from mixing import RATE, TRAINING_DB, load_noise, mixed, read, seeded


def copies(
    name: str, samples: np.ndarray, noises: dict[str, np.ndarray], options: argparse.Namespace
) -> Iterator[tuple[str, np.ndarray]]:
    yield f"{name}+clean", samples
    for noise, decibels in ((noise, level) for noise in noises for level in options.levels):
        copy = f"{name}+{noise}-{decibels}"
        yield copy, mixed(samples, noises[noise], decibels, seeded(copy))
    for number in range(options.random):
        rng = seeded(copy := f"{name}+random{number}")
        yield copy, mixed(samples, noises[rng.choice(list(noises))], rng.uniform(*TRAINING_DB), rng)


def words_of(name: str, transcripts: dict[str, list[str]]) -> list[str]:
    if name in transcripts:
        return transcripts[name]
    for pattern, words in transcripts.items():
        if fnmatchcase(name, pattern):
            return words
    raise SystemExit(f'{name} has no transcript. Add an entry "*/{name}.lab".')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "script", "labels", "speakers":
        parser.add_argument(name, type=Path)
    parser.add_argument("--folder", type=Path, required=True, help="of recorded noises")
    parser.add_argument("--noises", nargs="+", required=True, help="their stems, babble or pink")
    parser.add_argument("--talkers", type=Path, required=True, help="list of speech, for babble")
    parser.add_argument(
        "--levels", type=int, nargs="*", default=[], help="a copy in each noise at each"
    )
    parser.add_argument("--random", type=int, default=0, help="copies in a random noise and level")
    parser.add_argument(
        "--stem", type=Path, required=True, help="writes STEM.scp, .mlf, .utt2spk and STEM/"
    )
    options = parser.parse_args()

    speech = list(read_list(options.talkers).values())
    noises = {name: load_noise(name, options.folder, speech) for name in options.noises}
    transcripts, speakers = read_mlf(options.labels), read_speakers(options.speakers)
    words, speaker_lines, paths = {}, [], []
    options.stem.mkdir(parents=True, exist_ok=True)
    for name, path in read_list(options.script).items():
        for copy, samples in copies(name, read(path), noises, options):
            soundfile.write(written := options.stem / f"{copy}.wav", samples, RATE)
            words[copy] = words_of(name, transcripts)
            speaker_lines.append(f"{copy} {speakers[name]}\n")
            paths.append(f"{written}\n")
    write_mlf(Path(f"{options.stem}.mlf"), words)
    Path(f"{options.stem}.utt2spk").write_text("".join(speaker_lines))
    Path(f"{options.stem}.scp").write_text("".join(paths))


if __name__ == "__main__":
    main()
