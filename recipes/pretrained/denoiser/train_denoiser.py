"""Makes one round of the denoiser's training, and prints its losses on held-out data."""

import argparse
from pathlib import Path

import torch
from array_files import save_arrays
from gather import Pool
from mixtures import Mixer
from objective import LOSS_WEIGHTS, clean_states, losses, new_network
from optimiser import Optimiser, seeded
from residual import ResidualNetwork
from states import States

from hmmkit.sound.networks import load_weights

RATE = 0.015


def mixer_of(paths: list[Path], seed: int) -> Mixer:
    speech, *noises = map(Pool.load, paths)
    return Mixer(speech, noises, seeded(seed))


def train(
    network: ResidualNetwork, mixer: Mixer, states: States, optimiser: Optimiser, steps: range
) -> None:
    weights = torch.tensor(list(LOSS_WEIGHTS.values()))
    for step in steps:
        optimiser.descend(losses(network, mixer.batch(), states) @ weights, step)


@torch.no_grad()
def measure(network: ResidualNetwork, mixer: Mixer, batches: int) -> list[float]:
    states = clean_states(mixer, batches)
    found = [losses(network, mixer.batch(), states) for _ in range(batches)]
    return torch.stack(found).mean(dim=0).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "--pools", "--held-out":
        parser.add_argument(name, type=Path, nargs="+", required=True, help="speech, then noises")
    parser.add_argument("--start", type=Path, help="the weights of the round before")
    for name in "--round", "--rounds", "--steps", "--batches":
        parser.add_argument(name, type=int, required=True)
    parser.add_argument("--weights", type=Path, required=True, help="to write")
    options = parser.parse_args()

    mixer, network = mixer_of(options.pools, seed=options.round), new_network()
    if options.start:
        network.restore(load_weights(options.start))
    optimiser = Optimiser(network, RATE, options.rounds * options.steps)
    last = options.round * options.steps
    states = clean_states(mixer, options.batches)
    train(network, mixer, states, optimiser, range(last - options.steps + 1, last + 1))
    save_arrays(options.weights, network.export())

    found = measure(network, mixer_of(options.held_out, seed=0), options.batches)
    print("system", *LOSS_WEIGHTS, sep="\t")
    print(f"round{options.round}", *(f"{each:.4f}" for each in found), sep="\t")


if __name__ == "__main__":
    main()
