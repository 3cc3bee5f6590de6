"""Makes a copy of aligned speech as other people, in other places, might have recorded it.

It writes the recordings, with their phones in phones.mlf and the thirds of those in thirds.mlf.
"""

import argparse
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
import soxr
from channel import Noises, at_half_scale, read_noises, recorded, some_noise
from corpus_files import (
    SILENCE,
    TICKS_PER_SECOND,
    Stretch,
    lead_of,
    read_alignment,
    read_list,
    write_mlf,
)
from mixing import babbles, mixed, read

import hmmkit

FILLER = "spn"  # what `hvite-unc --filler` calls an unknown word
TALKERS = (4, 6, 8, 12)  # in each babble
LONGEST_LABELLED_PAUSE = 0.5  # seconds: more would teach little, and take time

Phones = list[tuple[str, float, float]]  # with their times in seconds


def excerpt(
    samples: np.ndarray, rate: int, phones: Phones, rng: np.random.Generator
) -> tuple[np.ndarray, Phones]:
    """Some are cut down to a word or two, and some lie in a long silence."""
    start, end, luck = 0.0, len(samples) / rate, rng.random()
    if luck < 0.15 and len(phones) > 4:
        first = int(rng.integers(1, len(phones) - 3))
        start, end = phones[first][1], phones[first : first + rng.integers(3, 25) + 1][-1][2]
        start, end = max(start - rng.uniform(0, 0.15), 0), end + rng.uniform(0, 0.15)
    elif luck < 0.3 and len(phones) > 2:  # closely trimmed
        start = max(phones[1][1] - rng.uniform(0, 0.1), 0)
        end = phones[-1][1] + rng.uniform(0, 0.15)
    samples = samples[int(start * rate) : int(end * rate)]
    end = start + len(samples) / rate
    kept = [(x, max(a, start) - start, min(b, end) - start) for x, a, b in phones]
    kept = [phone for phone in kept if phone[1] < phone[2]]
    if luck < 0.88:
        return samples, kept
    before, after = rng.uniform(0, 1.5, 2) * (end - start)
    moved = [(name, a + before, b + before) for name, a, b in kept]
    last = moved[-1][2]
    padded = np.pad(samples, (round(before * rate), round(after * rate)))
    return padded, [(SILENCE, 0, before), *moved, (SILENCE, last, last + after)]


def disguised(
    samples: np.ndarray,
    rate: int,
    phones: Phones,
    noises: Noises,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Phones]:
    speed = float(np.exp(rng.uniform(-0.16, 0.16)))  # also a shorter or longer vocal tract
    samples = soxr.resample(samples, rate * speed, rate, "MQ")
    if rng.random() < 0.5:
        samples = mixed(samples, some_noise(noises, rng), rng.uniform(3, 22), rng)
    if rng.random() < 0.8:
        samples = recorded(samples, rng, rate)
    if rng.random() < 0.1:
        samples = soxr.resample(soxr.resample(samples, rate, 8000), 8000, rate)
    return at_half_scale(samples), [
        (name, start / speed, end / speed) for name, start, end in phones
    ]


def labelled(phones: Phones, parts: int, lead: float) -> Iterator[Stretch]:
    """In HTK's times, which go by where windows begin. Unknown words are left out."""
    for name, start, end in phones:
        if name == SILENCE and end - start > 2 * LONGEST_LABELLED_PAUSE:
            edges = start, start + LONGEST_LABELLED_PAUSE, end - LONGEST_LABELLED_PAUSE, end
            stretches = [(name, *edges[:2]), (name, *edges[2:])]
        elif name == SILENCE or parts == 1:
            stretches = [(name, start, end)] * (name != FILLER)
        else:
            thirds = enumerate(pairwise(np.linspace(start, end, parts + 1)))
            stretches = [(f"{name}_{n}", *times) for n, times in thirds if name != FILLER]
        for label, *times in stretches:
            first, last = (round(max(x - lead, 0) * TICKS_PER_SECOND) for x in times)
            yield Stretch(first, last, label)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("script", type=Path)
    parser.add_argument("noises", nargs="*", type=Path, help="lists, each drawn from as often")
    parser.add_argument("--config", required=True, help="of the front end that will hear them")
    parser.add_argument("--rate", type=int, required=True, help="its sample rate")
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rate, rng = options.rate, np.random.default_rng(options.seed)
    lead = lead_of(
        hmmkit.Features.from_samples(np.sin(np.arange(rate)), rate, options.config).times
    )
    aligned = read_alignment(options.alignment)
    files = {name: path for name, path in read_list(options.script).items() if name in aligned}
    noises = [read_noises(listed, rate) for listed in options.noises]
    noises.append(babbles(list(files.values()), TALKERS, 30, rng, rate))
    copies = {}
    for name, path in files.items():
        phones = [
            (x.name, x.start / TICKS_PER_SECOND, x.end / TICKS_PER_SECOND) for x in aligned[name]
        ]
        samples, phones = excerpt(read(path, rate), rate, phones, rng)
        copy = f"{options.seed}-{name}"
        samples, copies[copy] = disguised(samples, rate, phones, noises, rng)
        soundfile.write(options.out / f"{copy}.wav", samples, rate)
    for file, parts in ("phones.mlf", 1), ("thirds.mlf", 3):
        labels = {name: labelled(x, parts, lead / TICKS_PER_SECOND) for name, x in copies.items()}
        write_mlf(options.out / file, labels)


if __name__ == "__main__":
    main()
