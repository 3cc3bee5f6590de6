"""Trains the network behind FORMANTVARIANCE = LEARNED, and prints the judges' losses."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from array_files import save_arrays
from corpus_files import TICKS_PER_SECOND, read_alignment
from judges import Dwells, Monophones, Utterance
from optimiser import Optimiser, seeded
from residual import ResidualNetwork
from torch import Tensor

from hmmkit import Features
from hmmkit.base.arrays import Doubles
from hmmkit.features.formant_variances import LOG_RANGE, REACHES, UNITS, network_inputs

INPUTS, WIDTH, RATE = 6, 48, 0.01
EXCERPTS, FRAMES = 24, 128  # of a step
TURNS = ("monophones", "dwells", "differences", "dwells")  # the judges of successive steps
FIT_EVERY, FIT_UTTERANCES = 100, 100


def columns_of(features: Features) -> Tensor:
    """The network's inputs, and then the formants and their differences, each in its unit."""
    inputs = network_inputs(features.values, features.variances)
    values = Features(inputs[:, :3] * UNITS[0], config={"TARGETKIND": "USER_D_A"}).values
    return torch.from_numpy(np.hstack([inputs, values / UNITS.ravel()]))


def measured(network: ResidualNetwork, excerpts: Tensor) -> tuple[Tensor, Tensor]:
    """Values and variances, from (excerpts, frames, columns)."""
    outputs = network.run(excerpts[..., :INPUTS], torch.empty(0))
    return excerpts[..., INPUTS:], (LOG_RANGE * outputs.tanh()).exp()


def read_corpus(features: Path, labels: Path) -> tuple[list[Tensor], list[Tensor], list[str]]:
    """Each utterance's columns, the number of each of its frames' phones, and their names."""
    utterances, stretches = Features.read(features), read_alignment(labels)
    names = sorted({stretch.name for each in utterances for stretch in stretches[each]})
    phones = [torch.zeros(len(each), dtype=torch.int64) for each in utterances.values()]
    for numbers, each in zip(phones, utterances, strict=True):
        for stretch in stretches[each]:
            numbers[100 * stretch.start // TICKS_PER_SECOND :] = names.index(stretch.name)
    return list(map(columns_of, utterances.values())), phones, names


def bigram_of(phones: Tensor, names: Sequence[str]) -> Doubles:
    spoken, counts = torch.unique_consecutive(phones).numpy(), np.full((len(names),) * 2, 0.1)
    np.add.at(counts, (spoken[:-1], spoken[1:]), 1)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", type=Path, help="normalised formants with full variances")
    parser.add_argument("--labels", type=Path, required=True, help="phones with times")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--weights", type=Path, required=True, help="to write")
    options = parser.parse_args()

    rng = seeded(0)
    columns, phones, names = read_corpus(options.features, options.labels)
    all_columns, all_phones = torch.cat(columns), torch.cat(phones)
    # These utterances are in every sample, so that it has all the phones.
    holders = {phone: number for number, each in enumerate(phones) for phone in set(each.tolist())}
    bigram = bigram_of(all_phones, names)
    judges: dict[str, Monophones | Dwells] = {
        "monophones": Monophones(bigram, columns=3, scale=0.25),
        "differences": Monophones(bigram, columns=9, scale=0.2),
        "dwells": Dwells(bigram),
    }
    network = ResidualNetwork((INPUTS, WIDTH, WIDTH), WIDTH, REACHES, 0, UNITS.size)
    network.head.weight.data *= 0.1
    network.head.bias.data.fill_(-0.35)  # at first, every deviation is about a third of its unit
    optimiser = Optimiser(network, RATE, options.steps)

    @torch.no_grad()
    def whole(number: int) -> Utterance:
        values, variances = measured(network, columns[number][None])
        return values[0], variances[0], phones[number]

    losses: dict[str, list[float]] = {name: [] for name in judges}
    for step in range(options.steps):
        if step % FIT_EVERY == 0:
            chosen = {*rng.permutation(len(columns))[:FIT_UTTERANCES], *holders.values()}
            sample = list(map(whole, sorted(chosen)))
            for judge in judges.values():
                judge.fit(sample)
        starts = torch.from_numpy(rng.integers(len(all_phones) - FRAMES, size=(EXCERPTS, 1)))
        frames, turn = starts + torch.arange(FRAMES), TURNS[step % len(TURNS)]
        loss = judges[turn].loss(*measured(network, all_columns[frames]), all_phones[frames])
        optimiser.descend(loss, step + 1)
        losses[turn].append(loss.item())
    save_arrays(options.weights, network.export())

    print("system", "first_fifth", "last_fifth", sep="\t")
    for name, found in losses.items():
        first, *_, last = np.array_split(found, 5)
        print(name, f"{first.mean():.4f}", f"{last.mean():.4f}", sep="\t")


if __name__ == "__main__":
    main()
