"""Makes one round of the training, and writes the weights so far."""

import argparse
from pathlib import Path

import numpy as np
import torch
from array_files import save_arrays
from channel import read_noises
from front_end_network import SHAPES, FrontEnd
from optimiser import seeded
from scenes import Scenes
from speech_pool import RATE, Speech

from hmmkit.features.robust import DIMENSIONS, as_arrays
from hmmkit.train.convolutions import count_classes
from hmmkit.train.networks import precision

MOST_NOISES = 200  # of each kind, at hand
DROPOUT = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, nargs="+", required=True, help="from speech_pool.py")
    parser.add_argument("--noises", type=Path, nargs="+", required=True, help="lists of them")
    parser.add_argument("--start", type=Path, help="the state after the round before")
    for name in "--round", "--rounds", "--steps":
        parser.add_argument(name, type=int, required=True)
    parser.add_argument("--stem", type=Path, required=True, help="writes STEM.pt and STEM.npz")
    options = parser.parse_args()

    rng, pools = seeded(options.round), list(map(Speech.load, options.speech))
    recordings = [read_noises(each, RATE) for each in options.noises]
    scenes = Scenes(pools, recordings, min(options.steps, MOST_NOISES), rng)
    if options.start:
        network = torch.load(options.start, weights_only=False)  # with the optimiser's state
    else:
        labelled = [(x.samples, x.classes.astype(np.int32)) for x in pools]
        counts, pairs = count_classes(labelled, max(x.classes.max() for x in pools) + 1)
        network = FrontEnd(SHAPES, DIMENSIONS, counts, pairs, DROPOUT, rng)
    for step in range(options.steps):
        progress = (options.round - 1 + step / options.steps) / options.rounds
        with precision(torch, quick=True):
            network.learn_from(*scenes.batch(), progress)
    torch.save(network, options.stem.with_suffix(".pt"))
    save_arrays(options.stem.with_suffix(".npz"), as_arrays(network.stored()[0]))


if __name__ == "__main__":
    main()
