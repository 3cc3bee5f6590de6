"""Moves the boundaries of a phone alignment to where the sound changes most.

An HMM puts a boundary wherever its states happen to meet, which may always be early or late for
one pair of phones. Here each boundary goes to the point at which the spectrum stops being more
like the phone before than like the phone after. The times that come out are true ones, not HTK's.
"""

import argparse
from pathlib import Path

import numpy as np

from hmmkit.base.output import replacing
from hmmkit.corpus.lists import gather_paths
from hmmkit.labels import mlf
from hmmkit.labels.label_format import Annotation
from hmmkit.labels.labels import SILENCE, Label
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.sound.analysis import Analyser
from hmmkit.sound.config_file import read_config
from hmmkit.sound.recording import read_recording

CONF = Path(__file__).with_name("conf")
ALIGNED = read_config(["mfcc39", CONF / "teacher.cfg"])
FINE = read_config([CONF / "fine.cfg"])
STEP = FINE.targetrate  # 2 ms, in 100 ns. Durations below count these steps
SMOOTHING = 3  # with the window, this spans a pitch period
COMPRESSION = 0.2  # of power: half way from a sound to silence is then 15 dB down
NEAREST, FARTHEST = 14, 30  # the stretch that shows a long phone, from its boundary
SHORTEST = 10
FADED = 0.7  # a sound ends in a pause only when this share of the change is done
STOPS = {"P", "T", "K", "B", "D", "G", "CH", "JH"}


def loudness(path: Path, analyser: Analyser) -> np.ndarray:
    powers = analyser.analyse(read_recording(path).resampled(FINE.samplerate).samples)
    padded = np.pad(powers, [(SMOOTHING // 2,) * 2, (0, 0)], "edge")
    return sum(padded[n : n + len(powers)] for n in range(SMOOTHING)) ** COMPRESSION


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
    own, other = typical_part(len(before)), typical_part(len(after))
    if right in STOPS:  # after a pause, the closure cannot be heard
        other = release(after) if left == SILENCE else closure(after)
    start, change = before[own].mean(axis=0), after[other].mean(axis=0) - before[own].mean(axis=0)
    back, ahead = (own.start + own.stop) // 2, (other.start + other.stop) // 2
    between = np.concatenate([before[:back][::-1], after[:ahead]])
    done = (between - start) @ change / (change @ change + 1e-9)
    level = FADED if right == SILENCE else 1 - FADED if left == SILENCE else 0.5
    return int(np.append(0, np.cumsum(np.clip(done, 0, 1) - level)).argmin()) - back


def sharpened(labels: list[Label], frames: np.ndarray) -> list[Label]:
    late = (ALIGNED.windowsize - ALIGNED.targetrate) / 2  # HTK's times are this much too early
    fine_late = (FINE.windowsize - STEP) / 2
    edges = [0, *(round((x.start + late - fine_late) / STEP) for x in labels[1:]), len(frames)]
    for _ in range(2):
        for number in range(1, len(labels)):
            first, edge, end = edges[number - 1 : number + 2]
            left, right = labels[number - 1].name, labels[number].name
            if left != right and first + SHORTEST < end - SHORTEST:
                moved = edge + shift(frames[first:edge][::-1], frames[edge:end], left, right)
                edges[number] = min(max(moved, first + SHORTEST), end - SHORTEST)
    times = [0, *(round(edge * STEP + fine_late) for edge in edges[1:])]
    return [
        Label(label.name, times[n], times[n + 1], word=label.word) for n, label in enumerate(labels)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("list", type=Path, help="a file with one recording on each line")
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    alignment, analyser = read_transcripts(options.alignment), Analyser(FINE)
    with replacing(options.out) as temporary, temporary.open("w") as stream:
        print(mlf.HEADER, file=stream)
        for named in gather_paths((), options.list):
            if labels := alignment.find(named.id):
                labels = sharpened(labels, loudness(named.path, analyser))
                stream.write(mlf.write_entry(Annotation(named.id, labels, "phones", None)))


if __name__ == "__main__":
    main()
