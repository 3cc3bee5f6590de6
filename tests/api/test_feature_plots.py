"""What hplot puts on its axes, for any features and for a model's Gaussians."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import random_model
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import save_model

NAMES = ["_a$x$", "5%, b", "c"]
MEANS = np.array([[0.0, 0, 0], [10, -20, 5]])
COVARIANCE = np.array([[1, 1.2, 0], [1.2, 4, 0], [0, 0, 1]])


@pytest.fixture
def drawn(run, monkeypatch):
    """Gives the panels of a command's picture."""
    figures = []

    def save(figure, path, **_):
        figures.append(figure)
        Path(path).write_text("picture")

    def drawn(*arguments):
        outcome = run("hplot --out a.png", *arguments)
        assert outcome.code == 0, outcome.err
        return figures.pop().axes

    monkeypatch.setattr(Figure, "savefig", save)
    return drawn


def named(axes, label):
    (found,) = (x for x in axes.get_children() if x.get_label() == label)
    return found


def corners(axes, label):
    return np.concatenate([path.vertices for path in named(axes, label).get_paths()])


def texts(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.parametrize("unit", [1e-15, 1, 1e10])
def test_bands_gaps_and_a_vague_value_that_does_not_set_the_axis(drawn, unit):
    values, variances = np.sin(np.arange(40.0))[:, None], np.full((40, 1), 0.09)
    values[10], variances[10], variances[20:25] = 1e6, 1e12, np.inf
    factors = np.full((40, 1, 1), 0.4 * unit)
    np.savez("u", values=values * unit, variances=variances * unit**2, factors=factors)
    (axes,) = drawn("u.npz")
    assert_allclose(np.array(axes.get_ylim()) / unit, [-1.68, 1.68], atol=0.02)
    values[10] = values[20:25] = np.nan
    times = np.arange(0.005, 0.4, 0.01)
    assert_allclose(named(axes, "values").get_xydata() / [1, unit], np.c_[times, values], atol=1e-6)
    band = corners(axes, "±1 standard deviation")
    assert_allclose(np.unique(band[band[:, 0] == 0, 1]) / unit, [-0.5, 0.5], rtol=1e-6)
    assert_allclose(np.unique(corners(axes, "missing")[:, 0])[[0, -1]], [0.2, 0.25])
    assert_allclose(np.unique(corners(axes, "very vague")[:, 0]), [0.1, 0.11])


def test_a_long_series_keeps_its_extremes_in_few_points(drawn):
    values = np.zeros(300_000)
    values[123_457] = 7
    np.save("u.npy", values)
    outline = corners(drawn("u.npy")[0], "values")
    assert len(outline) < 6000
    assert_allclose(outline[outline[:, 1].argmax()], [1234.57, 7], rtol=0.003)


def test_a_slow_table_keeps_its_clock_under_its_labels(drawn):
    Path("u.csv").write_text("time,x,x_sd\n" + "".join(f"{600 + 60 * n},{n},1\n" for n in range(9)))
    Path("u.lab").write_text(f"{600 * 10**7} {720 * 10**7} _a$x$\n{720 * 10**7} {1140 * 10**7} b\n")
    axes, tier = drawn("-I", "u.lab", "--end", "840", "u.csv")
    assert axes.get_xlim() == (600, 840) and texts(tier) == ["_a$x$", "b"]
    assert named(axes, "values").get_xydata().tolist() == [[630 + 60 * n, n] for n in range(4)]


def test_columns_and_utterances_are_chosen_by_name(run, drawn):
    names, variances = [*NAMES, *"defghi"], [np.inf, 0, 0, 0, 0, 0, 0, 0, 1]
    for number in 1, 2:
        np.savez(f"u{number}", values=np.full((5, 9), number), variances=variances, names=names)
    run("hcopy --out all.h5 u1.npz u2.npz")
    assert [x.get_ylabel() for x in drawn("all.h5")] == ["5%, b", "c", "d", "e", "f", "i"]
    rows = drawn("--columns", "5%, b", "--columns", "i,_a$x$", "--utterance", "u2", "all.h5")
    assert [x.get_ylabel() for x in rows] == ["5%, b", "i", "_a$x$"]
    assert set(named(rows[0], "values").get_ydata()) == {2}
    assert (
        "No column is named z. There are: _a$x$" in run("hplot --columns z --out b.png all.h5").err
    )


def test_a_recording_gives_the_features_of_a_config(drawn):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 4000), 8000)
    (axes,) = drawn("-C", "formants", "--columns", "f2", "a.wav")
    assert 500 < np.nanmean(named(axes, "values").get_ydata()) < 3000


@pytest.fixture
def model(run):
    """Of a word with the phones a and b, which u.npy says for 300 and 100 frames."""
    rng = np.random.default_rng(0)
    mixtures = Mixtures.singles(MEANS, np.array([COVARIANCE] * 2))
    made = replace(random_model(rng, ["a", "b"], 1, 3), mixtures=mixtures)
    save_model("m.h5", made, {})
    np.save(
        "u.npy", MEANS.repeat([300, 100], 0) + rng.multivariate_normal([0] * 3, COVARIANCE, 400)
    )
    Path("u.lab").write_text("WORD\n")
    Path("dict").write_text("WORD a b\n")
    return made.front_end.names


@pytest.mark.parametrize("labels", [["-I", "u.lab"], ["--show", "features"]])
def test_a_model_aligns_or_recognises_and_shows_its_means(drawn, model, labels):
    *rows, words, phones, states = drawn("-H", "m.h5", "--dict", "dict", *labels, "u.npy")
    assert [texts(x) for x in (words, phones, states)] == [["WORD"], ["a", "b"], ["a[2]", "b[2]"]]
    assert_allclose(named(rows[1], "state's mean").get_data().values, [0] * 300 + [-20] * 100)


@pytest.mark.parametrize("as_htk", [False, True])
def test_ellipses_lie_at_one_deviation_over_the_frames(run, drawn, model, as_htk):
    run("hexport -H m.h5 --out htk")
    (axes,) = drawn(
        "-H", "htk/hmmdefs" if as_htk else "m.h5", "--columns", f"{model[1]},{model[0]}", "u.npy"
    )
    dots, outlines = axes.collections
    assert_allclose(dots.get_offsets(), np.load("u.npy")[:, 1::-1], rtol=1e-6)
    for mean, outline in zip(MEANS, outlines.get_segments(), strict=True):
        gaps = outline[:, ::-1] - mean[:2]
        assert_allclose((gaps @ np.linalg.inv(COVARIANCE[:2, :2]) * gaps).sum(axis=1), 1, 1e-4)
    assert texts(axes) == ["a", "b"]


@pytest.mark.parametrize(("hmms", "shares"), [("a,b", [0.75, 0.25]), ("b", [1])])
def test_densities_have_the_shares_of_the_aligned_frames(drawn, model, hmms, shares):
    line = f"-H m.h5 -I u.lab --dict dict --hmm {hmms} --columns {model[1]} u.npy"
    (axes,) = drawn(*line.split())
    grid, total = axes.lines[-1].get_data()
    assert_allclose(total, norm.pdf(grid[:, None], MEANS[-len(shares) :, 1], 2) @ shares, atol=1e-6)
    bars = np.array([(x.get_center()[0], x.get_height() * x.get_width()) for x in axes.patches])
    assert bars[bars[:, 0] < -10, 1].sum() == pytest.approx(shares[-1])


def test_many_gaussians_are_pooled_and_one_hmm_shows_its_states(run, drawn):
    made = random_model(np.random.default_rng(0), ["a", "b"], 2, gaussians=60)
    save_model("m.h5", made, {})
    outline = drawn("-H", "m.h5")[0].collections[1].get_segments()[0][:-1]
    states = made.mixtures.pooled()
    means, variances = states.means[:2], states.variances[:2]
    assert_allclose(outline.mean(axis=0), means.mean(axis=0))
    assert_allclose(2 * outline.var(axis=0), variances.mean(axis=0) + means.var(axis=0))
    (axes,) = drawn("-H", "m.h5", "--hmm", "b")
    assert texts(axes) == ["b[2]", "b[3]"] and len(axes.collections[1].get_segments()) == 120


def test_a_plain_hmm_needs_no_labels_and_shows_those_that_are_given(run, drawn, model, caplog):
    assert run("hinit --plain --states 2 --out plain.h5 u.npy").code == 0
    Path("u.lab").write_text("0 30000000 wake\n30000000 40000000 sleep\n")
    *rows, states, given = drawn("-H", "plain.h5", "-I", "u.lab", "u.npy")
    assert sorted(texts(states)) == ["s0", "s1"] and texts(given) == ["wake", "sleep"]
    means = named(rows[1], "state's mean").get_data().values
    assert_allclose(means, [0] * 300 + [-20] * 100, atol=0.5)
    dots = drawn("-H", "plain.h5", "u.npy")[0].collections[0].get_facecolors()
    assert sorted(np.unique(dots, axis=0, return_counts=True)[1]) == [100, 300]
    np.save("u.npy", np.tile(np.load("u.npy"), (5, 1)))
    assert drawn("-H", "plain.h5", "u.npy") and "transcript" not in caplog.text


def test_noisy_speech_beside_quiet_silence_keeps_its_bands(drawn):
    values = np.random.default_rng(0).normal(np.repeat([0, -30], 40), np.repeat([1, 10], 40))
    np.savez("u", values=values[:, None], variances=np.repeat([0.1, 100], 40)[:, None])
    (axes,) = drawn("u.npz")
    assert_allclose(named(axes, "values").get_ydata(), values, rtol=1e-6)
    assert axes.get_ylim()[0] < values.min()


def test_frames_that_are_all_vague_do_not_dwarf_the_gaussians(drawn, model):
    np.savez("v", values=np.random.default_rng(0).normal(0, 1e6, (50, 3)), variances=1e12)
    (axes,) = drawn("-H", "m.h5", "v.npz")
    assert "50 missing or vague" in axes.get_title("left") and axes.get_xlim()[1] < 20


def test_the_axis_holds_the_states_means(drawn, model):
    np.save("u.npy", np.load("u.npy")[:300])
    rows = drawn("-H", "m.h5", "--dict", "dict", "-I", "u.lab", "u.npy")
    assert rows[1].get_ylim()[0] < -20


def test_a_continuous_state_model_shows_its_targets(run, drawn, model):
    Path("u.lab").write_text("0 30000000 a\n30000000 40000000 b\n")
    assert run("hinit --kind cs --dwell 1 400 -I u.lab --out cs.h5 u.npy").code == 0
    (axes,) = drawn("--show", "gaussians", "-H", "cs.h5", "u.npy")
    assert_allclose([text.xy for text in axes.texts], MEANS[:, :2], atol=0.6)


@pytest.mark.parametrize("show", ["features", "gaussians"])
def test_an_utterance_that_cannot_be_aligned_is_named(run, model, show):
    np.save("u.npy", np.zeros((1, 3)))
    outcome = run(f"hplot --show {show} -H m.h5 -I u.lab --dict dict --out a.png u.npy")
    assert outcome.code == 1 and "u: is too short" in outcome.err


def test_frames_without_labels_are_named_and_the_rest_are_drawn(drawn, model, caplog):
    np.save("v.npy", np.load("u.npy"))
    Path("all.txt").write_text("u WORD\nw WORD\n")
    (axes,) = drawn(
        *["-H", "m.h5", "-I", "all.txt", "--dict", "dict", "--hmm", "a"], "u.npy", "v.npy"
    )
    assert axes.get_title("left").startswith("400 frames of 1 of 2 utterances")
    assert "v: has no labels" in caplog.text
