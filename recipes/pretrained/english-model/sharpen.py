"""Moves the boundaries of a phone alignment to where the sound changes most.

An HMM puts a boundary wherever its states happen to meet, which may always be early or late for
one pair of phones. Here each boundary goes to the point at which the spectrum stops being more
like the phone before than like the phone after. The times that come out are true ones, not HTK's.
"""

import argparse
from pathlib import Path

import numpy as np
from corpus_files import SILENCE, Stretch, lead_of, read_alignment, read_list, write_mlf
from mixing import read_as_it_is

import hmmkit

RATE = 16000
STEP = 20_000  # 2 ms, in 100 ns. Durations below count these steps
FINE = {  # a wide-band spectrogram
    "TARGETKIND": "MELSPEC",
    "TARGETRATE": STEP,
    "WINDOWSIZE": 100_000,
    "WINDOWTYPE": "HANN",
    "USEPOWER": "T",
    "PREEMCOEF": 0.7,
    "NUMCHANS": 16,
    "LOFREQ": 100,
}
SMOOTHING = 3  # with the window, this spans a pitch period
COMPRESSION = 0.2  # of power: half way from a sound to silence is then 15 dB down
NEAREST, FARTHEST = 14, 30  # the stretch that shows a long phone, from its boundary
SHORTEST = 10
FADED = 0.7  # a sound ends in a pause only when this share of the change is done
STOPS = {"P", "T", "K", "B", "D", "G", "CH", "JH"}


def loudness(powers: np.ndarray) -> np.ndarray:
    padded = np.pad(powers, [(SMOOTHING // 2,) * 2, (0, 0)], "edge")
    return np.asarray(sum(padded[n : n + len(powers)] for n in range(SMOOTHING)) ** COMPRESSION)


def typical_part(length: int) -> slice:
    """Of a phone, counted from the boundary."""
    first = min(round(0.35 * length), NEAREST)
    return slice(first, max(min(round(0.65 * length), FARTHEST), first + 1))


def closure(frames: np.ndarray) -> slice:
    quietest = int(frames[: max(round(0.8 * len(frames)), 1)][:FARTHEST].sum(axis=1).argmin())
    return slice(max(quietest - 1, 0), quietest + 2)


def release(frames: np.ndarray) -> slice:
    loudest = int(frames[:, len(frames[0]) // 2 :].sum(axis=1).argmax())
    return slice(max(loudest - 1, 0), loudest + 2)


def shift(before: np.ndarray, after: np.ndarray, left: str, right: str) -> int:
    """How far to move one boundary. Both phones' frames are ordered away from it."""
    if left in STOPS and (right in STOPS or right == SILENCE):
        return 0  # whether it was released is not known
    this, other = typical_part(len(before)), typical_part(len(after))
    if right in STOPS:  # after a pause, the closure cannot be heard
        other = release(after) if left == SILENCE else closure(after)
    start, change = before[this].mean(axis=0), after[other].mean(axis=0) - before[this].mean(axis=0)
    back, ahead = (this.start + this.stop) // 2, (other.start + other.stop) // 2
    between = np.concatenate([before[:back][::-1], after[:ahead]])
    done = (between - start) @ change / (change @ change + 1e-9)
    level = FADED if right == SILENCE else 1 - FADED if left == SILENCE else 0.5
    return int(np.append(0, np.cumsum(np.clip(done, 0, 1) - level)).argmin() - back)


def sharpened(labels: list[Stretch], late: int, fine: hmmkit.Features) -> list[Stretch]:
    """`late` is how much later than its label's time a phone begins."""
    frames, fine_late = loudness(fine.values), lead_of(fine.times)
    edges = [0, *(round((x.start + late - fine_late) / STEP) for x in labels[1:]), len(frames)]
    for _ in range(2):
        for number in range(1, len(labels)):
            first, edge, end = edges[number - 1 : number + 2]
            left, right = labels[number - 1].name, labels[number].name
            if left != right and first + SHORTEST < end - SHORTEST:
                moved = edge + shift(frames[first:edge][::-1], frames[edge:end], left, right)
                edges[number] = min(max(moved, first + SHORTEST), end - SHORTEST)
    times = [0, *(round(edge * STEP + fine_late) for edge in edges[1:])]
    return [x._replace(start=times[n], end=times[n + 1]) for n, x in enumerate(labels)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="that made the alignment")
    parser.add_argument("list", type=Path, help="a file with one recording on each line")
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    late = lead_of(hmmkit.Model.load(options.model).features(np.sin(np.arange(RATE)), RATE).times)
    alignment, moved = read_alignment(options.alignment), {}
    for name, path in read_list(options.list).items():
        if labels := alignment.get(name):
            fine = hmmkit.Features.from_samples(read_as_it_is(path, RATE), RATE, FINE)
            moved[name] = sharpened(labels, late, fine)
    write_mlf(options.out, moved)


if __name__ == "__main__":
    main()
