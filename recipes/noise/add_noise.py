"""Writes noisy copies of recordings at 8 kHz, with their list, transcripts and speakers.

A condition is `clean` or NOISE-DB, such as babble-5: the noise lies so many dB below the speech.
The copy of an utterance ID is named ID+CONDITION.
"""

import argparse
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from channel import RATE, babble, mixed, read

from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels import mlf
from hmmkit.labels.label_format import Annotation
from hmmkit.labels.transcripts import read_transcripts

TALKERS = 8
NOISE_SAMPLES = 60 * RATE
LOWEST_PINK_HZ = 50
TRAINING_DB = (5, 20)


def seeded(name: str) -> np.random.Generator:
    """So that a copy is the same whichever others are made with it."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def pink() -> np.ndarray:
    hertz = np.fft.rfftfreq(NOISE_SAMPLES, 1 / RATE)
    white = np.fft.rfft(seeded("pink").standard_normal(NOISE_SAMPLES))
    return np.fft.irfft(white / np.sqrt(np.maximum(hertz, LOWEST_PINK_HZ)))


def load_noise(name: str, folder: Path, speech: list[Path]) -> np.ndarray:
    if name == "babble":
        rng = seeded(name)
        return babble(lambda: read(speech[rng.integers(len(speech))]), TALKERS, NOISE_SAMPLES, rng)
    if name == "pink":
        return pink()
    if not (files := sorted(folder.glob(f"{name}.*"))):
        raise SystemExit(f"{folder} has no noise named {name}. Check NOISE and NOISES.")
    return read(files[0])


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "script", "labels", "speakers":
        parser.add_argument(name)
    parser.add_argument("--folder", type=Path, required=True, help="of recorded noises")
    parser.add_argument("--noises", nargs="+", required=True, help="their stems, babble or pink")
    parser.add_argument("--talkers", required=True, help="list of the recordings for babble")
    parser.add_argument(
        "--levels", type=int, nargs="*", default=[], help="a copy in each noise at each"
    )
    parser.add_argument("--random", type=int, default=0, help="copies in a random noise and level")
    parser.add_argument(
        "--stem", type=Path, required=True, help="writes STEM.scp, .mlf, .utt2spk and STEM/"
    )
    options = parser.parse_args()

    speech = [named.path for named in gather_paths((), options.talkers)]
    noises = {name: load_noise(name, options.folder, speech) for name in options.noises}
    files, transcripts = gather_paths((), options.script), read_transcripts(options.labels)
    speakers = Speakers(path=options.speakers).find([named.id for named in files])
    texts = {"mlf": [mlf.HEADER + "\n"], "utt2spk": [], "scp": []}
    options.stem.mkdir(parents=True, exist_ok=True)
    for named in files:
        for name, samples in copies(named.id, read(named.path), noises, options):
            soundfile.write(path := options.stem / f"{name}.wav", samples, RATE)
            texts["mlf"].append(mlf.write_entry(Annotation(name, transcripts.find(named.id))))
            texts["utt2spk"].append(f"{name} {speakers[named.id]}\n")
            texts["scp"].append(f"{path}\n")
    for suffix, lines in texts.items():
        Path(f"{options.stem}.{suffix}").write_text("".join(lines))


if __name__ == "__main__":
    main()
