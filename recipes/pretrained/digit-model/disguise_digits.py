"""Cuts the digits out of aligned recordings, and makes new recordings and labels from them.

It writes the recordings, with their words in words.mlf and the thirds of the phones in thirds.mlf.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from channel import Noises, at_half_scale, random_noise, read_noises, recorded, some_noise
from corpus_files import SILENCE, Stretch, read_alignment, read_list, read_speakers, write_mlf
from mixing import RATE, babbles, mixed, part_of, read

from hmmkit.language.english_words import listed

SHIFT, TICKS = 80, 100_000  # of a frame, in samples and in 100 ns
LEAD = 60  # a frame's own 10 ms begin this many samples into its window
DIGITS = ("ZERO", "OH", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
BY_SOUND = {
    tuple(phone.rstrip("012") for phone in way): digit
    for digit in DIGITS
    for way in listed(digit.lower())
}
# In frames. A homophone, such as TO or FOR, must be slow enough to have its full vowel.
SHORTEST_DIGIT, SHORTEST_HOMOPHONE = 9, 22
SHORTEST_CLEAR_WORD = 22
TALKERS = (4, 6, 6, 8, 8, 8, 10, 12)  # in each babble
NOISE_ALONE = 0.03  # the share of recordings without speech


class Run(NamedTuple):
    """Digits that were said in a row, with the silence around them."""

    samples: np.ndarray
    classes: np.ndarray  # the name of each frame's class
    words: list[str]


class Word(NamedTuple):
    name: str | None  # a digit or silence, and None for any other word
    first: int
    classes: list[str]


def words_of(phones: list[Stretch]) -> Iterator[Word]:
    starts = [n for n, phone in enumerate(phones) if phone.word or phone.name == SILENCE]
    for first, end in pairwise([*starts, len(phones)]):
        said = phones[first:end]
        frame, lengths = said[0].start // TICKS, [(x.end - x.start) // TICKS for x in said]
        if said[0].name == SILENCE:
            yield Word(SILENCE, frame, [SILENCE] * sum(lengths))
            continue
        digit = BY_SOUND.get(tuple(phone.name for phone in said))
        shortest = SHORTEST_DIGIT if digit == said[0].word else SHORTEST_HOMOPHONE
        classes = [
            f"{digit}_{place}_{3 * frame // length}"
            for place, length in enumerate(lengths)
            for frame in range(length)
        ]
        yield Word(digit if sum(lengths) >= shortest else None, frame, classes)


def digit_runs(path: Path, phones: list[Stretch]) -> Iterator[Run]:
    samples = None
    for wanted, group in groupby(words_of(phones), lambda word: word.name is not None):
        words = list(group)
        if wanted and (spoken := [x.name for x in words if x.name and x.name != SILENCE]):
            samples = read(path) if samples is None else samples
            classes = np.concatenate([word.classes for word in words])
            part = samples[words[0].first * SHIFT + LEAD :][: len(classes) * SHIFT]
            yield Run(np.resize(part, len(classes) * SHIFT), classes, spoken)


def trimmed(run: Run, closely: bool, rng: np.random.Generator) -> Run:
    """With some of its silence, or none, or even less than the whole word."""
    speech = np.flatnonzero(run.classes != SILENCE)
    kept = rng.integers(-3, 5, 2) if closely else rng.integers(0, 50, 2)
    first, end = max(speech[0] - kept[0], 0), speech[-1] + 1 + kept[1]
    samples = run.samples[first * SHIFT : end * SHIFT].copy()
    samples[:16] *= np.linspace(0, 1, 16)
    samples[-16:] *= np.linspace(1, 0, 16)
    level = 10 ** rng.uniform(-0.3, 0.3) / (np.abs(samples).max() + 1e-9)
    return Run(samples * level, run.classes[first:end], run.words)


def disguised(runs: list[Run], noises: Noises, rng: np.random.Generator) -> Run:
    closely = rng.random() < (0.4 if len(runs) == 1 else 0.7)
    parts = [trimmed(run, closely, rng) for run in runs]
    before, after = rng.integers(0, 40, 2) * (rng.random(2) < 0.15)
    samples = np.pad(np.concatenate([x.samples for x in parts]), (before * SHIFT, after * SHIFT))
    classes = np.concatenate([[SILENCE] * before, *(x.classes for x in parts), [SILENCE] * after])
    speed = float(np.exp(rng.uniform(-0.2, 0.18)))  # also a shorter or longer vocal tract
    samples = soxr.resample(samples, RATE * speed, RATE, "MQ")
    words = [word for run in runs for word in run.words]
    # Loud noise hides the weak words of a string, and would teach the network to pass over them.
    is_clear = len(words) == 1 and np.count_nonzero(classes != SILENCE) >= SHORTEST_CLEAR_WORD
    share, decibels = (0.7, (0, 4, 18)) if is_clear else (0.3, (3, 12, 25))
    if is_noisy := rng.random() < share:
        samples = mixed(samples, some_noise(noises, rng), rng.triangular(*decibels), rng)
    if rng.random() < (0.55 if is_noisy else 0.75):
        samples = recorded(samples, rng)
    centres = np.arange(LEAD + SHIFT // 2, len(samples) - LEAD - SHIFT // 2, SHIFT)
    return Run(
        at_half_scale(samples),
        classes.take((centres * speed // SHIFT).astype(int), mode="clip"),
        words,
    )


def without_speech(noises: Noises, rng: np.random.Generator) -> Run:
    """The front end raises it to the level of speech, so it sounds unlike any pause."""
    frames = int(rng.integers(30, 120))
    length = frames * SHIFT + 2 * LEAD
    noise = random_noise(length, rng) if rng.random() < 0.4 else some_noise(noises, rng)
    return Run(recorded(part_of(noise, length, rng), rng), np.repeat(SILENCE, frames), [])


def recordings(runs: list[Run], noises: Noises, rng: np.random.Generator) -> Iterator[Run]:
    """Each run once, alone or joined to others."""
    waiting = [runs[number] for number in rng.permutation(len(runs))]
    while waiting:
        count = 1 if rng.random() < 0.8 else rng.integers(2, 6)
        yield disguised(waiting[:count], noises, rng)
        del waiting[:count]
        if rng.random() < NOISE_ALONE:
            yield without_speech(noises, rng)


def timed(classes: np.ndarray) -> Iterator[Stretch]:
    frame = 0
    for name, stay in groupby(classes):
        frames = len(list(stay))
        yield Stretch(frame * TICKS, (frame + frames) * TICKS, str(name))
        frame += frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "alignment", "script", "speakers":
        parser.add_argument(name, type=Path)
    parser.add_argument("--noises", nargs="*", type=Path, default=[], help="lists of noises")
    parser.add_argument("--talkers", nargs="+", type=Path, required=True, help="lists, for babble")
    parser.add_argument("--copies", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rng, aligned = np.random.default_rng(options.seed), read_alignment(options.alignment)
    noises = list(map(read_noises, options.noises))
    talkers = (list(read_list(script).values()) for script in options.talkers)
    noises += 2 * [babbles(speech, TALKERS, 60, rng) for speech in talkers]  # it is the hardest
    speakers = read_speakers(options.speakers)
    by_speaker: dict[str, list[Run]] = defaultdict(list)
    for name, path in read_list(options.script).items():
        if name in aligned:
            by_speaker[speakers[name]] += digit_runs(path, aligned[name])
    thirds, words = {}, {}
    for speaker, runs in by_speaker.items():
        made = (run for _ in range(options.copies) for run in recordings(runs, noises, rng))
        for number, run in enumerate(made):
            name = f"{'-'.join(options.out.parts)}-{speaker}-{number}"
            soundfile.write(options.out / f"{name}.wav", run.samples, RATE)
            thirds[name], words[name] = list(timed(run.classes)), run.words
    write_mlf(options.out / "thirds.mlf", thirds)
    write_mlf(options.out / "words.mlf", words)


if __name__ == "__main__":
    main()
