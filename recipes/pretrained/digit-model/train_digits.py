"""Trains a convolutional network to score the halves of phones, and makes the digits of those.

With --digits it writes the model. Without, it writes weights from which that training can start.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from channel import read_noises
from examples import Examples, Frames
from mixing import RATE
from speech import CLASSES, DIGITS, PAUSE, Speech, halves

from hmmkit.base import defaults
from hmmkit.features.convolution import CONVOLUTIONAL, Convolutional
from hmmkit.features.extract import Extractor
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.discrete import DiscreteModel, Hmm, Scales, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import save_model
from hmmkit.model.topology import left_to_right
from hmmkit.sound.config_file import read_config
from hmmkit.sound.recording import Recording
from hmmkit.train.convolutions import Network, Shape, count_classes, usual_shapes
from hmmkit.train.networks import precision

DIMENSIONS = 48
WIDE_SPACINGS = (4, 8)  # of layers that the digits add, to compare a sound with the words around it
PHONES_UNTIL, DIGITS_FROM = 0.85, 0.62  # shares of the way from the highest learning rate to 0
STRETCH = 2  # of the outputs after training, so that the transitions count for little
SCALE = 6.0 * STRETCH**2  # in training, every third frame counts half
SPEECH_COST = (
    0.75  # of a frame. Training's bigram charges speech more than silence; the HMMs do not
)
FEWEST_STATES = 8  # of a digit: shorter ones repeat their classes, or a click could pass for one


def each_twice(examples: Examples) -> Iterator[Frames]:
    """A batch costs as much to make as to learn. A frame later, the loss falls on other frames."""
    while True:
        batches = [examples.batch() for _ in range(30)]
        yield from batches
        yield from ((values[:, 1:], classes[:, 1:]) for values, classes in batches)


def take_over(network: Network, earlier: dict[str, Any]) -> None:
    """The layers that are new lie before the last, and at first add little to their inputs."""
    weights = network.state_dict()
    old, new = (sum(x.startswith("_kernels") for x in each) - 1 for each in (earlier, weights))
    for depth in range(old, new):
        weights[f"_norms.{depth}.weight"] *= 0.1
    network.load_state_dict(
        weights | {x.replace(f".{old}", f".{new}"): earlier[x] for x in earlier}
    )


def digit_model(network: Network, front_end: FrontEnd, usual: np.ndarray) -> DiscreteModel:
    layers, means = network.stored()
    # One more output is always 0, and the means of speech lie as far from that as makes its cost.
    weights, biases = (STRETCH * np.insert(x, DIMENSIONS, 0, axis=-1) for x in layers[-1][:2])
    layers = (*layers[:-1], layers[-1]._replace(weights=weights, biases=biases))
    offsets = (np.arange(len(means)) != PAUSE) * (2 * SPEECH_COST) ** 0.5
    means = STRETCH * np.column_stack([means, offsets])
    reach = sum(layer.reach for layer in layers)
    transform = Convolutional(CONVOLUTIONAL, front_end.names, reach, layers, usual=usual)
    chains = {"sil": [PAUSE] * 3}
    for word, phones in DIGITS.items():
        chain = list(halves(phones.split()))
        chains[word] = np.repeat(chain, -(FEWEST_STATES // -len(chain))).tolist()
    used = sorted({number for chain in chains.values() for number in chain})
    return DiscreteModel(
        front_end.followed_by([transform]),
        Mixtures.singles(means[used], np.ones_like(means[used])),
        [CLASSES[number] for number in used],
        Transitions.of([left_to_right(len(chain)) for chain in chains.values()]),
        {x: Hmm(tuple(map(used.index, chains[x])), n) for n, x in enumerate(chains)},
        np.full(DIMENSIONS + 1, defaults.VARIANCE_FLOOR),
        scales=Scales(SCALE, SCALE),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", required=True)
    for name in "--sentences", "--digits":
        parser.add_argument(name, nargs="*", type=Path, default=[], help="each drawn from as often")
    parser.add_argument("--noises", nargs="+", type=Path, required=True, help="lists of noises")
    parser.add_argument("--hidden", nargs="+", type=int, required=True)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--start-from", type=Path, help="weights")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()

    rng = np.random.default_rng(options.steps)
    tone = Recording(np.sin(np.arange(RATE, dtype=np.float32)), RATE)
    front_end = Extractor(read_config([options.config])).analyse(tone, "tone").completed()[1]
    speech = {path: Speech.load(path) for path in dict.fromkeys(options.sentences + options.digits)}
    sentences, digits = ([speech[x] for x in each] for each in (options.sentences, options.digits))
    noises = list(map(read_noises, options.noises))
    examples = Examples(sentences, digits, noises, front_end.config, rng)

    sample = [
        x for _ in range(options.steps // 30 + 1) for x in zip(*examples.batch(), strict=True)
    ]
    values = np.concatenate([x for x, _ in sample])
    usual = np.array([values.mean(axis=0), values.var(axis=0)], float)
    shapes, width = usual_shapes(values.shape[1], options.hidden, DIMENSIONS), options.hidden[-1]
    if digits:
        shapes[-1:-1] = [Shape(3, 1, width, width, spacing=x) for x in WIDE_SPACINGS]
    network = Network(shapes, DIMENSIONS, *count_classes(sample, len(CLASSES)), 0, rng)
    if options.start_from:
        weights, moments = torch.load(options.start_from)
        take_over(network, weights)
        usual = moments.numpy()
    means, deviations = usual[0].astype(np.float32), np.sqrt(usual[1], dtype=np.float32)
    span = (DIGITS_FROM, 1) if digits else (0, PHONES_UNTIL)
    schedule = np.linspace(span[0], span[1], options.steps, endpoint=False)
    for progress, (values, classes) in zip(schedule, each_twice(examples), strict=False):
        with precision(torch, quick=True):
            network.learn((values - means) / deviations, classes, progress)
    if digits:
        settings = {"recipe": "digit-model", "hidden": options.hidden, "steps": options.steps}
        save_model(options.out, digit_model(network, front_end, usual), settings)
    else:
        torch.save((network.state_dict(), torch.from_numpy(usual)), options.out)


if __name__ == "__main__":
    main()
