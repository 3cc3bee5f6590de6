"""Makes one round of the denoiser's training, and prints its losses on held-out data."""

import argparse
from pathlib import Path

import numpy as np
import torch
from gather import Pool
from mixtures import Mixer
from objective import LOSS_WEIGHTS, clean_states, losses, new_network
from optimiser import Optimiser, seeded
from residual import ResidualNetwork

from hmmkit.base.output import replacing
from hmmkit.sound.networks import load_weights

RATE = 0.015
HELD_OUT_BATCHES = 30


def mixer_of(paths: list[Path], seed: int) -> Mixer:
    speech, *noises = map(Pool.load, paths)
    return Mixer(speech, noises, seeded(seed))


def train(network: ResidualNetwork, mixer: Mixer, optimiser: Optimiser, steps: range) -> None:
    states, weights = clean_states(mixer), torch.tensor(list(LOSS_WEIGHTS.values()))
    for step in steps:
        optimiser.descend(losses(network, mixer.batch(), states) @ weights, step)


@torch.no_grad()
def measure(network: ResidualNetwork, mixer: Mixer) -> list[float]:
    states = clean_states(mixer)
    found = [losses(network, mixer.batch(), states) for _ in range(HELD_OUT_BATCHES)]
    return torch.stack(found).mean(dim=0).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "--pools", "--held-out":
        parser.add_argument(name, type=Path, nargs="+", required=True, help="speech, then noises")
    parser.add_argument("--start", type=Path, help="the weights of the round before")
    for name in "--round", "--rounds", "--steps":
        parser.add_argument(name, type=int, required=True)
    parser.add_argument("--weights", type=Path, required=True, help="to write")
    options = parser.parse_args()

    mixer, network = mixer_of(options.pools, seed=options.round), new_network()
    if options.start:
        network.restore(load_weights(options.start))
    optimiser = Optimiser(network, RATE, options.rounds * options.steps)
    last = options.round * options.steps
    train(network, mixer, optimiser, range(last - options.steps + 1, last + 1))
    with replacing(options.weights) as temporary, temporary.open("wb") as stream:
        np.savez(stream, **network.export())

    found = measure(network, mixer_of(options.held_out, seed=0))
    print("system", *LOSS_WEIGHTS, sep="\t")
    print(f"round{options.round}", *(f"{each:.4f}" for each in found), sep="\t")


if __name__ == "__main__":
    main()
