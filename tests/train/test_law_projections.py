"""Transforms are those of the clean features, whatever errors the frames are said to have."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_archive, read_words, write_mlf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats

from hmmkit.base.batch import Batch
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import load_transform
from hmmkit.labels.labels import Label
from hmmkit.sound.kind import Kind
from hmmkit.train.networks import _Feed
from hmmkit.train.projections import measure_moments, projection
from hmmkit.train.windows import ClassedFrames

CLASSES = np.repeat(np.tile(np.arange(4), 10), 20)
MEANS = np.array([[0, 0, 0], [4, 1, 0], [1, 3, 1], [-3, 1, -1.0]])
MIXING = np.array([[1, 0.6, 0.2], [0, 0.8, -0.5], [0.3, 0, 0.7]])
SHAPE = (8, len(CLASSES), 3)
CLEAN = MEANS[CLASSES] + np.random.default_rng(0).normal(size=SHAPE) @ MIXING
KINDS = ("pca", "lda")


def batch():
    return Batch(len(CLEAN), Workers(jobs=1))


def classed(values, variances=None, factors=None, context=0):
    def loader(number):
        arrays = values, variances, factors
        own = [None if x is None else np.float32(x[number, None]) for x in arrays]
        return lambda: FeatureArrays(*own[:2], factors=own[2]).checked()

    labels = [
        Label(f"c{x}", n * 2 * 10**6, (n + 1) * 2 * 10**6) for n, x in enumerate(CLASSES[::20])
    ]
    is_whole = values.shape[1] == len(CLASSES)
    examples = [
        Transcribed(Utterance(f"u{n}", Path(), loader(n)), labels * is_whole)
        for n in range(len(values))
    ]
    return ClassedFrames(FrontEnd.of_htk_model(Kind("USER"), values.shape[2]), examples, context)


def weights(kind, *arrays, context=0, size=2, mllt=False):
    frames = classed(*arrays, context=context)
    moments = measure_moments(frames, batch())
    return projection(frames, moments, kind, size, mllt, batch()).weights.astype(float)


def assert_alike(found, expected, tolerance):
    signs = np.sign((found * expected).sum(axis=0))
    assert_allclose(found * signs, expected, atol=tolerance * np.abs(expected).max())


def noisy(variances, factors=None, clean=CLEAN):
    """Values whose errors are as they are said to be, and those statements."""
    rng, variances = np.random.default_rng(1), np.broadcast_to(variances, SHAPE)
    values = clean + rng.normal(size=SHAPE) * np.sqrt(np.nan_to_num(variances, posinf=0))
    if factors is not None:
        factors = np.broadcast_to(factors, (*SHAPE, factors.shape[-1]))
        values += (factors @ rng.normal(size=(*SHAPE[:2], factors.shape[3], 1)))[..., 0]
    return values, variances, factors


def at_times(share, variance):
    """In the first column."""
    return np.where(np.random.default_rng(2).random(SHAPE) < [share, 0, 0], variance, 0)


ERRORS = {
    "a few wild": (at_times(0.03, 1e4),),
    "often missing": (at_times(0.6, np.inf),),
    "a noisy column": ([3, 0, 0.1],),
    "of all sizes": (np.random.default_rng(3).choice([0.1, 1, 100], SHAPE),),
    "shared": (0.1, np.array([[1.0], [-1], [0.5]])),
    "shared and wild": (0, at_times(0.3, 1e3)[..., :1, None] * np.ones((3, 1))),
    "ever in new directions": (0.1, np.random.default_rng(4).normal(0, 1e4, (*SHAPE, 1))),
}


@pytest.mark.parametrize("errors", ERRORS)
def test_known_errors_do_not_bias_the_means_or_the_covariance(errors):
    found = measure_moments(classed(*noisy(*ERRORS[errors])), batch())
    assert_allclose(found.means, MEANS, atol=0.15)
    within = found.covariance - np.cov(found.means.T, bias=True)
    assert_allclose(within, MIXING.T @ MIXING, atol=0.15)


def test_the_moments_are_the_peak_of_scipys_likelihood():
    values, variances, _ = (x if x is None else x[:2] for x in noisy(at_times(0.5, 2) + 0.25))
    found = measure_moments(classed(values, variances), batch())

    def cost(flat):
        gaps, root = values - flat[:12].reshape(4, 3)[CLASSES], flat[12:].reshape(3, 3)
        return -sum(
            stats.multivariate_normal(cov=root.T @ root + np.diag([c, 0.25, 0.25]))
            .logpdf(gaps[variances[..., 0] == c])
            .sum()
            for c in (0.25, 2.25)
        )

    best = optimize.minimize(cost, np.append(MEANS, MIXING), tol=1e-2).x
    means, root = best[:12].reshape(4, 3), best[12:].reshape(3, 3)
    assert_allclose(found.means, means, atol=0.01)
    assert_allclose(found.covariance, root.T @ root + np.cov(means.T, bias=True), atol=0.02)


def test_mild_errors_that_stay_in_are_subtracted_with_the_repeated_ends(monkeypatch):
    monkeypatch.setattr("hmmkit.train.clean_frames._MOST_ERRORS", 0)
    values, variances, _ = noisy(at_times(0.1, 1e6) + np.array([0, 0.5, 1]))
    short = [each.reshape(-1, 4, 3) for each in (values, variances, CLEAN)]
    found, expected = (classed(*arrays, context=1) for arrays in (short[:2], short[2:]))
    found, expected = (measure_moments(each, batch()).covariance for each in (found, expected))
    assert_allclose(found, expected, atol=0.13)


@pytest.mark.parametrize("kind", KINDS)
def test_the_result_goes_smoothly_from_certain_to_missing(kind):
    def found(variance):
        return weights(kind, *noisy(at_times(0.3, variance)), context=1, mllt=True)

    certain, missing = weights(kind, CLEAN, context=1, mllt=True), found(np.inf)
    assert_array_equal(found(0), certain)
    assert_alike(found(1e-10), certain, 1e-3)
    for variance in 1e8, 1e30:
        assert_alike(found(variance), missing, 2e-3)
    for variance in 0.01, 1, 100, np.inf:
        basis = weights(kind, *noisy(at_times(0.3, variance)), context=1)
        assert_alike(basis, weights(kind, CLEAN, context=1), 0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variance", [1e6, 1e30, np.inf])
def test_a_column_that_is_never_known_gets_no_weight(kind, variance):
    found = weights(kind, *noisy([variance, 0, 0]), context=4).reshape(9, 3, 2)
    assert not found[:, 0].any()
    assert_alike(found[:, 1:].reshape(18, 2), weights(kind, CLEAN[..., 1:], context=4), 1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("context", "width"), [(0, 1e5), (4, 100)])
def test_a_direction_that_is_never_known_gets_no_weight(kind, context, width):
    gain = np.array([[1.0], [2], [-1]])
    rest = linalg.null_space(gain.T)
    found = weights(kind, *noisy(0, width * gain), context=context)
    expected = weights(kind, CLEAN @ rest, context=context)
    assert_alike(found, np.kron(np.eye(2 * context + 1), rest) @ expected, 0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_that_is_often_missing_costs_no_frames(kind):
    found = weights(kind, *noisy(at_times(0.7, np.inf)), context=4)
    assert np.degrees(linalg.subspace_angles(found, weights(kind, CLEAN, context=4))[0]) < 12


@pytest.mark.parametrize("errors", [None, "of all sizes", "often missing", "shared"])
@pytest.mark.parametrize(
    ("kind", "units"), [("pca", [1e-15] * 3), ("pca", [1e15] * 3), ("lda", [1e-15, 1, 1e15])]
)
def test_neither_unit_nor_offset_matters(errors, kind, units):
    arrays, units = noisy(*ERRORS[errors]) if errors else (CLEAN, None, None), np.array(units)
    scales = units, units**2, units[:, None]
    scaled = [None if x is None else x * scale for x, scale in zip(arrays, scales, strict=True)]
    expected = weights(kind, *arrays, mllt=True)
    assert_alike(weights(kind, *scaled, mllt=True) * units[:, None], expected, 2e-3)
    assert_alike(weights(kind, arrays[0] + 1e5, *arrays[1:], mllt=True), expected, 0.02)


def test_a_constant_column_beside_uncertain_ones_gets_no_weight():
    values, variances, _ = noisy(at_times(0.3, np.inf))
    values[..., 1] = 0.3
    assert not weights("lda", values, variances, context=1)[1::3].any()


@pytest.mark.parametrize("errors", [([3, 0, 0],), (0, np.array([[2.0], [0.5], [0]]))])
def test_overstated_errors_leave_the_outputs_of_a_usable_size(errors):
    found = CLEAN @ weights("lda", CLEAN, *noisy(*errors)[1:], mllt=True)
    assert 0.5 < found[:, CLASSES == 0].std(axis=(0, 1)).max() < 20


@pytest.mark.parametrize("most_errors", [0, 100_000])
@pytest.mark.parametrize("errors", ["a few wild", "a noisy column", "shared"])
def test_mllt_finds_the_axes_of_the_clean_classes(monkeypatch, errors, most_errors):
    monkeypatch.setattr("hmmkit.train.clean_frames._MOST_ERRORS", most_errors)
    spreads = np.array([[4, 1, 2], [1, 4, 2], [2, 2, 5], [2, 3, 1]])[CLASSES]
    clean = MEANS[CLASSES] + spreads * np.random.default_rng(0).normal(size=SHAPE) @ MIXING
    found = np.abs(MIXING @ weights("lda", *noisy(*ERRORS[errors], clean=clean), size=3, mllt=True))
    assert_allclose(np.sort(found.T / found.max(axis=0)[:, None]), [[0, 0, 1]] * 3, atol=0.1)


def test_what_a_network_is_fed_obeys_the_law():
    def fed(*arrays):
        frames = classed(*arrays, context=1)
        feed = _Feed(frames, frames.sample(batch()), batch())
        return next(feed.batches(feed.examples, CLEAN.size, np.random.default_rng(0)))[0]

    certain, missing = fed(CLEAN), fed(*noisy(at_times(0.5, np.inf)))
    assert_allclose(fed(*noisy(1e-12)), certain, atol=1e-4)
    assert_allclose(missing, np.where(missing.round(4) == 0, 0, certain), atol=0.1)
    values, variances, _ = noisy(at_times(0.5, 1e12))
    assert_allclose(fed(values, variances), missing, atol=1e-3)
    units = np.array([1e-15, 1, 1e15])
    assert_allclose(fed(values * units, variances * units**2), missing, atol=1e-3)
    assert not fed(*noisy([1e8, 0, 0]))[:, ::3].any()


def write_corpus(folder, values, variances, _=None):
    for number, (own, vague) in enumerate(zip(values, variances, strict=True)):
        np.savez(folder / f"u{number}.npz", values=own, variances=vague)
    labels = [(f"c{x}", n * 2 * 10**6, (n + 1) * 2 * 10**6) for n, x in enumerate(CLASSES[::20])]
    write_mlf(folder / "classes.mlf", {"u*": labels})
    (folder / "all.scp").write_text("".join(f"u{n}.npz\n" for n in range(len(values))))


@pytest.mark.parametrize("trained_on", [0, at_times(0.5, np.inf)])
@pytest.mark.parametrize(
    ("variance", "options", "rank", "is_lost"),
    [
        (20, "", 0, False),
        (20, "--covariance full", 1, False),
        (200, "", 1, False),
        (np.inf, "", 1, False),
        (np.inf, "--covariance diagonal", 0, True),
    ],
)
def test_a_vague_value_costs_one_direction_whatever_the_training_data_had(
    run, tmp_path, trained_on, variance, options, rank, is_lost
):
    write_corpus(tmp_path, *noisy(trained_on))
    variances = np.zeros(SHAPE[1:])
    variances[100, 0] = variance
    np.savez("test.npz", values=CLEAN[0], variances=variances)
    assert run(f"htransform --kind pca --context 1 {options} -S all.scp --out t.h5").code == 0
    assert run("hcopy --transform t.h5 --out new.h5 test.npz").code == 0
    found = read_archive("new.h5")["test"]
    assert (found.rank, np.isinf(found.variances).any()) == (rank, is_lost)


def test_a_column_that_is_never_known_is_named_and_costs_no_direction(run, tmp_path):
    write_corpus(tmp_path, *noisy([np.inf, 0, 0]))
    assert "gives no weight to" in run("htransform --kind pca -S all.scp --out t.h5").err
    assert run("hcopy --transform t.h5 --out new.h5 u0.npz").code == 0
    assert not read_archive("new.h5")["u0"].total_variances.any()


def test_the_denoisers_errors_are_not_taken_out_again_and_cancel_as_its_features_do(run):
    rng = np.random.default_rng(0)
    bursts = np.abs(np.sin(np.arange(80_000) / 900)) * rng.normal(0, 0.1, 80_000)
    soundfile.write("a.wav", bursts, 8000)
    for command in [
        "hcopy -C robust-fbank26 -C mfcc39 --out a.h5 a.wav",
        "htransform --kind pca --context 1 --dimensions 60 --out t.h5 a.h5",
        "htransform --kind pca --context 1 --dimensions 60 --no-confidence --out sure.h5 a.h5",
    ]:
        assert run(command).code == 0, command
    transform, sure = (load_transform(name).transforms[0] for name in ("t.h5", "sure.h5"))
    assert_array_equal(transform.layers[0].weights, sure.layers[0].weights)
    values = read_archive("a.h5")["a"].values
    tenths = np.broadcast_to(values.var(axis=1) / 10, values.shape)
    found = transform.apply(FeatureArrays(values, tenths))
    assert_allclose(found.variances[0, 500], found.values[0].var(axis=0) / 10, rtol=0.05)


def test_the_errors_of_spliced_differences_are_of_about_their_true_size(run, tmp_path):
    errors = np.random.default_rng(1).permutation(CLEAN) - np.roll(CLEAN, 30, axis=1)
    write_corpus(tmp_path, CLEAN, np.zeros(SHAPE))
    np.savez("noisy.npz", values=CLEAN[0] + errors[0] / 4, variances=errors[0].var(axis=0) / 16)
    Path("deltas.cfg").write_text("TARGETKIND = USER_D_A")
    made = run("htransform -C deltas.cfg -I classes.mlf -S all.scp --dimensions 9 --out t.h5")
    assert made.code == 0
    assert run("hcopy --transform t.h5 --out new.h5 u0.npz noisy.npz").code == 0
    found = read_archive("new.h5")
    real = (found["noisy"].values - found["u0"].values)[0].var(axis=0)
    assert 0.5 < np.median(found["noisy"].variances[0, 400] / real) < 2


def test_a_model_carries_as_its_transform_does_and_keeps_frames_with_gaps(run, tmp_path):
    write_corpus(tmp_path, *noisy(at_times(0.6, np.inf), clean=CLEAN + 2 * MEANS[CLASSES] + 1e4))
    for command in [
        "htransform --context 1 --dimensions 6 -I classes.mlf -S all.scp --out t.h5",
        "hcopy --transform t.h5 -S all.scp --out new.h5",
        "hinit -I classes.mlf --out model.h5 new.h5",
        "hvite-unc -H model.h5 -p -20 --out found.mlf u0.npz",
    ]:
        assert run(command).code == 0, command
    assert read_words("found.mlf")["u0"] == [f"c{x}" for x in CLASSES[::20]]


@pytest.mark.parametrize("kind", ["pca", "bottleneck"])
def test_nothing_is_estimated_from_missing_values_alone(run, tmp_path, kind):
    write_corpus(tmp_path, *noisy(np.inf))
    failed = run(f"htransform --kind {kind} -I classes.mlf -S all.scp --out t.h5")
    assert "Nearly all values are missing" in failed.err
    assert not (tmp_path / "t.h5").exists()
