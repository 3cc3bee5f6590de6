"""What a bottleneck network is fed, and what it computes, against NumPy."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_softmax

from hmmkit.base.batch import Batch
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Layer
from hmmkit.labels.labels import Label
from hmmkit.sound.kind import Kind
from hmmkit.train.networks import Design, _Feed, _Network
from hmmkit.train.windows import ClassedFrames

VALUES = np.float32(np.random.default_rng(0).normal([50, -3, 7], [4, 1e-3, 0], (2, 12, 3)))
USED = [*range(8), 10, 11]  # 8 and 9 have no label


@pytest.fixture
def feed():
    labels = [Label("a", 0, 800_000), Label("b", 1_000_000, 1_200_000)]
    examples = [
        Transcribed(Utterance(f"u{n}", Path(), lambda x=x: FeatureArrays(x[None])), labels)
        for n, x in enumerate(VALUES)
    ]
    front_end = FrontEnd.of_htk_model(Kind("USER"), 3)
    frames, batch = ClassedFrames(front_end, examples, 1), Batch(2, Workers(jobs=1))
    return _Feed(frames, frames.sample(batch), batch)


def spliced(values):
    return values[:, np.clip(np.add.outer(USED, [-1, 0, 1]), 0, 11)].reshape(20, 9)


def normalised():
    used = VALUES[:, USED].astype(float)
    deviations = used.std(axis=(0, 1))
    return spliced((VALUES - used.mean(axis=(0, 1))) / np.where(deviations, deviations, 1))


def test_each_usable_frame_is_fed_once_spliced_and_normalised(feed):
    batches = list(feed.batches(feed.examples, 8, np.random.default_rng(0)))
    assert [len(classes) for _, classes in batches] == [8, 8, 4]
    inputs, classes = map(np.concatenate, zip(*batches, strict=True))
    order, expected = inputs[:, 3].argsort(), normalised()[:, 3].argsort()
    assert_allclose(inputs[order], normalised()[expected], atol=1e-4)
    assert (classes[order] == np.tile([0] * 8 + [1] * 2, 2)[expected]).all()


def test_the_first_layer_takes_over_the_normalising_and_gives_it_back(feed):
    rng = np.random.default_rng(0)
    layer = Layer(rng.normal(size=(9, 2)), rng.normal(size=2))
    layer.weights[2::3] = 0  # of the constant column
    absorbed = feed.absorbed(layer)
    found = spliced(VALUES.astype(float)) @ absorbed.weights + absorbed.biases
    assert_allclose(found, normalised() @ layer.weights + layer.biases, atol=0.01)
    for back, given in zip(feed.released(absorbed)[:2], layer[:2], strict=True):
        assert_allclose(back, given, atol=0.01)


@pytest.mark.network
def test_a_networks_scores_losses_and_dropout():
    import torch

    rng, design = np.random.default_rng(0), Design((40,), 2, "sigmoid", "linear", 0.25, 1, 0, False)
    network = _Network(torch, 100, 3, design, [], rng)
    first, narrow, wide, last = (weights.detach().numpy() for weights in network.parameters[::2])
    assert first.std() == pytest.approx(0.1, rel=0.05)
    inputs, classes = np.float32(rng.normal(size=(50, 100))), rng.integers(0, 3, 50)
    scores = log_softmax(expit(expit(inputs @ first) @ narrow @ wide) @ last, axis=1)
    expected = -scores[range(50), classes].mean(), (scores.argmax(axis=1) != classes).mean()
    batches = iter([(inputs[:10], classes[:10]), (inputs[10:], classes[10:])])
    assert network.measure(batches) == pytest.approx(expected, rel=1e-5)

    # In a linear network, what is left out is made up for on average.
    design = design._replace(activation="linear")
    network, inputs = _Network(torch, 100, 3, design, [], rng), np.ones((20_000, 100), np.float32)
    whole, thinned = (network.scores(inputs, each).detach().numpy() for each in (None, rng))
    assert (thinned.std(axis=0) > 0.05).all()
    assert_allclose(thinned.mean(axis=0), whole[0], atol=4 * thinned.std() / 20_000**0.5)
