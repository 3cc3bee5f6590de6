"""Scale a network's deviations so that they cover its errors on new, degraded synthetic speech."""

import argparse
from pathlib import Path

import numpy as np
import shards
from array_files import save_arrays
from excerpts import Excerpts
from numpy.typing import NDArray

from hmmkit.sound.formants import DEVIATION_FACTOR, analyse_spectra
from hmmkit.sound.networks import Weights, load_weights

Array = NDArray[np.float32]

#: The share of a normal distribution within two standard deviations.
COVERAGE = 0.954
# Frames within 15 dB of the loudest in the region of F1 are mostly vowels and approximants.
F1_BINS = slice(6, 32)
LEAST_RELATIVE_POWER = 0.03


def loud_frame_errors(excerpts: Excerpts, weights: Weights) -> tuple[Array, Array]:
    """Return errors and deviations in Hz, (frames, 2, 3), for the loud frames of one excerpt."""
    power, targets = excerpts.draw_spectra()
    tracks = analyse_spectra(power, weights)
    level = power[:, F1_BINS].sum(axis=1)
    loud = level > LEAST_RELATIVE_POWER * level.max()
    errors = np.abs(tracks.frequencies - np.exp(targets[:, None, :3]))
    return errors[loud], tracks.deviations[loud]


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weights", type=Path, required=True)
    parser.add_argument("--synthetic", type=Path, required=True, help="a shard not trained on")
    parser.add_argument("--excerpts", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    weights = load_weights(args.weights)
    excerpts = Excerpts(shards.load([args.synthetic]), np.random.default_rng(args.seed))
    results = [loud_frame_errors(excerpts, weights) for _ in range(args.excerpts)]
    errors, deviations = (np.concatenate(part) for part in zip(*results, strict=True))
    ratios = errors[:, 0] / (2 * deviations[:, 0])
    factor = np.quantile(ratios, COVERAGE)
    save_arrays(args.out, {**np.load(args.weights), DEVIATION_FACTOR: np.float16(factor)})

    first, second = errors.sum(axis=2).T
    print(f"deviations are multiplied by {factor:.2f}; in loud frames of synthetic speech:")
    print("  mean error of F1-F3 in Hz:", errors[:, 0].mean(axis=0).round(1))
    print("  % within two deviations:", (100 * np.mean(ratios <= factor, axis=0)).round(1))
    print(f"  {np.mean(first != second):.1%} have a second choice")
    print(f"  {np.mean(second < first):.1%} have a second choice that is nearer than the first")


if __name__ == "__main__":
    main()
