"""Train the formant network on synthetic speech and, if given, on labelled real speech."""

import argparse
import sys
from pathlib import Path

import numpy as np
import shards
import torch
from array_files import save_arrays
from excerpts import Excerpts
from model import Network, frame_losses
from optimiser import Optimiser, seeded

from hmmkit.sound.networks import load_weights

BATCH = 24
REPORT_EVERY = 500


def train(network: Network, supplies: list[tuple[Excerpts, int]], steps: int, rate: float) -> None:
    """Minimise the loss over batches that take the given number of excerpts from each supply."""
    optimiser, losses = Optimiser(network, rate, steps), []
    for step in range(1, steps + 1):
        parts = zip(*(supply.draw(count) for supply, count in supplies), strict=True)
        inputs, targets = (torch.from_numpy(np.concatenate(part)) for part in parts)
        loss = frame_losses(network(inputs), targets).mean()
        optimiser.descend(loss, step)
        losses.append(loss.item())
        if step % REPORT_EVERY == 0:
            print(f"step {step}: loss {np.mean(losses[-REPORT_EVERY:]):.3f}", file=sys.stderr)


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--synthetic", type=Path, nargs="+", required=True)
    parser.add_argument("--real", type=Path, nargs="+", help="shards for half of each batch")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--rate", type=float, default=0.015)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()

    rng = seeded(args.seed)
    network = Network()
    if args.start:
        network.restore(load_weights(args.start))
    groups = [paths for paths in (args.synthetic, args.real) if paths]
    supplies = [(Excerpts(shards.load(paths), rng), BATCH // len(groups)) for paths in groups]
    train(network, supplies, args.steps, args.rate)
    save_arrays(args.out, network.export())


if __name__ == "__main__":
    main()
