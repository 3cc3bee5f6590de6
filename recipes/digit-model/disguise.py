"""Cuts the digits out of aligned recordings, and makes new recordings and labels from them."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from channel import RATE, recorded

from hmmkit.audio.recording import read_recording
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels import mlf
from hmmkit.labels.label_format import Annotation
from hmmkit.labels.labels import Label
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.language.dictionary import read_dictionary

SHIFT, TICKS = 80, 100_000  # of a frame, in samples and in 100 ns
LEAD = 60  # a frame's own 10 ms begin this many samples into its window
SILENCE = "sil"


class Run(NamedTuple):
    """Digits that were said in a row, with the silence around them."""

    samples: np.ndarray
    states: np.ndarray  # the name of each frame's state
    words: list[str]


def digit_runs(samples: np.ndarray, labels: list[Label], words: dict[str, str]) -> Iterator[Run]:
    def model(label: Label) -> str:
        return label.name.partition("[")[0]

    for wanted, group in groupby(labels, lambda label: model(label) in (*words, SILENCE)):
        own = list(group)
        spoken = [words[model(label)] for label in own if label.word and model(label) in words]
        if wanted and spoken:
            names = [label.name if model(label) in words else SILENCE for label in own]
            states = np.repeat(names, [(label.end - label.start) // TICKS for label in own])
            first = own[0].start // TICKS * SHIFT + LEAD
            yield Run(samples[first:][: len(states) * SHIFT], states, spoken)


def trimmed(run: Run, rng: np.random.Generator) -> Run:
    """With some of its silence, or none, or even less than the whole word."""
    speech = np.flatnonzero(run.states != SILENCE)
    kept = np.where(rng.random(2) < 0.5, rng.integers(-2, 5, 2), rng.integers(0, 30, 2))
    first, end = max(speech[0] - kept[0], 0), speech[-1] + 1 + kept[1]
    samples = run.samples[first * SHIFT : end * SHIFT].copy()
    samples[:16] *= np.linspace(0, 1, 16)
    samples[-16:] *= np.linspace(1, 0, 16)
    level = 10 ** rng.uniform(-0.15, 0.15) / (np.abs(samples).max() + 1e-9)
    return Run(samples * level, run.states[first:end], run.words)


def disguised(runs: list[Run], rng: np.random.Generator) -> tuple[np.ndarray, list[Label]]:
    parts = [trimmed(run, rng) for run in runs]
    before, after = rng.integers(0, 25, 2) * (rng.random(2) < 0.2)
    samples = np.pad(np.concatenate([x.samples for x in parts]), (before * SHIFT, after * SHIFT))
    states = np.concatenate([[SILENCE] * before, *(x.states for x in parts), [SILENCE] * after])
    speed = float(np.exp(rng.uniform(-0.17, 0.15)))  # also a shorter or longer vocal tract
    samples = recorded(soxr.resample(samples, RATE * speed, RATE, "MQ"), rng)
    centres = np.arange(LEAD + SHIFT // 2, len(samples) - LEAD - SHIFT // 2, SHIFT)
    labels, frame = [], 0
    for name, stay in groupby(states.take((centres * speed // SHIFT).astype(int), mode="clip")):
        frames = len(list(stay))
        labels.append(Label(str(name), frame * TICKS, (frame + frames) * TICKS))
        frame += frames
    return samples, labels


def strings(runs: list[Run], rng: np.random.Generator) -> Iterator[list[Run]]:
    waiting = [runs[number] for number in rng.permutation(len(runs))]
    while waiting:
        count = 1 if rng.random() < 0.65 else rng.integers(2, 6)
        yield waiting[:count]
        del waiting[:count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "alignments", "script", "speakers":
        parser.add_argument(name)
    parser.add_argument("--dict", required=True)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rng, aligned = np.random.default_rng(options.seed), read_transcripts(options.alignments).labels
    words = {own[0].phones[0]: word for word, own in read_dictionary(options.dict).words.items()}
    files = [named for named in gather_paths((), options.script) if named.id in aligned]
    speakers = Speakers(path=options.speakers).find([named.id for named in files])
    by_speaker = defaultdict(list)
    for named in files:
        by_speaker[speakers[named.id]].append(named)
    texts = {"states.mlf": [mlf.HEADER + "\n"], "words.mlf": [mlf.HEADER + "\n"], "utt2spk": []}
    for speaker, own in by_speaker.items():
        runs = []
        for named in own:
            samples = read_recording(named.path).resampled(RATE).samples
            runs += digit_runs(samples - samples.mean(), aligned[named.id], words)
        for number, string in enumerate(strings(runs, rng)):
            name, (samples, labels) = f"{options.seed}-{speaker}-{number}", disguised(string, rng)
            soundfile.write(options.out / f"{name}.wav", samples, RATE)
            spoken = [Label(word) for run in string for word in run.words]
            texts["states.mlf"].append(mlf.write_entry(Annotation(name, labels)))
            texts["words.mlf"].append(mlf.write_entry(Annotation(name, spoken)))
            texts["utt2spk"].append(f"{name} {speaker}\n")
    for name, lines in texts.items():
        (options.out / name).write_text("".join(lines))


if __name__ == "__main__":
    main()
