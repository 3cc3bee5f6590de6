import sys

import numpy as np
import pytest
from builders import read_archive, read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end_file import load_transform
from hmmkit.features.transform import Layer, Transform
from hmmkit.train.projections import diagonalising

CLASSES = np.repeat(np.tile(np.arange(5), 8), 10)


def spliced(values, context):
    padded = np.pad(values, ((context, context), (0, 0)), "edge")
    return np.hstack([padded[lag : lag + len(values)] for lag in range(2 * context + 1)])


def write_classes(folder, values):
    for number, own in enumerate(values):
        np.save(folder / f"u{number}.npy", own)
    labels = [(f"c{name}", n * 10**6, (n + 1) * 10**6) for n, name in enumerate(CLASSES[::10])]
    write_mlf(folder / "classes.mlf", {"u*": labels})
    (folder / "all.scp").write_text("".join(f"u{n}.npy\n" for n in range(len(values))))


@pytest.fixture
def values(tmp_path):
    rng = np.random.default_rng(0)
    clean = rng.normal(0, 1, (5, 3))[CLASSES] + rng.normal(size=(3, len(CLASSES), 3))
    values = (clean @ rng.normal(size=(3, 3)) + 50).astype(np.float32)
    write_classes(tmp_path, values)
    return values


@pytest.mark.parametrize("kind", ["pca", "lda"])
def test_projections_equal_scipys_eigenvectors(run, values, kind):
    options = f"--kind {kind} --context 1 --dimensions 3 -I classes.mlf -S all.scp"
    assert run(f"htransform {options} --out t.h5").code == 0
    assert run("hcopy --transform t.h5 -S all.scp --out new.h5").code == 0
    wide = np.vstack([spliced(own.astype(float), 1) for own in values])
    classes, wide = np.tile(CLASSES, 3), wide - wide.mean(axis=0)
    means = np.array([wide[classes == each].mean(axis=0) for each in range(5)])[classes]
    pair = [wide] if kind == "pca" else [means, wide - means]
    axes = linalg.eigh(*(np.cov(each.T, bias=True) for each in pair))[1][:, :-4:-1]
    found = np.vstack([own.values[0] for own in read_archive("new.h5").values()])
    assert_allclose(found * np.sign((found * (wide @ axes)).sum(axis=0)), wide @ axes, atol=1e-3)


def test_mllt_finds_the_axes_that_all_classes_share():
    rng = np.random.default_rng(0)
    mixing, counts = rng.normal(size=(4, 4)), np.full(6, 1e7)
    covariances = np.array([mixing * rng.uniform(0.1, 5, 4) @ mixing.T for _ in counts])
    unmixed = np.abs(diagonalising(covariances * 1e7, counts) @ mixing)
    assert_allclose(np.sort(unmixed / unmixed.max(axis=1)[:, None]), [[0, 0, 0, 1]] * 4, atol=0.02)


@given(frames=st.integers(1, 12), context=st.integers(0, 4))
def test_variances_pass_through_a_linear_transform(frames, context):
    rng = np.random.default_rng(frames)
    weights = rng.normal(size=(2 * (2 * context + 1), 3)).astype(np.float32)
    transform = Transform("lda", ("a", "b"), context, (Layer(weights, np.zeros(3, np.float32)),))
    impulses = np.eye(2 * frames).reshape(-1, frames, 2)
    responses = np.array([spliced(impulse, context) @ weights for impulse in impulses])
    variances = rng.uniform(0, 3, (2, frames, 2)).astype(np.float32)
    variances[1, 0, 0] = np.inf
    found = transform.apply(FeatureArrays(np.zeros_like(variances), variances)).variances
    assert_allclose(found[0], np.tensordot(variances[0].ravel(), responses**2, 1), rtol=1e-5)
    assert (np.isinf(found[1]) == (responses[0] != 0)).all()


def test_a_model_remembers_its_transforms_and_refuses_others(run, toy):
    train = "-I words.mlf --dict dict"
    for command in [
        f"hvite-unc -H model.h5 {train} -a -f --out states.mlf toy.h5",
        "htransform --kind pca --context 1 --dimensions 4 --out pca.h5 toy.h5",
        "htransform --transform pca.h5 --mllt --context 0 --dimensions 2 -I states.mlf "
        "--out t.h5 toy.h5",
        "hcopy --transform pca.h5 --out half.h5 toy.h5",
        "hcopy --transform t.h5 --out whole.h5 half.h5",
        "hcopy --transform t.h5 u2.npy u2.htk",
        f"hinit {train} --start kmeans --out new.h5 whole.h5",
    ]:
        assert run(command).code == 0, command
    for source in "toy.h5", "half.h5", "whole.h5", "u2.npy":
        assert run("hvite-unc -H new.h5 --dict dict -p -20 --out rec.mlf", source).code == 0
        assert read_words("rec.mlf")["u2"] == toy["u2"]
    assert_allclose(
        read_archive("u2.htk")["u2"].values, read_archive("whole.h5")["u2"].values, atol=1e-4
    )
    assert "then lda-" in " ".join(run("hlist new.h5").out.split())
    assert "transform pca-" in run("hvite-unc -H model.h5 --dict dict whole.h5").err


@pytest.mark.network
def test_a_bottleneck_learns_what_no_projection_can(run, tmp_path):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, (40, len(CLASSES)))
    rings = np.stack([np.cos(angles), np.sin(angles)], axis=2) * (1 + CLASSES[:, None])
    write_classes(tmp_path, 100 + 20 * rings)
    options = (
        "--kind bottleneck --context 0 --dimensions 1 --hidden 64 --activation relu --epochs 12"
        " --linear-output"
    )
    for name, more in ("a", "--jobs 1"), ("b", "--jobs 2"), ("c", "--seed 1 --epochs 1"):
        assert (
            run(f"htransform {options} {more} -I classes.mlf -S all.scp --out {name}.h5").code == 0
        )
    first, same, other = (load_transform(f"{name}.h5").transforms for name in "abc")
    assert first == same != other
    found = first[0].apply(FeatureArrays((100 + 20 * rings[:1]).astype(np.float32))).values[0, :, 0]
    centres = np.array([found[each == CLASSES].mean() for each in range(5)])
    assert (np.abs(found[:, None] - centres).argmin(axis=1) == CLASSES).mean() > 0.95


@pytest.mark.network
def test_a_network_is_trained_further_from_where_it_stood(run, values, tmp_path):
    common = "htransform --kind bottleneck -I classes.mlf -S all.scp"
    assert run(f"{common} --context 1 --hidden 8 --linear-output --out first.h5").code == 0
    other = 3 * values - 120  # with other means and scales, which the first layer absorbs
    write_classes(tmp_path, other)
    assert run(f"{common} --start-from first.h5 --epochs 1 --out second.h5").code == 0
    (first,), (second,) = (load_transform(f"{name}.h5").transforms for name in ("first", "second"))
    before, after = (each.apply(FeatureArrays(other[:1])).values for each in (first, second))
    assert first != second
    assert_allclose(after, before, atol=0.02)  # its few steps are the warm-up's, and small


def test_only_a_network_can_be_trained_further(run, values):
    run("htransform --kind pca --context 0 -S all.scp --out pca.h5")
    options = "--kind bottleneck --start-from pca.h5 -I classes.mlf -S all.scp --out t.h5"
    assert "pca.h5: holds no network" in run(f"htransform {options}").err


@pytest.mark.network
def test_a_network_stops_when_held_out_data_get_worse(run, tmp_path):
    write_classes(tmp_path, np.random.default_rng(0).normal(size=(3, len(CLASSES), 40)))
    options = "--kind bottleneck --activation relu --hidden 64 --context 0 --epochs 500"
    options += " --linear-output --dropout 0.02"
    log = run(f"htransform {options} -I classes.mlf -S all.scp --out t.h5").err.splitlines()
    losses = [float(line.split()[4].rstrip(",")) for line in log if line.startswith("epoch")]
    assert len(losses) < 100
    assert f"Keeping epoch {np.argmin(losses) + 1}." in log


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--kind lda", "with -I"),
        ("--kind pca --context 0 --dimensions 4", "vary in only 3 directions"),
        ("--kind pca --epochs 3", "are for networks"),
        ("-I untimed.mlf", "without times"),
        ("-I classes.mlf --kind bottleneck", "[network]"),
    ],
)
def test_what_cannot_be_estimated_is_named(run, values, tmp_path, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "torch", None)
    write_mlf(tmp_path / "untimed.mlf", {"u*": "AB"})
    assert message in run(f"htransform {options} -S all.scp --out t.h5").err
    assert not (tmp_path / "t.h5").exists()


@pytest.mark.parametrize("activation", ["sigmoid", "relu"])
def test_small_variances_cross_a_network_as_sampling_shows(activation):
    """Each hidden unit has inputs of its own, so their errors are indeed unrelated."""
    rng = np.random.default_rng(0)
    hidden = Layer(np.kron(np.eye(3), [[1], [-2]]).astype("f4"), np.float32([1, 1, -9]), activation)
    last = Layer(rng.normal(size=(3, 2)).astype("f4"), np.zeros(2, "f4"), "sigmoid")
    network = Transform("bottleneck", tuple("abcdef"), 0, (hidden, last))
    values, variances = np.full((1, 1, 6), 0.1, "f4"), rng.uniform(0, 1e-4, (1, 1, 6)).astype("f4")
    drawn = rng.normal(values, variances**0.5, (1, 20_000, 6)).astype("f4")
    expected = network.apply(FeatureArrays(drawn)).values[0].var(axis=0)
    found = network.apply(FeatureArrays(values, variances)).variances[0, 0]
    assert_allclose(found, expected, rtol=0.05)


def test_mllt_leaves_each_class_uncorrelated_and_of_about_unit_variance(run, tmp_path):
    rng = np.random.default_rng(0)
    spreads = rng.uniform(0.3, 3, (5, 3))[CLASSES] * rng.normal(size=(20, len(CLASSES), 3))
    values = (rng.normal(0, 5, (5, 3))[CLASSES] + spreads) @ rng.normal(size=(3, 3)) + 50
    write_classes(tmp_path, np.float32(values))
    run("htransform --mllt --context 0 --dimensions 3 -I classes.mlf -S all.scp --out t.h5")
    found = values @ load_transform("t.h5").transforms[0].layers[0].weights
    classes = [found[:, each == CLASSES].reshape(-1, 3).T for each in range(5)]
    assert_allclose(list(map(np.corrcoef, classes)), [np.eye(3)] * 5, atol=0.1)
    assert_allclose(np.log2(np.var(classes, axis=2).mean(axis=0)), 0, atol=1)


def test_mllt_is_a_peak_of_the_likelihood_with_ten_pooled_frames_in_each_class():
    rng, counts = np.random.default_rng(0), np.array([2.0, 15, 40, 300])
    frames = [rng.normal(size=(int(n), 3)) @ rng.normal(size=(3, 3)) for n in counts]
    scatters, pooled = np.array([x.T @ x for x in frames]), np.vstack(frames)
    smoothed = [(x.T @ x + 10 * pooled.T @ pooled / len(pooled)) / (len(x) + 10) for x in frames]

    def cost(flat):
        rows = flat.reshape(3, 3)
        widths = [np.log(np.diag(rows @ each @ rows.T)).sum() for each in smoothed]
        return np.average(widths, weights=counts) / 2 - np.linalg.slogdet(rows)[1]

    found = diagonalising(scatters, counts).ravel()
    assert_allclose(optimize.approx_fprime(found, cost), 0, atol=2e-3)
    assert optimize.minimize(cost, found).fun == pytest.approx(cost(found), abs=1e-4)


def test_lda_does_not_depend_on_units_or_on_columns_that_repeat_others(run, values, tmp_path):
    found, centred = [], np.round(64 * (values - 50)) / 64  # so that sums are exact
    wider = np.dstack([centred, centred[..., 0] + centred[..., 1], 0 * centred[..., 0]])
    for each in centred, np.float32(wider * 2.0 ** np.array([-6, 0, 10, 4, 0])):
        write_classes(tmp_path, each)
        assert (
            run("htransform --context 0 --dimensions 3 -I classes.mlf -S all.scp --out t.h5").code
            == 0
        )
        weights = load_transform("t.h5").transforms[0].layers[0].weights
        assert (weights.max(axis=0) > -weights.min(axis=0)).all()
        found.append(np.abs(each @ weights))
    assert_allclose(*found, atol=1e-3)
    assert (
        "vary in only 3" in run("htransform --context 0 -I classes.mlf -S all.scp --out t.h5").err
    )
