"""The law through a whole recipe: what each step leaves must not add up in the next."""

from pathlib import Path

import numpy as np
import pytest
from builders import write_mlf
from numpy.testing import assert_allclose

from hmmkit import Model

LEVELS = {"aa": [0, 10, 3], "b": [4, 6, 3], "ch": [8, 12, -3]}
UTTERANCES, FRAMES = 12, 15  # the frames are those of a phone
CONFIGS = {"plain": "TARGETKIND = USER_D_A_Z", "scaled": "TARGETKIND = USER_D_Z\nVARNORM = T"}
STEPS = {
    "flat": "hinit --start flat --states 2",
    "kmeans": "hinit --states 2 --iterations 2",
    "cs": "hinit --kind cs --transition 0 1 --iterations 2",
    "method1": "hrest-unc -H flat.h5 --method 1 --iterations 3",
    "em": "hrest-unc -H flat.h5 --method em --iterations 3",
    "full": "hrest-unc -H kmeans.h5 --covariance full --iterations 2",
    "adapted": "hrest-unc -H kmeans.h5 --adapt -h u%? --iterations 1",
    "tied": "htie -H adapted.h5 --dict dict --min-frames 10 --min-gain 20",
    "mixtures": "hrest-unc -H tied.h5 --dict dict --mixtures 2 --min-frames 0 --iterations 2",
    "htk": "hrest-unc -H exported/hmmdefs --iterations 2",
}


@pytest.fixture(params=CONFIGS)
def recipe(run, request):
    """Gives clean values, and a function that finds each model's means and deviations."""
    rng = np.random.default_rng(0)
    said = [rng.permutation(list(LEVELS)).tolist() for _ in range(UTTERANCES)]
    tracks = np.array([[LEVELS[x] for x in words] for words in said]).repeat(FRAMES, axis=1)
    tracks = tracks + np.tile(np.linspace(-1, 1, FRAMES), len(LEVELS))[:, None]
    ticks = FRAMES * 10**5
    timed = [[(x, k * ticks, (k + 1) * ticks) for k, x in enumerate(words)] for words in said]
    names = [f"u{number:02}" for number in range(UTTERANCES)]
    write_mlf(Path("a.mlf"), dict(zip(names, timed, strict=True)))
    Path("dict").write_text("".join(f"{x} {x}\n" for x in LEVELS))
    Path("c.cfg").write_text(CONFIGS[request.param])

    def succeed(line):
        outcome = run(line)
        assert (outcome.code, "wild" in outcome.err) == (0, False), outcome.err

    def models(values, variances, unit=1.0):
        for number, name in enumerate(names):
            more = {} if variances is None else {"variances": variances[number] * unit**2}
            np.savez(name, values=values[number] * unit, **more)
        succeed(f"hcopy --jobs 1 -C c.cfg --out a.h5 {'.npz '.join(names)}.npz")
        found, left = {}, unit if request.param == "plain" else 1
        for name, line in STEPS.items():
            if name == "htk":
                succeed("hexport -H kmeans.h5 --out exported")
            succeed(f"{line} --jobs 1 -I a.mlf --out {name}.h5 a.h5")
            model = Model.load(f"{name}.h5")
            spreads = model.variances
            if spreads.ndim > model.means.ndim:
                spreads = spreads.diagonal(axis1=-2, axis2=-1)
            found[name] = np.array([model.means, np.sqrt(spreads)]) / left
        return found

    return rng.normal(tracks, 0.7), models


def assert_alike(found, expected):
    for name, (means, deviations) in expected.items():
        wanted = np.array([means, deviations]) / deviations
        assert_allclose(found[name] / deviations, wanted, atol=0.01, err_msg=name)


def test_variances_of_0_are_certain_in_any_unit(recipe):
    values, models = recipe
    assert_alike(models(values, np.zeros_like(values), unit=1e-15), models(values, None))


def test_vague_wild_values_are_missing_in_any_unit(recipe):
    (clean, models), rng = recipe, np.random.default_rng(1)
    variances = rng.choice([0, 0.2, 2], clean.shape)
    is_vague = rng.random(clean.shape) < [0.01, 0.03, 0.1]
    values = rng.normal(clean, np.sqrt(variances))
    expected = models(values, np.where(is_vague, np.inf, variances), unit=1e15)
    for vague, unit in (1e9, 1), (1e13, 1e-15):
        wild = np.where(is_vague, rng.normal(clean, vague**0.5), values)
        assert_alike(models(wild, np.where(is_vague, vague, variances), unit), expected)
