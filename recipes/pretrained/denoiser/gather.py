"""Joins many recordings into one array at 8 kHz, from which excerpts are quickly drawn."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from array_files import save_arrays
from mixing import RATE, read_as_it_is

SHIFT = RATE // 100
LEAST_RANGE_DB = 35  # speech with less between its loud and quiet frames is no example of clean
TYPICAL_LEVEL = 1500


class Pool(NamedTuple):
    samples: np.ndarray  # 16-bit, with the loud frames of each recording at TYPICAL_LEVEL
    levels: np.ndarray  # of each 10 ms, in dB above that

    @classmethod
    def load(cls, path: Path) -> "Pool":
        with np.load(path) as arrays:
            return cls(arrays["samples"], arrays["levels"])


def levelled(path: Path, is_speech: bool) -> Pool | None:
    samples = read_as_it_is(path) * 32768
    frames = samples[: len(samples) // SHIFT * SHIFT].reshape(-1, SHIFT) - samples.mean()
    if not is_speech:
        frames = frames[frames.std(axis=1) > 0.5]  # short clips are padded with zeros
    if len(frames) < 20:
        return None
    levels = 20 * np.log10(frames.std(axis=1) + 0.01)
    quiet, loud = np.percentile(levels, [3, 90])
    if is_speech and loud - quiet < LEAST_RANGE_DB:
        return None
    scaled = np.clip(frames.ravel() * TYPICAL_LEVEL / 10 ** (loud / 20), -32767, 32767)
    return Pool(np.rint(scaled).astype(np.int16), (levels - loud).astype(np.float32))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("list", type=Path, help="a file with one recording on each line")
    parser.add_argument("--speech", action="store_true", help="leave out noisy recordings")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    paths = options.list.read_text().splitlines()
    parts = [part for path in paths if (part := levelled(Path(path), options.speech))]
    if not parts:
        raise SystemExit(f"{options.list} has no recording that is long and clean enough.")
    pool = Pool(*map(np.concatenate, zip(*parts, strict=True)))
    print(f"Kept {len(parts)} of {len(paths)} recordings, {len(pool.levels) / 6000:.0f} minutes.")
    save_arrays(options.out, pool._asdict())


if __name__ == "__main__":
    main()
