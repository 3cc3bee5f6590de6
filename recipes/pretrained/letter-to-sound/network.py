"""Trains the network that gives each letter its phones, from the last letter to the first."""

import argparse
import sys
from pathlib import Path

import numpy as np
import torch
from array_files import save_arrays
from ngrams import read_graphones
from optimiser import Optimiser, seeded
from torch import Tensor, nn

WIDTH, LETTER_WIDTH, SOUND_WIDTH = 96, 32, 32
RATE = 0.02
WORDS, GROUPS = 96, 4  # a step takes several groups of words, each group of one length


class Network(nn.Module):
    """Reads the whole word both ways. Each letter's sound also depends on those chosen so far."""

    def __init__(self, letters: int, sounds: int) -> None:
        super().__init__()
        self.letters = nn.Embedding(letters, LETTER_WIDTH)
        self.sounds = nn.Embedding(sounds + 1, SOUND_WIDTH)  # the last stands for the word's edge
        self.reader = nn.LSTM(LETTER_WIDTH, WIDTH, 2, bidirectional=True)
        self.speaker = nn.LSTM(2 * WIDTH + SOUND_WIDTH, WIDTH)
        self.head = nn.Linear(3 * WIDTH, sounds)

    def forward(self, letters: Tensor, sounds: Tensor) -> Tensor:
        """Both have the shape (letters, words)."""
        read = self.reader(self.letters(letters))[0]
        edge = torch.full_like(sounds[:1], self.head.out_features)
        before = self.sounds(torch.cat([edge, sounds[:-1]]))
        spoken = self.speaker(torch.cat([read, before], 2))[0]
        scores: Tensor = self.head(torch.cat([read, spoken], 2))
        return scores


def read_words(path: Path) -> tuple[list[str], list[str], np.ndarray, list[np.ndarray]]:
    """The letters, the sounds, which of them go together, and the words backwards, by length."""
    graphones, words = read_graphones(path)
    pairs = {x: x.split(":") for x in graphones}
    letters, sounds = (sorted(set(names)) for names in zip(*pairs.values(), strict=True))
    numbers = {x: (letters.index(a), sounds.index(b)) for x, (a, b) in pairs.items()}
    allowed = np.zeros((len(letters), len(sounds)), bool)
    allowed[*zip(*numbers.values(), strict=True)] = True
    by_length: dict[int, list[list[tuple[int, int]]]] = {}
    for word in words:
        by_length.setdefault(len(word), []).append([numbers[x] for x in word])
    return letters, sounds, allowed, list(map(np.array, by_length.values()))


def shuffled_groups(by_length: list[np.ndarray], random: np.random.Generator) -> list[Tensor]:
    groups = [
        torch.from_numpy(group.T.copy())
        for words in by_length
        for group in np.array_split(random.permutation(words), -(-len(words) // WORDS))
    ]
    return [groups[place] for place in random.permutation(len(groups))]


def train(network: Network, groups: list[Tensor], allowed: np.ndarray) -> None:
    steps = len(groups) // GROUPS
    optimiser, losses = Optimiser(network, RATE, steps), []
    barred = torch.from_numpy(np.where(allowed, 0, -100).astype(np.float32))
    for step in range(1, steps + 1):
        batch = groups[(step - 1) * GROUPS : step * GROUPS]
        scores = torch.cat([(network(x, y) + barred[x]).flatten(0, 1) for x, y in batch])
        loss = nn.functional.cross_entropy(scores, torch.cat([y.flatten() for _, y in batch]))
        optimiser.descend(loss, step)
        losses.append(loss.item())
        if step % 100 == 0:
            print(f"step {step} of {steps}: {np.mean(losses[-100:]):.3f}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aligned", type=Path)
    parser.add_argument("--epochs", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    random = seeded(0)
    letters, sounds, allowed, by_length = read_words(options.aligned)
    network = Network(len(letters), len(sounds))
    groups = [x for _ in range(options.epochs) for x in shuffled_groups(by_length, random)]
    train(network, groups, allowed)
    weights = {name: x.numpy().astype(np.float16) for name, x in network.state_dict().items()}
    save_arrays(options.out, {"letters": letters, "sounds": sounds, "allowed": allowed, **weights})


if __name__ == "__main__":
    main()
