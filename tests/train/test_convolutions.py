import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import h5py
import numpy as np
import pytest
from builders import read_words, write_mlf
from numpy.testing import assert_allclose
from scipy import signal, sparse, special

from hmmkit.base.errors import UtteranceError
from hmmkit.features.convolution import Convolution, Convolutional
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end_file import load_transform
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import load_model
from hmmkit.model.scorer import Scorer

SMALL = "htransform --kind convolutional --hidden 64 --dimensions 4"


def network(layers, columns, mean=0.0, variance=1.0):
    names, reach = tuple(f"c{n}" for n in range(columns)), sum(x.reach for x in layers)
    usual = np.array([[mean], [variance]], float).repeat(columns, 1)
    result = Convolutional("convolutional", names, reach, tuple(layers), usual=usual)
    assert result.fault() is None
    return result


def layer(rng, shape, activation="linear", spacing=1, stride=1):
    arrays = (rng.normal(size=x).astype("f4") for x in (shape, shape[3]))
    return Convolution(*arrays, activation, spacing, stride)


def test_a_layer_is_scipys_correlation():
    rng = np.random.default_rng(0)
    one, values = layer(rng, (3, 5, 1, 1), spacing=2, stride=2), rng.normal(size=(9, 7))
    kernel = np.zeros((5, 5))
    kernel[::2] = one.weights[..., 0, 0]
    expected = signal.correlate2d(values, kernel, "same")[:, ::2] + one.biases
    assert_allclose(one.apply(values, None)[0], expected, atol=1e-5)


def torch_network(columns, counts):
    """After a few steps, so that its normalisations do something."""
    from hmmkit.train.convolutions import Network, usual_shapes

    rng = np.random.default_rng(0)
    pairs = sparse.csr_array(np.outer(counts, counts) / 9)
    trained = Network(usual_shapes(columns, (12, 12, 8), 5), 5, counts, pairs, 0.2, rng)
    for progress in 0, 0.3, 0.6:
        values = rng.normal(1, 2, (4, 30, columns)).astype("f4")
        trained.learn(values, rng.integers(-1, len(counts), (4, 30)), progress)
    return trained.eval()


@pytest.mark.network
@pytest.mark.parametrize(("columns", "frames"), [(4, 1), (7, 20), (10, 2200)])
def test_the_stored_network_gives_pytorchs_outputs_and_posteriors(columns, frames):
    counts = np.array([9, 29, 59])
    trained = torch_network(columns, counts)
    values = np.random.default_rng(1).normal(size=(1, frames, columns)).astype("f4")
    outputs, scores, _ = trained.classify(values, np.zeros((1, frames), int))
    layers, means = trained.stored()
    found = network(layers, columns, 5, 4).apply(FeatureArrays(5 + 2 * values))
    assert_allclose(found.values[0, ::3], outputs.detach(), rtol=1e-3, atol=1e-4)
    densities = Scorer(Mixtures.singles(means, np.ones_like(means))).all_states(found)[::3]
    posteriors = special.softmax(densities + np.log([0.1, 0.3, 0.6]), axis=1)
    assert_allclose(posteriors, scores.detach().softmax(1), atol=1e-3)


@pytest.mark.network
def test_the_frames_slopes_are_those_of_pytorchs_cross_entropy():
    import torch

    rng, trained = np.random.default_rng(0), torch_network(4, np.array([9, 29, 59]))
    scores = torch.tensor(rng.normal(0, 3, (3, 4, 2)), dtype=torch.float32, requires_grad=True)
    classes = rng.integers(-1, 3, (2, 12))
    logits = scores.permute(2, 0, 1) + torch.tensor([[0.1], [0.3], [0.6]]).log()
    targets = torch.from_numpy(classes[:, ::3])
    torch.nn.functional.cross_entropy(logits, targets, ignore_index=-1, reduction="sum").backward()
    assert_allclose(trained.slopes_of(scores.detach(), classes, False), scores.grad, atol=1e-5)
    assert_allclose(trained.slopes_of(scores.detach(), classes, True).sum(0), 0, atol=1e-5)


@pytest.mark.parametrize("activation", ["relu", "residual"])
def test_small_variances_cross_it_as_sampling_shows(activation):
    """No input reaches an output by two ways, so the errors are indeed unrelated."""
    rng = np.random.default_rng(0)
    first = layer(rng, (3, 3, 1, 1), activation, spacing=3)
    first.weights[1, 1] = 0
    last = layer(rng, (3, 1, 1, 2), stride=3)
    whole = network([first, last], 3, 1, 4)
    values, variances = rng.normal(1, 2, (1, 9, 3)), rng.uniform(0, 1e-4, (1, 9, 3))
    drawn = rng.normal(values, variances**0.5, (2000, 9, 3)).astype("f4")
    expected = whole.apply(FeatureArrays(drawn)).values.var(axis=0)
    found = whole.apply(FeatureArrays(values.astype("f4"), variances.astype("f4"))).variances[0]
    assert expected.max() > 1e-5
    assert_allclose(found, expected, rtol=0.15, atol=1e-10)


def test_a_missing_value_is_its_columns_mean_with_its_columns_variance():
    copy = Convolution(np.ones((1, 1, 2, 1), "f4"), np.zeros(1, "f4"), "linear", 1, 1)
    whole = network([copy], 2, 10, 4)
    values = np.float32([[[12, 1e9], [12, 14], [12, 14]]])
    found = whole.apply(FeatureArrays(values, np.float32([[[0, np.inf], [0, 4], [0, 0]]])))
    assert_allclose(found.values[0, :, 0], [1, 2, 3], atol=1e-6)
    assert_allclose(found.variances[0, :, 0], [1, 0.5, 0])
    with pytest.raises(UtteranceError, match="correlated errors"):
        whole.apply(FeatureArrays(values, 0 * values, factors=np.ones((1, 3, 2, 1), "f4")))


def test_layers_that_do_not_fit_are_a_fault():
    rng = np.random.default_rng(0)
    first, last = layer(rng, (3, 3, 1, 2), "relu", stride=2), layer(rng, (1, 1, 4, 3))
    whole = network([first, last], 4)
    changes = {"stride": 1}, {"spacing": 0}, {"spacing": 2}, {"activation": "residual", "stride": 4}
    for change in *changes, {"activation": "tanh"}, {"biases": np.float32([0, np.nan])}:
        assert replace(whole, layers=(first._replace(**change), last)).fault()


@pytest.fixture
def words(run, tmp_path):
    """Three words, each a peak that rises, falls or stays, and a model with one state for each."""
    rng, labels = np.random.default_rng(0), {}
    ways = {"UP": np.linspace(-3, 3, 12), "DOWN": np.linspace(3, -3, 12), "LEVEL": np.zeros(12)}
    for number in range(8):
        names = [name for _ in range(10) for name in rng.permutation(list(ways))]
        peaks = np.concatenate([ways[name] + rng.uniform(4, 7) for name in names])
        bands = np.exp(-((np.arange(12) - peaks[:, None]) ** 2) / 2)
        np.save(f"u{number}.npy", 50 + 9 * bands + rng.normal(size=bands.shape))
        times = 12 * 10**5 * np.arange(len(names) + 1)
        labels[f"u{number}"] = list(zip(names, times, times[1:], strict=False))
    write_mlf(tmp_path / "words.mlf", labels)
    states = {id: [(f"{name}[2]", *times) for name, *times in x] for id, x in labels.items()}
    write_mlf(tmp_path / "states.mlf", states)
    (tmp_path / "fit.scp").write_text("".join(f"u{n}.npy\n" for n in range(7)))
    assert run("hinit -I words.mlf --states 1 -S fit.scp --out first.h5").code == 0
    return [name for name, _ in groupby(label[0] for label in labels["u7"])]  # repeats join


@pytest.mark.network
def test_the_model_recognises_what_no_single_frame_shows(run, words, monkeypatch):
    options = "-H first.h5 -I states.mlf -S fit.scp --held-out u7.npy --jobs 1 --epochs 60"
    outcome = run(f"{SMALL} {options} --out model.h5")
    assert "epoch 60: held-out loss 0." in outcome.err
    assert load_model("model.h5").state_frames.tolist() == [7 * 120] * 3
    monkeypatch.setitem(sys.modules, "torch", None)
    for name in "model", "first":
        assert run(f"hvite-unc -H {name}.h5 -p -2 --out {name}.mlf u7.npy").code == 0
    assert "a network scores" in run("hvite-unc -H model.h5 --adapt u7.npy").err
    Path("said").write_text(f"u7\t{' '.join(words)}\n")
    assert "would spoil" in run("hrest-unc -H model.h5 -I said --out more.h5 u7.npy").err
    assert read_words("model.mlf")["u7"] == words != read_words("first.mlf")["u7"]


@pytest.mark.network
def test_a_seed_fixes_the_weights_which_need_format_version_three(run, words):
    for name, seed in ("a", 0), ("b", 0), ("c", 1):
        options = f"--jobs 1 --epochs 2 --dropout 0.1 --seed {seed} --out {name}.h5"
        assert run(f"{SMALL} -I words.mlf -S fit.scp {options}").code == 0
    first, same, other = (load_transform(f"{name}.h5").transforms for name in "abc")
    assert first == same != other
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{SMALL} -H first.h5", "no states of the model: DOWN, LEVEL"),
        (f"{SMALL} --context 2", "no such choice"),
        ("htransform -H first.h5", "needs --kind convolutional"),
        (SMALL, "[network]"),
        (f"{SMALL} --transform narrow.h5", "4 or more bands"),
    ],
)
def test_what_cannot_be_trained_is_named(run, words, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "torch", None)
    run("htransform --kind pca --dimensions 3 -S fit.scp --out narrow.h5")
    assert message in run(f"{options} -I words.mlf -S fit.scp --out t.h5").err
