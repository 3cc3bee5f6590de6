"""First models of both kinds, and what is trained from them: vague values, and units."""

from pathlib import Path

import numpy as np
import pytest
from builders import read_words, write_mlf
from numpy.testing import assert_allclose

from hmmkit.model.model_file import load_continuous, load_model

LEVELS = {"a": [0, 10, 3], "b": [4, 6, 3], "c": [8, 12, -3]}
STARTS = {
    "flat": "--start flat --states 1",
    "kmeans": "--states 2 --iterations 2",
    "mixtures": "--states 1 --mixtures 2 --min-frames 0 --iterations 2",
    "variants": "--states 1 --variants 2 --iterations 2",
    "cs": "--kind cs --transition 0 1 --iterations 3",
    "cs-per-phone": "--kind cs --per-phone --transition 0 1 --iterations 3",
}
starts = pytest.mark.parametrize("start", STARTS)


def corpus(variances=(0, 0.2, 2)):
    """Values and variances of shape (utterances, frames, columns), and the labels of each."""
    rng = np.random.default_rng(0)
    said = [rng.permutation(list(LEVELS)).tolist() for _ in range(8)]
    tracks = np.array([[LEVELS[x] for x in words] for words in said]) + rng.normal(
        0, 0.3, (8, 3, 3)
    )
    noise = rng.choice(variances, (8, 30, 3))
    return rng.normal(tracks.repeat(10, axis=1), np.sqrt(0.25 + noise)), noise, said


@pytest.fixture
def trained(run):
    """Gives the means, variances and floor after hinit, and after some passes from there."""

    def train(start, values, variances, said, passes=""):
        for number, own in enumerate(values):
            more = {} if variances is None else {"variances": variances[number]}
            np.savez(f"u{number}.npz", values=own, **more)
        timed = [[(x, 10**6 * k, 10**6 * (k + 1)) for k, x in enumerate(words)] for words in said]
        write_mlf(Path("a.mlf"), {f"u{number}": x for number, x in enumerate(timed)})
        for line in (
            f"hcopy --out a.h5 {' '.join(f'u{number}.npz' for number in range(len(said)))}",
            f"hinit -I a.mlf {STARTS[start]} --out first.h5 a.h5",
            f"hrest-unc -I a.mlf -H first.h5 --iterations 6 {passes} --out m.h5 a.h5",
            "hvite-unc -H m.h5 -p -30 --out r.mlf a.h5",
        ):
            outcome = run(f"{line} --jobs 1")
            assert outcome.code == 0, outcome.err
        assert list(read_words(Path("r.mlf")).values()) == said
        return [x for name in ("first.h5", "m.h5") for x in parameters(start, name)]

    return train


def parameters(start, path):
    if start.startswith("cs"):
        model = load_continuous(path)
        spreads = np.concatenate([model.realisation, model.observation]).diagonal(axis1=1, axis2=2)
        return model.targets, np.sqrt(spreads * model.noise_scale), np.sqrt(model.variance_floor)
    model = load_model(path)
    return model.mixtures.means, np.sqrt(model.mixtures.diagonals), np.sqrt(model.variance_floor)


def assert_alike(found, expected, units=1.0, tolerance=2e-3):
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours / units, theirs, rtol=tolerance, atol=tolerance)


@starts
def test_a_variance_of_0_is_certain(trained, start):
    values, variances, said = corpus([0])
    expected = trained(start, values, None, said)
    assert_alike(trained(start, values, variances, said), expected, tolerance=1e-4)


@starts
def test_vague_wild_values_are_as_good_as_missing(trained, start):
    (values, variances, said), rng = corpus(), np.random.default_rng(1)
    vague = rng.random(values.shape) < [0.02, 0.2, 0.6]
    expected = trained(start, values, np.where(vague, np.inf, variances), said)
    for variance in 1e12, 1e30:
        wild = values + vague * rng.normal(0, variance**0.5, values.shape)
        assert_alike(trained(start, wild, np.where(vague, variance, variances), said), expected)


@pytest.mark.parametrize(
    ("start", "passes"), [*((x, "") for x in STARTS), ("kmeans", "--covariance full")]
)
@pytest.mark.parametrize("spread", [[0], [0, 0.2, 2, np.inf]])
def test_the_unit_does_not_matter(trained, start, passes, spread):
    values, variances, said = corpus(spread)
    values[np.isinf(variances)] = 0
    expected = trained(start, values, variances, said, passes)
    for units in 1e-15, 1e15, np.array([1e15, 1e-15, 1]):
        found = trained(start, values * units, variances * units**2, said, passes)
        assert_alike(found, expected, units)


@pytest.mark.parametrize("start", ["flat", "mixtures", "cs"])
def test_nor_does_an_offset(trained, start):
    values, variances, said = corpus()
    found = trained(start, values + 1e5, variances, said)
    found[0], found[3] = found[0] - 1e5, found[3] - 1e5
    assert_alike(found, trained(start, values, variances, said), tolerance=0.05)


@pytest.mark.parametrize("start", ["kmeans", "cs"])
@pytest.mark.parametrize(("value", "variance"), [(0, np.inf), (0, 0), (7, 0), (7, 1)])
def test_a_column_that_is_missing_or_constant_is_idle_in_any_unit(trained, start, value, variance):
    values, variances, said = corpus()
    values[..., 2], variances[..., 2] = value, variance
    expected = trained(start, values, variances, said)
    for unit in 1e-15, 1e15:
        assert_alike(trained(start, values * unit, variances * unit**2, said), expected, unit)
    alone = trained(start, values[..., :2], variances[..., :2], said)
    assert_alike([x[..., :2] for x in expected[::3]], alone[::3], tolerance=0.02)


def test_a_floor_is_a_part_of_the_spread_less_the_variances(run):
    rng = np.random.default_rng(0)
    variances = np.broadcast_to([0, 4, 400], (4000, 3))
    np.savez("u.npz", values=rng.normal(9, [2, 8**0.5, 2], variances.shape), variances=variances)
    Path("u.lab").write_text("x\n")
    assert run("hinit --variance-floor 0.5 --out m.h5 u.npz").code == 0
    # Where the variances explain more than is seen, the spread is its standard error.
    assert_allclose(load_model("m.h5").variance_floor, [2, 2, 2 / 4000**0.5], rtol=0.1)


def test_a_spread_below_single_precision_is_refused_by_name(run):
    np.save("u.npy", np.random.default_rng(0).normal(0, [1, 1e-25], (50, 2)))
    Path("u.lab").write_text("x\n")
    outcome = run("hinit --out m.h5 u.npy")
    assert (outcome.code, "cannot score: x2. Give them a smaller unit" in outcome.err) == (1, True)


def test_htks_hinit_takes_vague_wild_values_for_missing(run):
    (values, variances, _), rng = corpus(), np.random.default_rng(1)
    vague, found = rng.random(values.shape) < 0.1, []
    state = "<NumMixes> 2" + "".join(
        f" <Mixture> {x} 0.5 <Mean> 3 0 0 0 <Variance> 3 1 1 1" for x in (1, 2)
    )
    Path("x").write_text(
        f'~o <VecSize> 3 <USER> ~h "x" <BeginHMM> <NumStates> 3 <State> 2 {state} '
        "<TransP> 3 0 1 0 0 0.5 0.5 0 0 0 <EndHMM>"
    )
    Path("out").mkdir()
    for variance in np.inf, 1e16:
        arrays = np.where(vague, 1e8, values), np.where(vague, variance, variances)
        np.savez("u.npz", values=np.vstack(arrays[0]), variances=np.vstack(arrays[1]))
        assert run("htk HInit -m 1 -M out x u.npz").code == 0
        found.append(parameters("htk", "out/x")[:2])
    assert_alike(*found)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_other_formats_hold_any_unit(run, trained, unit):
    values, variances, said = corpus()
    expected = trained("mixtures", values * unit, variances * unit**2, said)[3:5]
    Path("c.cfg").write_text("SAVECOMPRESSED = T")
    assert run("hexport -H m.h5 --out htk").code == 0
    assert run("hcopy -C c.cfg --format htk --out files a.h5").code == 0
    assert_alike(parameters("htk", "htk/hmmdefs")[:2], np.divide(expected, unit), unit)
    for number in range(len(said)):
        Path(f"u{number}.csv").write_text(run(f"hlist --csv u{number}.npz").out)
    for files in Path("files").glob("u?.htk"), Path().glob("*.csv"):
        assert run("hvite-unc -H htk/hmmdefs -p -30 --out again.mlf", *sorted(files)).code == 0
        assert list(read_words(Path("again.mlf")).values()) == said


@pytest.mark.parametrize("width", [3, 1e2, 1e4])
def test_a_flat_start_uses_the_directions_in_which_vague_frames_are_certain(run, width):
    rng = np.random.default_rng(0)
    factors = rng.normal(0, width, (4000, 3, 1))
    values = rng.normal(9, [1, 2, 3], (4000, 3)) + factors[..., 0] * rng.normal(size=(4000, 1))
    np.savez("u.npz", values=values, factors=factors)
    Path("u.lab").write_text("x\n")
    assert run("hinit --states 1 --variance-floor 0.25 --out m.h5 u.npz").code == 0
    expected = [[9, 9, 9]], [[1, 2, 3]], [0.5, 1, 1.5]
    assert_alike(parameters("flat", "m.h5"), expected, tolerance=0.05)


@pytest.mark.parametrize("start", ["flat", "mixtures", "cs"])
def test_a_column_that_is_vague_throughout_is_as_good_as_none(trained, start):
    values, variances, said = corpus()
    values[..., 2], variances[..., 2] = np.random.default_rng(1).normal(0, 1e7, (8, 30)), 1e14
    found = trained(start, values, variances, said)
    alone = trained(start, values[..., :2], variances[..., :2], said)
    assert_alike([x[..., :2] for x in found[::3]], alone[::3], tolerance=0.1)
